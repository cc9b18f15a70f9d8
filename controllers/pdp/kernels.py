"""The schedule of `reference`, compiled.

The bill is a sum of hinges, so one walk along the sorted quantiles and the sorted moves gives the expected bill
of all moves. A move is left out of the backward pass if, even at the most favourable worth of energy, it gains
nothing over a smaller move in the same direction.

Levels are counted from the top, as *depths*, so that consecutive moves reach consecutive values. Those lie between
margins of infinite cost, and so vector lanes may run past either end.
"""

from typing import NamedTuple

import numpy as np

from controllers.solvers.grid.problem import BUY, EXPORT_KW, PENALTY, SELL, SLACK, TIE, Lattice, Stages
from controllers.solvers.lanes import (
    LANES,
    TILE,
    filled,
    least,
    load,
    load_tile,
    store,
)
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_kernel = compiled(fastmath={"nnan", "nsz", "contract"}, _nrt=False, forceinline=True)


class _Moves(NamedTuple):
    """A move for every number of cells from the lattice's least on, in a whole number of lanes."""

    rest: int
    """Which move is none."""
    cells: Array
    battery_kw: Array
    """Never descending."""
    wear: Array
    """Infinite for a move that the plant cannot make."""


@compiled
def _moves_of(model: StorageModel, lattice: Lattice) -> _Moves:
    levels_kwh, cells, battery_kw = lattice
    count, entry = ((cells[-1] - cells[0]) // LANES + 1) * LANES, 0
    moves = _Moves(-cells[0], np.empty(count), np.empty(count), np.empty(count))
    for move in range(count):
        down = move - moves.rest
        entry += entry + 1 < len(cells) and cells[entry + 1] == down
        wear = model.wear_per_kwh * (levels_kwh[1] - levels_kwh[0]) * max(down, 0)
        moves.cells[move], moves.battery_kw[move] = down, battery_kw[entry]
        moves.wear[move] = wear if cells[entry] == down else np.inf
    return moves


@_kernel
def _add_hinge(
    moves: _Moves, net_kw: Array, weights: Array, kink_kw: float, bend: float, costs: Array
) -> None:
    """Add to each move's cost the expected grid power above the kink, at the price `bend`."""
    entry, tail, tail_kw = len(net_kw) - 1, 0.0, 0.0
    for first in range(len(costs) - LANES, -1, -LANES):
        lowest_kw = moves.battery_kw[np.uint64(first)] + kink_kw
        under_kw = filled(-kink_kw) - load(moves.battery_kw, first)
        above_kw = under_kw * tail + tail_kw
        while entry >= 0 and net_kw[np.uint64(entry)] > lowest_kw:
            net, weight = net_kw[np.uint64(entry)], weights[np.uint64(entry)]
            above_kw = above_kw + max(under_kw + net, 0.0) * weight
            entry, tail, tail_kw = entry - 1, tail + weight, tail_kw + weight * net
        store(costs, first, load(costs, first) + above_kw * bend)


@_kernel
def _expected_costs(
    model: StorageModel, moves: _Moves, net_kw: Array, weights: Array, prices: Array, costs: Array
) -> None:
    """Fill `costs` with each move's expected bill and wear; infinite if the grid cannot take it."""
    total, total_kw, sell = 0.0, 0.0, model.hours * prices[SELL]
    for entry in range(len(net_kw)):
        total, total_kw = total + weights[entry], total_kw + weights[entry] * net_kw[entry]
    if model.export_kw < np.inf:  # the hinge at the limit pays for what is sold
        total, total_kw = 0.0, -total * model.export_kw
    for first in range(0, len(costs), LANES):
        sold = load(moves.battery_kw, first) * (-sell * total) + sell * total_kw
        store(costs, first, sold + load(moves.wear, first))
    kinks_kw = (0.0, -model.export_kw, model.import_kw, model.subscribed_kw)
    bends = (prices[BUY] - prices[SELL], prices[SELL], model.excess_price, prices[PENALTY])
    for kink in range(4):
        if abs(kinks_kw[kink]) < np.inf and bends[kink]:
            _add_hinge(moves, net_kw, weights, kinks_kw[kink], model.hours * bends[kink], costs)
    low_kw, move = -max(model.charge_import_kw - net_kw[0], 0.0), 0
    while moves.battery_kw[move] < low_kw - SLACK:
        costs[move], move = np.inf, move + 1
    high_kw, move = max(prices[EXPORT_KW] + net_kw[-1], 0.0), len(costs) - 1
    while moves.battery_kw[move] > high_kw + SLACK:
        costs[move], move = np.inf, move - 1


@_kernel
def _useful_moves(moves: _Moves, costs: Array, after: Array, useful: np.ndarray) -> int:
    """Fill `useful` with the moves, other than resting, that may be the best somewhere; return their number."""
    least_worth, most_worth, count = np.inf, -np.inf, 0
    for depth in range(len(after) - 1):
        worth = after[depth + 1] - after[depth]
        least_worth, most_worth = min(least_worth, worth), max(most_worth, worth)
    for side, worth, stop in ((1, least_worth, len(costs)), (-1, most_worth, -1)):
        best, move = costs[moves.rest], moves.rest + side
        while move != stop:
            first = move // LANES * LANES
            beyond = first + LANES if side > 0 else first - 1
            if least(load(costs, first) + load(moves.cells, first) * worth) < best:
                while move != beyond:
                    favoured = costs[np.uint64(move)] + worth * moves.cells[np.uint64(move)]
                    useful[np.uint64(count)] = move
                    count, best, move = count + (favoured < best), min(best, favoured), move + side
            move = beyond
    return count


@_kernel
def _step_back(
    moves: _Moves, useful: np.ndarray, costs: Array, after: Array, before: Array, levels: int
) -> None:
    rest = moves.rest
    for depth in range(0, levels, TILE):
        values = load_tile(after, depth + rest) + costs[rest]
        for move in useful:
            values = min(values, load_tile(after, depth + move) + costs[np.uint64(move)])
        store(before, depth + rest, values)
    store(before, rest + levels, load_tile(after, rest + levels))  # the margin again


@_kernel
def _best_move(model: StorageModel, moves: _Moves, costs: Array, reached: Array, mean_kw: float) -> int:
    """Of the moves that tie for the least cost, the one that leaves the grid the least to do."""
    lowest = filled(np.inf)
    for first in range(0, len(costs), LANES):
        lowest = min(lowest, load(costs, first) + load(reached, first))
    tied, best, nearest = least(lowest) + TIE * model.price_scale, moves.rest, np.inf
    for first in range(0, len(costs), LANES):
        if least(load(costs, first) + load(reached, first)) <= tied:
            for move in range(first, first + LANES):
                distance = abs(moves.battery_kw[move] - mean_kw)
                if costs[move] + reached[move] <= tied and distance < nearest:
                    best, nearest = move, distance
    return best


@compiled
def schedule(
    model: StorageModel, lattice: Lattice, stages: Stages, weights: Array, terminal: Array, level: int
) -> Array:
    """As `reference.schedule`."""
    moves, levels_kwh = _moves_of(model, lattice), lattice.levels_kwh
    (steps, quantiles), levels, count, rest = (
        stages.net_kw.shape,
        len(levels_kwh),
        len(moves.cells),
        moves.rest,
    )
    costs, values = np.empty((steps, count)), np.full((steps + 1, levels + count + TILE), np.inf)
    useful, total_weight = np.empty(count, np.int64), np.zeros(1)
    for quantile in range(quantiles):
        total_weight[0] += weights[quantile]
    for depth in range(levels):
        values[steps, rest + depth] = terminal[levels - 1 - depth]
    for step in range(steps - 1, -1, -1):
        net_kw, after = stages.net_kw[step], values[step + 1]
        if stages.required_kwh.size:
            for depth in range(levels):
                short_kwh = max(stages.required_kwh[step, 0] - levels_kwh[levels - 1 - depth], 0.0)
                after[rest + depth] += model.reserve_price * short_kwh
        shares = total_weight if net_kw[0] == net_kw[-1] else weights  # as at night
        _expected_costs(model, moves, net_kw[: len(shares)], shares, stages.prices[step], costs[step])
        found = _useful_moves(moves, costs[step], after[rest : rest + levels], useful)
        _step_back(moves, useful[:found], costs[step], after, values[step], levels)

    powers_kw, depth = np.empty(steps), levels - 1 - level
    for step in range(steps):
        total_kw = 0.0
        for quantile in range(quantiles):
            total_kw += stages.net_kw[step, quantile]
        move = _best_move(model, moves, costs[step], values[step + 1, depth:], total_kw / quantiles)
        powers_kw[step], depth = moves.battery_kw[move], depth + move - rest
    return powers_kw
