"""The backward pass over a chain, compiled. It is that of the grid's `reference` with `residual.transitions_along`.

No matrix of transitions is formed. The expectation is the noise's spread from each level that τ·d can reach,
interpolated at τ·d. The spread is the same from either end of the levels, so it acts apart on the sums and on the
differences of mirrored levels, which halves its products.
"""

from typing import Any, NamedTuple

import numpy as np

from controllers.sdp.chain_kernels import chance, find_tails, place_of
from controllers.sdp.residual import SIGMA_CELLS, SPACING_KW, TAU
from controllers.solvers.grid.problem import Lattice, Stages
from controllers.solvers.grid.step_kernels import step_back, workspace_of
from controllers.solvers.grid.value_kernels import (
    Layout,
    add_shortfall,
    close_margin,
    floor_of,
    index,
    inlined,
    inner,
    laid_out,
    off_grid,
    read_out,
    tile_at,
)
from controllers.solvers.lanes import TILE, load_tile, store
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array


class _Scratch(NamedTuple):
    tails: Array
    """As in `find_tails`."""
    noise: Array
    """As in `residual.noise_weights`."""
    weights: Array
    """For each start in the lower half, the weights of the sums and then those of the differences."""
    folded: Array
    """A tile for each of those sums and differences."""
    spread: Array
    """A tile for each start, and a spare one."""


@inlined
def _find_weights(scratch: _Scratch, sigma_cells: float, lowest: int) -> None:
    tails, noise, weights, _, _ = scratch
    top, half = len(tails) - 1, (len(tails) + 1) // 2
    find_tails(sigma_cells, tails)
    noise[top] = 1 - 2 * tails[0]
    for cells in range(top):
        noise[top + 1 + cells] = noise[top - 1 - cells] = tails[cells] - tails[cells + 1]
    for start in range(lowest, half):
        for level in range(half):
            own, mirrored = noise[index(top + level - start)], noise[index(start + level)]
            weights[start, level], weights[start, index(half + level)] = (
                (own + mirrored) / 2,
                (own - mirrored) / 2,
            )
        own, mirrored = chance(tails, start, np.int64(0)), chance(tails, start, top)
        weights[start, 0], weights[start, half] = (own + mirrored) / 2, (own - mirrored) / 2
        if top % 2 == 0:  # the middle level is its own mirror
            weights[start, half - 1] /= 2


@inlined
def _weighted(scratch: _Scratch, start: int, first: int, stop: int) -> Any:
    total = load_tile(scratch.folded, first * TILE) * scratch.weights[start, first]
    for row in range(first + 1, stop):
        total = total + load_tile(scratch.folded, row * TILE) * scratch.weights[start, index(row)]
    return total


@inner
def _expect(
    layout: Layout, now: Array, then: Array, scratch: _Scratch, values: Array, expected: Array
) -> None:
    """From the values in the chain's row `then` to their expectation in its row `now`."""
    errors, folded, spread = len(scratch.tails), scratch.folded, scratch.spread
    top, half, persisting_kw = errors - 1, (errors + 1) // 2, then[TAU] * now[SPACING_KW]
    lowest = place_of(-top / 2 * persisting_kw, then[SPACING_KW], errors)[0]
    lowest = min(lowest, half - 1 - errors % 2)  # τ = 0 reads the middle level's neighbour, times zero
    _find_weights(scratch, then[SIGMA_CELLS], lowest)
    for charge in range(0, layout.levels, TILE):
        tile = tile_at(layout, charge)
        for level in range(half):
            own, mirrored = floor_of(layout, level) + tile, floor_of(layout, top - level) + tile
            store(folded, level * TILE, load_tile(values, own) + load_tile(values, mirrored))
            store(folded, (half + level) * TILE, load_tile(values, own) - load_tile(values, mirrored))
        for start in range(lowest, half):
            store(spread, errors * TILE, _weighted(scratch, start, half, errors))
            even = _weighted(scratch, start, np.int64(0), half)
            store(spread, (top - start) * TILE, even - load_tile(spread, errors * TILE))
            store(spread, start * TILE, even + load_tile(spread, errors * TILE))
        for level in range(half):
            lower, up = place_of((level - top / 2) * persisting_kw, then[SPACING_KW], errors)
            for target, near, far in ((level, lower, lower + 1), (top - level, top - lower, top - lower - 1)):
                mixed = load_tile(spread, near * TILE) * (1 - up) + load_tile(spread, far * TILE) * up
                store(expected, floor_of(layout, target) + tile, mixed)
    for level in range(errors):
        close_margin(layout, expected, floor_of(layout, level))


@compiled
def sweep(
    model: StorageModel, lattice: Lattice, stages: Stages, chain: Array, terminal: Array, tables: Array
) -> None:
    """Fill `tables` with the expected cost-to-go after the first steps. Paths mix only along the chain's rows."""
    work, errors = workspace_of(model, lattice), len(terminal)
    layout = work.layout
    after, before = laid_out(layout, terminal), laid_out(layout, terminal)
    scratch = _Scratch(
        np.empty(errors),
        np.empty(2 * errors - 1),
        np.empty((errors, errors + 1)),
        off_grid((errors + 1) * TILE),
        off_grid((errors + 1) * TILE),
    )
    for step in range(len(stages.net_kw) - 1, -1, -1):
        if step + 1 < len(chain):
            _expect(layout, chain[step], chain[step + 1], scratch, before, after)
        else:
            after, before = before, after
        if stages.required_kwh.size:
            add_shortfall(layout, after, lattice.levels_kwh, stages.required_kwh[step], model.reserve_price)
        if step < len(tables):
            read_out(layout, after, errors, tables[step])
        if step:
            step_back(model, work, stages.net_kw[step], stages.prices[step], after, before)
