"""The Bellman recursion of `reference`, compiled.

A move draws the same energy from every level, so it adds one number to a shifted row of the cost-to-go, and a
backward step is a vector minimum over such rows. Most moves need no row. If a cell of energy is worth at least w
at every level, a discharge that gains no more than w a cell over a smaller one is never better than that one,
which is possible wherever it is; likewise for charging. Leaving those out changes no value.

A step thus has three parts: the range of that worth on each path, the price of each move on all paths at once, and
the minimum over the rows that remain, which stays in registers for a tile of levels at a time.
"""

from typing import NamedTuple

import numpy as np

from controllers.solvers import lanes
from controllers.solvers.grid.loss_kernels import drawn_kwh
from controllers.solvers.grid.problem import (
    BUY,
    CAP_KW,
    CAP_PRICE,
    EXPORT_KW,
    PENALTY,
    SELL,
    SLACK,
    Lattice,
    Stages,
)
from controllers.solvers.lanes import LANES, TILE, add, load, load_tile, minimum, store
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_OFF_GRID = 1e300
_FAST = {"nnan", "nsz", "contract"}
_PATHS_AT_ONCE = 128
_LEAST, _MOST, _RESTING, _BEST = range(4)
"""The rows of what is known of each path: the worth of a cell, the cost of resting, and the move to beat."""


class _Layout(NamedTuple):
    """A cost-to-go is one flat array. Each path's levels follow a margin that is off the grid."""

    levels: int
    margin: int
    stride: int


@compiled(inline="always")
def _bill(model: StorageModel, terms: tuple[float, ...], grid_kw: float) -> float:
    buy, sell, penalty, cap_kw, cap_price = terms
    money = buy * max(grid_kw, 0.0) + sell * max(min(grid_kw, 0.0), -model.export_kw)
    money += model.excess_price * max(grid_kw - model.import_kw, 0.0)
    money += cap_price * max(grid_kw - cap_kw, 0.0)
    return model.hours * (money + penalty * max(grid_kw - model.subscribed_kw, 0.0))


@compiled(error_model="numpy")
def _fixed_moves(model: StorageModel, lattice: Lattice, cell_kwh: float) -> Array:
    """The power and cells drawn of each move that all paths share: discharges, then charges, each growing."""
    moves, count, rest = np.empty((len(lattice.cells) + 4, 2)), 0, 0
    while lattice.cells[rest]:
        rest += 1
    for side, most_kw in ((1, model.discharge_kw), (-1, model.charge_kw)):
        if most_kw <= 0 or most_kw < model.least_kw - SLACK:
            continue
        if model.least_kw:
            moves[count, 0] = side * model.least_kw
            moves[count, 1] = drawn_kwh(model, side * model.least_kw) / cell_kwh
            count += 1
        for move in range(rest + side, len(lattice.cells) if side > 0 else -1, side):
            moves[count, 0], moves[count, 1] = lattice.battery_kw[move], lattice.cells[move]
            count += 1
        moves[count, 0], moves[count, 1] = side * most_kw, drawn_kwh(model, side * most_kw) / cell_kwh
        count += 1
    return moves[:count]


@compiled(fastmath=_FAST, inline="always")
def _find_worth(layout: _Layout, after: Array, paths: int, known: Array) -> None:
    if layout.levels <= LANES:  # so few levels need no pruning
        known[_LEAST], known[_MOST] = -_OFF_GRID / 1e9, _OFF_GRID / 1e9
        return
    for path in range(paths):
        first = path * layout.stride + layout.margin
        last = first + layout.levels - 1 - LANES  # these lanes overlap those before
        low = high = lanes.subtract(load(after, last), load(after, last + 1))
        for at in range(first, last, LANES):
            worths = lanes.subtract(load(after, at), load(after, at + 1))
            low, high = minimum(low, worths), lanes.maximum(high, worths)
        known[_LEAST, path], known[_MOST, path] = lanes.least(low), lanes.most(high)


