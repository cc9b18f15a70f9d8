"""The schedule of `reference`, compiled.

The bill is a sum of hinges, so one walk along the sorted quantiles and the sorted moves gives the expected bill
of all moves. A move is left out of the backward pass if, even at the most favourable worth of energy, it gains
nothing over a smaller move in the same direction.
"""

import numpy as np

from controllers.solvers.grid.problem import EXPORT_KW, SLACK, TIE, Lattice, Stages
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_FAST = {"nnan", "nsz", "contract"}


@compiled(fastmath=_FAST)
def _expected_costs(
    model: StorageModel, lattice: Lattice, net_kw: Array, weights: Array, prices: Array, costs: Array
) -> None:
    """Fill `costs` with each move's expected bill and wear; infinite if the grid cannot take it."""
    levels_kwh, cells, battery_kw = lattice
    buy, sell, count = prices[0], prices[1], len(net_kw)
    total, total_kw = 0.0, 0.0
    for entry in range(count):
        total, total_kw = total + weights[entry], total_kw + weights[entry] * net_kw[entry]
    wear = model.wear_per_kwh * (levels_kwh[1] - levels_kwh[0])
    for move in range(len(cells)):
        sold = total_kw - total * battery_kw[move] if model.export_kw == np.inf else -total * model.export_kw
        costs[move] = model.hours * sell * sold + wear * max(cells[move], 0)
    kinks_kw = (0.0, -model.export_kw, model.import_kw, model.subscribed_kw)
    bends = (buy - sell, sell, model.excess_price, prices[2])
    for kink in range(4):
        if abs(kinks_kw[kink]) == np.inf:
            continue
        entry, tail, tail_kw = count - 1, 0.0, 0.0
        for move in range(len(cells) - 1, -1, -1):
            threshold_kw = battery_kw[np.uint64(move)] + kinks_kw[kink]
            while entry >= 0 and net_kw[np.uint64(entry)] > threshold_kw:
                tail, tail_kw = tail + weights[entry], tail_kw + weights[entry] * net_kw[entry]
                entry -= 1
            costs[np.uint64(move)] += model.hours * bends[kink] * (tail_kw - tail * threshold_kw)
    low = -max(model.charge_import_kw - net_kw[0], 0.0)
    high = max(prices[EXPORT_KW] + net_kw[count - 1], 0.0)
    for move in range(len(cells)):
        if not low - SLACK <= battery_kw[move] <= high + SLACK:
            costs[move] = np.inf


@compiled(fastmath=_FAST)
def _step_back(cells: np.ndarray, rest: int, costs: Array, after: Array, before: Array) -> None:
    levels = len(after)
    least_worth, most_worth = np.inf, -np.inf
    for level in range(levels - 1):
        worth = after[level] - after[level + 1]
        least_worth, most_worth = min(least_worth, worth), max(most_worth, worth)
    for level in range(levels):
        before[level] = after[level] + costs[rest]
    for side, worth, stop in ((1, least_worth, len(cells)), (-1, most_worth, -1)):
        best = costs[rest]
        for move in range(rest + side, stop, side):
            down, cost = cells[move], costs[move]
            if cost + worth * down < best:
                best = cost + worth * down
                start, end = np.uint64(max(down, 0)), np.uint64(max(-down, 0))
                for level in range(np.uint64(levels - abs(down))):
                    before[start + level] = min(before[start + level], cost + after[end + level])


@compiled
def schedule(
    model: StorageModel, lattice: Lattice, stages: Stages, weights: Array, terminal: Array, level: int
) -> Array:
    """As `reference.schedule`."""
    levels_kwh, cells, battery_kw = lattice
    steps, levels, rest = len(stages.net_kw), len(levels_kwh), int(np.searchsorted(cells, 0))
    costs, values = np.empty((steps, len(cells))), np.empty((steps + 1, levels))
    for entry in range(levels):
        values[steps, entry] = terminal[entry]
    for step in range(steps - 1, -1, -1):
        if stages.required_kwh.size:
            for entry in range(levels):
                short_kwh = max(stages.required_kwh[step, 0] - levels_kwh[entry], 0.0)
                values[step + 1, entry] += model.reserve_price * short_kwh
        _expected_costs(model, lattice, stages.net_kw[step], weights, stages.prices[step], costs[step])
        _step_back(cells, rest, costs[step], values[step + 1], values[step])

    powers_kw = np.empty(steps)
    for step in range(steps):
        moves = range(np.searchsorted(cells, level - levels + 1), np.searchsorted(cells, level + 1))
        totals, least, mean_kw = costs[step], np.inf, stages.net_kw[step].mean()
        for move in moves:
            totals[move] += values[step + 1, level - cells[move]]
            least = min(least, totals[move])
        best, nearest = rest, np.inf
        for move in moves:
            distance = abs(battery_kw[move] - mean_kw)
            if totals[move] <= least + TIE * model.price_scale and distance < nearest:
                best, nearest = move, distance
        powers_kw[step], level = battery_kw[best], level - cells[best]
    return powers_kw
