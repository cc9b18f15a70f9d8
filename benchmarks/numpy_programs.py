"""The grid's recursions in NumPy, as fast as we could make them: the baselines of `dynamic_programming`.

They give the same numbers as the references in `controllers`, which are written to be read. Unlike those, they
price every move of every step in one go before the recursion, and work in buffers that are made once.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controllers.solvers.grid.problem import TIE, Lattice, Stages, drawn_kwh
from controllers.solvers.grid.reference import allowed, bill
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array


def _costs(model: StorageModel, stages: Stages, battery_kw: Array, drawn: Array) -> Array:
    """Shaped (steps, moves, paths); infinite where a move is impossible."""
    net_kw, prices = stages.net_kw[:, None, :], stages.prices.T[:, :, None, None]
    money = bill(model, prices, net_kw - battery_kw)
    money += model.wear_per_kwh * np.maximum(drawn, 0.0)
    return np.where(allowed(model, prices, battery_kw, net_kw, net_kw), money, np.inf)


def sweep(
    model: StorageModel,
    lattice: Lattice,
    stages: Stages,
    terminal: Array,
    tables: Array,
    transitions: Array | None = None,
) -> Array:
    """As `controllers.solvers.grid.reference.sweep`, with no reserve."""
    (steps, paths), levels = stages.net_kw.shape, len(lattice.levels_kwh)
    cell_kwh, span = lattice.levels_kwh[1] - lattice.levels_kwh[0], np.abs(lattice.cells).max()
    move_costs = _costs(model, stages, lattice.battery_kw[:, None], lattice.cells[:, None] * cell_kwh)

    kinks_kw = np.array([0.0, -model.export_kw, model.import_kw, model.subscribed_kw])
    ends_kw = np.array([-model.charge_kw, model.discharge_kw, -model.least_kw, model.least_kw])
    between_kw = np.concatenate(
        [
            stages.net_kw[:, None, :] - kinks_kw[np.isfinite(kinks_kw), None],
            np.broadcast_to(ends_kw[:, None], (steps, 4, paths)),
        ],
        axis=1,
    )
    drawn = drawn_kwh(model, between_kw)
    between_costs, cells = (
        _costs(model, stages, between_kw, drawn),
        np.clip(drawn / cell_kwh, -span - 1, span + 1),
    )
    whole = np.ceil(cells).astype(int)
    back_up, margin = whole - cells, span + 2

    # Levels run down the rows, so a move shifts one contiguous block. The margins are off the grid.
    padded = np.full((levels + 2 * margin, paths), 1e300)
    after, values, reached = padded[margin:-margin], terminal.T.copy(), np.empty((levels, paths))
    by_path, path = sliding_window_view(padded, levels + 1, axis=0), np.arange(paths)
    blocks = [padded[margin - down : margin - down + levels] for down in lattice.cells]
    useful, between_useful = (
        np.isfinite(costs).any(axis=2).tolist() for costs in (move_costs, between_costs)
    )
    first_end, rest = between_kw.shape[1] - 4, int(np.searchsorted(lattice.cells, 0))
    for step in reversed(range(steps)):
        if transitions is not None and step < len(transitions):
            np.matmul(values, transitions[step].T, out=after)
        else:
            after[:] = values
        if step < len(tables):
            tables[step] = after.T if tables.shape[1] > 1 else after.mean(axis=1)
        np.add(after, move_costs[step, rest], out=values)
        for move, (block, cost) in enumerate(zip(blocks, move_costs[step], strict=True)):
            if useful[step][move] and move != rest:
                np.minimum(values, np.add(block, cost, out=reached), out=values)
        for move in np.flatnonzero(between_useful[step]).tolist():
            first, up = margin - whole[step, move], back_up[step, move]
            if move < first_end:
                around = np.ascontiguousarray(by_path[first, path].T)
            else:
                around, up = padded[first[0] : first[0] + levels + 1], up[0]
            np.multiply(around[:-1], 1 - up, out=reached)
            reached += up * around[1:]
            reached += between_costs[step, move]
            np.minimum(values, reached, out=values)
    return values.T.copy()


def schedule(
    model: StorageModel, lattice: Lattice, stages: Stages, weights: Array, terminal: Array, level: int
) -> Array:
    """As `controllers.pdp.reference.schedule`, with no reserve and no grid limits.

    The bill is a sum of hinges, so sums over the quantiles' upper tails give its expectation.
    """
    levels_kwh, cells, battery_kw = lattice
    (steps, count), levels, (buy, sell, penalty) = stages.net_kw.shape, len(levels_kwh), stages.prices.T[:3]
    tail_weight, tail_kw = np.zeros(count + 1), np.zeros((steps, count + 1))
    tail_weight[:-1] = np.cumsum(weights[::-1])[::-1]
    tail_kw[:, :-1] = np.cumsum((weights * stages.net_kw)[:, ::-1], axis=1)[:, ::-1]
    money = sell[:, None] * (tail_kw[:, :1] - tail_weight[0] * battery_kw)
    for kink_kw, bend in ((0.0, buy - sell), (model.subscribed_kw, penalty)):
        above_kw = battery_kw + kink_kw
        tail = np.array([net_kw.searchsorted(above_kw) for net_kw in stages.net_kw])
        money += bend[:, None] * (np.take_along_axis(tail_kw, tail, 1) - tail_weight[tail] * above_kw)
    wear = model.wear_per_kwh * np.maximum(cells, 0) * (levels_kwh[1] - levels_kwh[0])

    # The cost of going from each level to each other is a Toeplitz view of one row of costs.
    costs = np.full((steps, 2 * levels - 1), np.inf)
    costs[:, levels - 1 + cells] = model.hours * money + wear
    to_from = sliding_window_view(costs, levels, axis=1)[:, ::-1]
    values, totals = np.empty((steps + 1, levels)), np.empty((levels, levels))
    values[steps] = terminal
    for step in reversed(range(steps)):
        np.add(to_from[step], values[step + 1, :, None], out=totals).min(axis=0, out=values[step])

    by_cells_kw = np.zeros(2 * levels - 1)
    by_cells_kw[levels - 1 + cells] = battery_kw
    power_to_from = sliding_window_view(by_cells_kw, levels)[::-1]
    powers_kw, mean_kw = np.empty(steps), stages.net_kw.mean(axis=1)
    for step in range(steps):
        tied = to_from[step, :, level] + values[step + 1] <= values[step, level] + TIE * model.price_scale
        reached = np.where(tied, np.abs(power_to_from[:, level] - mean_kw[step]), np.inf).argmin()
        powers_kw[step], level = power_to_from[reached, level], reached
    return powers_kw