@compiled(fastmath=_FAST, error_model="numpy", inline="always")
def _price_moves(
    model: StorageModel,
    moves: Array,
    cell_kwh: float,
    reach: int,
    net_kw: Array,
    prices: Array,
    known: Array,
    costs: Array,
    downs: Array,
) -> tuple[int, int]:
    """Fill a row of `costs` and `downs` for each move that some path needs; on the others its cost is infinite.

    Returns how many rows at the top hold moves of whole cells, and from which row on the rest are held.
    """
    paths, export_kw = len(net_kw), prices[EXPORT_KW]
    terms = prices[BUY], prices[SELL], prices[PENALTY], prices[CAP_KW], prices[CAP_PRICE]
    wear, whole, between = model.wear_per_kwh * cell_kwh, 0, len(costs)
    for path in range(paths):
        known[_RESTING, path] = _bill(model, terms, net_kw[path])
    side = 0.0
    for move in range(len(moves)):
        power, down = moves[move, 0], moves[move, 1]
        if side * power <= 0:
            side = 1.0 if power > 0 else -1.0
            for path in range(paths):
                known[_BEST, path] = known[_RESTING, path]
        row = np.uint64(whole if down == np.floor(down) else between - 1)
        worth, limit_kw = (
            (np.uint64(_LEAST), export_kw) if side > 0 else (np.uint64(_MOST), model.charge_import_kw)
        )
        needed = 0
        for path in range(paths):
            cost = _bill(model, terms, net_kw[path] - power) + wear * max(down, 0.0)
            merit, best = cost + known[worth, path] * down, known[_BEST, path]
            keep = (merit < best) & (side * (power - net_kw[path]) <= limit_kw + SLACK)
            known[_BEST, path], costs[row, path] = min(merit, best), cost if keep else np.inf
            needed += keep
        if needed and abs(down) <= reach:
            if down == np.floor(down):
                downs[row, 0], whole = down, whole + 1
            else:
                between -= 1
                for path in range(paths):
                    downs[row, path] = down
    for kink_kw in (0.0, -model.export_kw, model.import_kw, model.subscribed_kw, prices[CAP_KW]):
        if abs(kink_kw) == np.inf:
            continue
        row, money, needed = np.uint64(between - 1), _bill(model, terms, kink_kw), 0
        may_charge, may_discharge = kink_kw <= model.charge_import_kw + SLACK, -kink_kw <= export_kw + SLACK
        for path in range(paths):
            power = net_kw[path] - kink_kw
            down = drawn_kwh(model, power) / cell_kwh
            cost, low, high = money + wear * max(down, 0.0), known[_LEAST, path], known[_MOST, path]
            keep = cost + (low if power > 0 else high) * down < known[_RESTING, path]
            keep &= (-model.charge_kw - SLACK <= power) & (power <= model.discharge_kw + SLACK)
            keep &= (abs(power) >= model.least_kw - SLACK) & (abs(down) <= reach)
            keep &= may_discharge if power > 0 else may_charge
            costs[row, path], downs[row, path] = cost if keep else np.inf, down if keep else 0.0
            needed += keep
        between -= needed > 0
    return whole, between


@compiled(fastmath=_FAST, inline="always")
def _take_minima(
    layout: _Layout,
    paths: int,
    known: Array,
    costs: Array,
    downs: Array,
    whole: int,
    between: int,
    kept: Array,
    shifts: np.ndarray,
    after: Array,
    before: Array,
) -> None:
    """`kept` and `shifts` are scratch: the cost, the share of a cell back up, and the shift of one path's rows."""
    for path in range(paths):
        count = np.uint64(0)  # rows are gathered without a branch, which could not be predicted
        for row in range(whole):
            kept[count, 0], shifts[count] = costs[row, path], int(downs[row, 0])
            count += np.uint64(costs[row, path] < np.inf)
        shifted = count
        for row in range(np.uint64(between), np.uint64(len(costs))):
            cells = np.ceil(downs[row, path])
            kept[count, 0], kept[count, 1], shifts[count] = (
                costs[row, path],
                cells - downs[row, path],
                int(cells),
            )
            count += np.uint64(costs[row, path] < np.inf)

        first = path * layout.stride + layout.margin
        for start in range(0, layout.levels, TILE):
            at = first + max(min(start, layout.levels - TILE), 0)  # the last tile overlaps the one before
            best = add(load_tile(after, at), known[_RESTING, path])
            for row in range(shifted):
                best = minimum(best, add(load_tile(after, at - shifts[row]), kept[row, 0]))
            for row in range(shifted, count):
                best = lanes.lowered(best, after, at - shifts[row], kept[row, 1], kept[row, 0])
            store(before, at, best)
        for at in range(first + layout.levels, first + TILE):
            before[np.uint64(at)] = _OFF_GRID


