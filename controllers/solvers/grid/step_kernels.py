"""One backward step of `reference`, compiled.

A move draws the same energy from every level, so it adds one number to a shifted row of the cost-to-go, and a
backward step is a vector minimum over such rows. It stays in registers for a tile of levels at a time.

Most moves need no row, as `pricing_kernels` finds from the range of a cell's worth on each path. Where many are
left, each tile narrows them by the worth of the cells that it crosses. It also drops a move that the next larger
one beats. That one is possible too, unless the move ends on the grid's edge, so such endings are tried apart.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from controllers.solvers import lanes
from controllers.solvers.grid.move_kernels import Moves, moves_of
from controllers.solvers.grid.pricing_kernels import (
    BETWEEN,
    CELLS_DOWN,
    COST,
    COSTS,
    ENTRY,
    FIRST,
    LEAST_WORTH,
    MOST_WORTH,
    NET_KW,
    PATHS_SIZE,
    RESTING,
    SHARE_UP,
    STOP,
    bill_of,
    price_direction,
    price_kinks,
)
from controllers.solvers.grid.problem import Lattice
from controllers.solvers.grid.value_kernels import (
    OFF_GRID,
    Layout,
    close_margin,
    floor_of,
    index,
    inlined,
    inner,
    layout_of,
    off_grid,
    tile_at,
)
from controllers.solvers.lanes import LANES, TILE, below, load, load_tile, store
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_MANY_MOVES = 16
"""Narrowing fewer takes longer than their rows."""


class _Direction(NamedTuple):
    moves: Moves
    priced: Array
    """As in `pricing_kernels`."""
    costs: Array
    """The cost of each move on one path."""
    losses: Array
    """That path's least loss in each block of LANES cells, from one block before the margin on."""


class Workspace(NamedTuple):
    layout: Layout
    cell_kwh: float
    down: _Direction
    up: _Direction
    paths: Array
    """As in `pricing_kernels`."""
    surcharges: Array


@compiled(no_cpython_wrapper=True)
def workspace_of(model: StorageModel, lattice: Lattice) -> Workspace:
    levels_kwh, down, up = lattice.levels_kwh, moves_of(model, lattice, 1.0), moves_of(model, lattice, -1.0)
    layout = layout_of(len(levels_kwh), max(down.longest_cells, up.longest_cells))
    blocks = (layout.stride + layout.margin) // LANES + 2 * LANES
    moves = max(down.last, up.last) + 2 * LANES
    return Workspace(
        layout,
        levels_kwh[1] - levels_kwh[0],
        _Direction(down, off_grid(moves * LANES), off_grid(moves), off_grid(blocks)),
        _Direction(up, off_grid(moves * LANES), off_grid(moves), off_grid(blocks)),
        off_grid(np.int64(PATHS_SIZE)),
        np.empty((3, 2)),
    )


@inlined
def _range_of_worth(levels: int, after: Array, floor: int) -> tuple[float, float]:
    low, high = OFF_GRID, -OFF_GRID
    if levels > TILE:
        for start in range(0, levels - 1, TILE):
            at = floor + min(start, levels - 1 - TILE)
            worths = load_tile(after, at) - load_tile(after, at + 1)
            low, high = min(low, lanes.least(worths)), max(high, lanes.most(worths))
    else:
        for at in range(floor, floor + levels - 1):
            worth = after[index(at)] - after[index(at + 1)]
            low, high = min(low, worth), max(high, worth)
    return low, high


@inlined
def _find_losses(work: Workspace, after: Array, floor: int) -> None:
    levels, margin, _ = work.layout
    for cell in range(0, levels - 1, LANES):
        at, block = floor + min(cell, levels - 1 - LANES), index(margin + cell) // index(LANES) + index(1)
        worths = load(after, at) - load(after, at + 1)
        work.down.losses[block], work.up.losses[block] = lanes.least(worths), -lanes.most(worths)


@inlined
def _least_loss(losses: Array, moves: Moves, tile: int, move: int) -> float:
    """Over the cells that a tile crosses in going from this move to the one LANES further."""
    cells = move + moves.offset
    block = index(tile - cells if moves.sign > 0 else tile + cells + LANES) // index(LANES)
    return min(lanes.least(load(losses, block)), losses[block + index(LANES)])


