"""The moves that are the same in every step and on every path."""

from typing import NamedTuple

import numpy as np

from controllers.solvers.grid.loss_kernels import drawn_kwh
from controllers.solvers.grid.problem import SLACK, Lattice
from controllers.solvers.grid.value_kernels import OFF_GRID
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

KW, CELLS, WEAR, KW_PER_CELL = range(4)
"""The columns of a move: the size of its power, the cells that it goes, its wear, and the best rate of added power
to added cells from the move before it on. The best is the most for a discharge, and the least for a charge."""


class Moves(NamedTuple):
    """The discharges or the charges, in growing order.

    The first is at the edge of the dead band and the last at the power limit. Those between are the whole moves:
    each goes a whole number of cells, one more than the one before.
    """

    sign: float
    """1 for discharges and −1 for charges."""
    last: int
    """−1 if the battery cannot move this way."""
    offset: int
    """A whole move goes this many cells more than its index."""
    longest_cells: float
    table: Array
    """Shaped (moves, 4)."""


@compiled(error_model="numpy", no_cpython_wrapper=True)
def moves_of(model: StorageModel, lattice: Lattice, sign: float) -> Moves:
    levels, cell_kwh = len(lattice.levels_kwh), lattice.levels_kwh[1] - lattice.levels_kwh[0]
    most_kw, last, offset = model.discharge_kw if sign > 0 else model.charge_kw, 1, levels
    for cells in lattice.cells:
        if sign * cells > 0:
            last, offset = last + 1, min(offset, abs(cells) - 1)
    table = np.empty((last + 1, 4))
    for move in range(len(lattice.cells)):
        if sign * lattice.cells[move] > 0:
            size = abs(lattice.cells[move])
            table[size - offset, KW], table[size - offset, CELLS] = abs(lattice.battery_kw[move]), size
    for move, kw in ((0, model.least_kw), (last, most_kw)):
        table[move, KW], table[move, CELLS] = kw, min(abs(drawn_kwh(model, sign * kw)) / cell_kwh, levels)
    # Rounding must not upset the order, as a move is taken to be possible wherever a larger one is.
    table[0, CELLS] = min(table[0, CELLS], table[1, CELLS])
    table[last, CELLS] = max(table[last, CELLS], table[last - 1, CELLS])

    best = 0.0 if sign > 0 else OFF_GRID
    for move in range(last, -1, -1):
        kw, size = table[move, KW], table[move, CELLS]
        table[move, WEAR] = model.wear_per_kwh * cell_kwh * max(sign * size, 0.0) if kw else OFF_GRID
        if move:
            kw, size = kw - table[move - 1, KW], size - table[move - 1, CELLS]
        if size > SLACK:
            best = max(best, kw / size) if sign > 0 else min(best, kw / size)
        table[move, KW_PER_CELL] = best
    possible = most_kw > 0 and most_kw >= model.least_kw - SLACK
    return Moves(sign, last if possible else -1, offset, table[last, CELLS], table)