@compiled(inline="always")
def _keep(layout: _Layout, after: Array, paths: int, table: Array) -> None:
    """Copy each path's levels into its row of the table, or their mean into its only row."""
    for path in range(paths):
        first = path * layout.stride + layout.margin
        for level in range(layout.levels):
            if path < len(table):
                table[path, level] = after[np.uint64(first + level)]
            else:
                table[0, level] += after[np.uint64(first + level)]
    for level in range(layout.levels if len(table) < paths else 0):
        table[0, level] /= paths


@compiled(inline="always")
def _whole(count: int, unit: int) -> int:
    return -(-count // unit) * unit


@compiled
def _off_grid(size: int) -> Array:
    """An array that starts on a cache line, so that no unshifted lanes straddle two."""
    room = np.full(size + LANES, _OFF_GRID)
    return room[-np.int64(room.ctypes.data // 8) % LANES :][:size]


@compiled(fastmath=_FAST, error_model="numpy")
def sweep(model: StorageModel, lattice: Lattice, stages: Stages, terminal: Array, tables: Array) -> Array:
    """As `reference.sweep`."""
    (paths, levels), levels_kwh = terminal.shape, lattice.levels_kwh
    cell_kwh = levels_kwh[1] - levels_kwh[0]
    moves, reach = _fixed_moves(model, lattice, cell_kwh), 1
    for move in range(len(moves)):
        reach = max(reach, int(min(abs(moves[move, 1]), levels)) + 1)
    margin = _whole(reach + 1, LANES)
    stride = margin + _whole(max(levels, TILE), LANES)
    layout, size = _Layout(levels, margin, stride), paths * stride
    after, before = _off_grid(size + margin + LANES), _off_grid(size + margin + LANES)
    rows, width = len(moves) + 6, min(paths, _PATHS_AT_ONCE)
    known, costs, downs = np.empty((4, width)), np.empty((rows, width)), np.empty((rows, width))
    kept, shifts = np.empty((rows, 2)), np.empty(rows, np.int64)

    for path in range(paths):
        for level in range(levels):
            before[np.uint64(path * stride + margin + level)] = terminal[path, level]
    for step in range(len(stages.net_kw) - 1, -1, -1):
        if stages.transitions.size:
            shape = paths, stride
            np.dot(stages.transitions[step], before[:size].reshape(shape), after[:size].reshape(shape))
        else:
            after, before = before, after
        for path in range(paths if stages.required_kwh.size else 0):
            for level in range(levels):
                short_kwh = max(stages.required_kwh[step, path] - levels_kwh[level], 0.0)
                after[np.uint64(path * stride + margin + level)] += model.reserve_price * short_kwh
        if step < len(tables):
            _keep(layout, after, paths, tables[step])
        for first in range(0, paths, width):
            net_kw, theirs = stages.net_kw[step, first : first + width], after[first * stride :]
            _find_worth(layout, theirs, len(net_kw), known)
            whole, between = _price_moves(
                model, moves, cell_kwh, reach, net_kw, stages.prices[step], known, costs, downs
            )
            _take_minima(
                layout,
                len(net_kw),
                known,
                costs,
                downs,
                whole,
                between,
                kept,
                shifts,
                theirs,
                before[first * stride :],
            )
    values = np.empty((paths, levels))
    for path in range(paths):
        for level in range(levels):
            values[path, level] = before[np.uint64(path * stride + margin + level)]
    return values