@inlined
def _narrow(own: _Direction, other: _Direction, first: int, stop: int, tile: int) -> tuple[int, int]:
    """Drop whole moves from both ends of a range while their neighbour within it is as good throughout a tile."""
    while stop - first > 1:
        start = max(stop - 1 - LANES, first)
        rises = load(own.costs, start + 1) - load(own.costs, start)
        gainful = below(rises, -_least_loss(own.losses, own.moves, tile, start))
        gainful &= (1 << (stop - 1 - start)) - 1
        if gainful:
            stop = start + 1 + 64 - leading_zeros(gainful)
            break
        stop = start + 1
    while stop - first > 1:
        rises = load(own.costs, first + 1) - load(own.costs, first)
        beaten = trailing_zeros(~below(rises, _least_loss(other.losses, own.moves, tile, first)))
        first = min(first + beaten, stop - 1)
        if beaten < LANES:
            break
    return first, stop


@inlined
def _take_costs(direction: _Direction, lane: int, needed: tuple[int, int]) -> None:
    for move in range(needed[0], needed[1]):
        direction.costs[index(move)] = direction.priced[index(COSTS + move * LANES + lane)]


@inlined
def _end_on_edge(
    direction: _Direction, needed: tuple[int, int], edge: int, after: Array, before: Array
) -> None:
    sign, there = int(direction.moves.sign), after[index(edge)]
    for move in range(needed[0], needed[1]):
        at = index(edge + sign * (move + direction.moves.offset))
        before[at] = min(before[at], direction.costs[index(move)] + there)


@inlined
def _least_of_rows(
    work: Workspace, lane: int, end: int, downs: tuple[int, int], ups: tuple[int, int], at: int, after: Array
) -> Any:
    down, up, paths = work.down, work.up, work.paths
    best = load_tile(after, at) + paths[index(RESTING + lane)]
    entry = BETWEEN + lane
    while entry < end:
        cost, cells = paths[index(entry + COST)], paths[index(entry + CELLS_DOWN)]
        if cost < OFF_GRID:
            best = lanes.lowered(best, after, at - int(cells), paths[index(entry + SHARE_UP)], cost)
        entry += ENTRY
    for move in range(downs[0], downs[1]):
        cost = down.priced[index(COSTS + move * LANES + lane)]
        best = min(best, load_tile(after, at - down.moves.offset - move) + cost)
    for move in range(ups[0], ups[1]):
        cost = up.priced[index(COSTS + move * LANES + lane)]
        best = min(best, load_tile(after, at + up.moves.offset + move) + cost)
    return best


@inlined
def _step_path(work: Workspace, lane: int, end: int, floor: int, after: Array, before: Array) -> None:
    layout, down, up, level = work.layout, work.down, work.up, 0
    downs = int(down.priced[index(FIRST + lane)]), int(down.priced[index(STOP + lane)])
    ups = int(up.priced[index(FIRST + lane)]), int(up.priced[index(STOP + lane)])
    if downs[1] + ups[1] <= _MANY_MOVES or layout.levels <= TILE:
        while level < layout.levels:
            at = floor + tile_at(layout, level)
            store(before, at, _least_of_rows(work, lane, end, downs, ups, at, after))
            level += TILE
    else:
        _take_costs(down, lane, downs)
        _take_costs(up, lane, ups)
        _find_losses(work, after, floor)
        while level < layout.levels:
            tile = tile_at(layout, level)
            few_downs = _narrow(down, up, downs[0], downs[1], layout.margin + tile)
            few_ups = _narrow(up, down, ups[0], ups[1], layout.margin + tile)
            store(
                before, floor + tile, _least_of_rows(work, lane, end, few_downs, few_ups, floor + tile, after)
            )
            level += TILE
        _end_on_edge(down, downs, floor, after, before)
        _end_on_edge(up, ups, floor + layout.levels - 1, after, before)
    close_margin(layout, before, floor)


@inner
def step_back(
    model: StorageModel, work: Workspace, net_kw: Array, prices: Array, after: Array, before: Array
) -> None:
    """As `reference.step_back`, from `after` into `before`."""
    layout, paths, bill = work.layout, work.paths, bill_of(model, prices, work.surcharges)
    for first in range(0, len(net_kw), LANES):
        count = min(len(net_kw) - first, LANES)
        for lane in range(count):
            low, high = _range_of_worth(layout.levels, after, floor_of(layout, first + lane))
            paths[index(LEAST_WORTH + lane)], paths[index(MOST_WORTH + lane)] = low, high
            paths[index(NET_KW + lane)] = net_kw[index(first + lane)]
        for lane in range(count, LANES):  # spare lanes repeat the first path
            for row in (LEAST_WORTH, MOST_WORTH, NET_KW):
                paths[index(row + lane)] = paths[index(row)]
        end = price_direction(model, work.down.moves, bill, paths, np.int64(BETWEEN), work.down.priced)
        end = price_direction(model, work.up.moves, bill, paths, end, work.up.priced)
        end = price_kinks(model, work.cell_kwh, layout.margin, bill, paths, end)
        for lane in range(count):
            _step_path(work, lane, end, floor_of(layout, first + lane), after, before)
