"""A cost-to-go as the kernels hold it: one flat array.

Each path's levels follow a margin that is off the grid. A move is then a shift, and needs no test for the edges.
"""

from typing import NamedTuple

import numpy as np

from controllers.solvers.lanes import LANES, TILE, filled, store
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

OFF_GRID = 1e300
"""The cost of what is impossible. It is finite, so that it may be multiplied by zero."""
inner = compiled(
    fastmath={"nnan", "nsz", "contract"},
    error_model="numpy",
    no_cpython_wrapper=True,
    _nrt=False,
)
"""For kernels that only kernels call. They cannot allocate, and so need not count their references to arrays."""
inlined = compiled(**inner.keywords, inline="never", forceinline=True)
"""For their parts. LLVM inlines them, which compiles sooner than if Numba did."""
index = np.uint64
"""An index that cannot be negative needs no test for that."""


class Layout(NamedTuple):
    levels: int
    margin: int
    """Longer than any move."""
    stride: int


@inlined
def layout_of(levels: int, longest_cells: float) -> Layout:
    margin = (int(longest_cells) + 1 + LANES) // LANES * LANES
    return Layout(levels, margin, margin + (max(levels, TILE) + LANES - 1) // LANES * LANES)


@inlined
def floor_of(layout: Layout, path: int) -> int:
    """Where a path's lowest level lies."""
    return path * layout.stride + layout.margin


@inlined
def tile_at(layout: Layout, level: int) -> int:
    """The first level of the tile that is to cover those from this one on. The last overlaps the one before."""
    return min(level, layout.stride - layout.margin - TILE)


@inlined
def close_margin(layout: Layout, values: Array, floor: int) -> None:
    """Mark as off the grid what the last tile wrote past a path's highest level."""
    store(values, floor + layout.levels, filled(OFF_GRID))
    for at in range(floor + layout.levels + LANES, floor + TILE):
        values[index(at)] = OFF_GRID


@compiled(no_cpython_wrapper=True)
def off_grid(size: int) -> Array:
    """An array that starts on a cache line, so that no unshifted lanes straddle two."""
    room = np.full(size + LANES, OFF_GRID)
    return room[-np.int64(room.ctypes.data // 8) % LANES :]


@compiled(no_cpython_wrapper=True)
def laid_out(layout: Layout, table: Array) -> Array:
    """From values shaped (paths, levels)."""
    values = off_grid(floor_of(layout, len(table)) + LANES)
    for path in range(len(table)):
        for level in range(layout.levels):
            values[index(floor_of(layout, path) + level)] = table[path, level]
    return values


@inner
def read_out(layout: Layout, values: Array, paths: int, table: Array) -> None:
    """Copy each path's levels into its row of the table, or their mean into its only row."""
    for path in range(paths):
        floor = floor_of(layout, path)
        if path < len(table):
            for level in range(layout.levels):
                table[path, level] = values[index(floor + level)]
        else:
            for level in range(layout.levels):
                table[0, level] += values[index(floor + level)]
    for level in range(layout.levels if len(table) < paths else 0):
        table[0, level] /= paths


@inner
def add_shortfall(
    layout: Layout, values: Array, levels_kwh: Array, required_kwh: Array, price: float
) -> None:
    """Price what each level lacks of each path's reserve."""
    for path in range(len(required_kwh)):
        for level in range(layout.levels):
            short_kwh = max(required_kwh[path] - levels_kwh[level], 0.0)
            values[index(floor_of(layout, path) + level)] += price * short_kwh
