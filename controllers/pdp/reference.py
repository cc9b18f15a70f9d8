"""The schedule of probabilistic dynamic programming, in NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controllers.solvers.grid.problem import TIE, Lattice, Stages
from controllers.solvers.grid.reference import allowed, bill
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array


def schedule(
    model: StorageModel, lattice: Lattice, stages: Stages, weights: Array, terminal: Array, level: int
) -> Array:
    """The battery power of every step, starting from a level.

    The paths of `stages` are ascending quantiles, and `terminal` is the cost of ending on each level.
    """
    levels_kwh, cells, battery_kw = lattice
    steps, levels = len(stages.net_kw), len(levels_kwh)
    wear = model.wear_per_kwh * np.maximum(cells, 0) * (levels_kwh[1] - levels_kwh[0])
    # Each step's cost by cells moved, from the most down to the most up, and the cost-to-go after it.
    costs = np.full((steps, cells[-1] - cells[0] + 1), np.inf)
    after = np.full((steps, cells[-1] + levels - cells[0]), np.inf)
    reached = sliding_window_view(after, costs.shape[1], axis=1)
    values = terminal
    for step in reversed(range(steps)):
        net_kw = stages.net_kw[step]
        expected = bill(model, stages.prices[step], net_kw - battery_kw[:, None]) @ weights + wear
        possible = allowed(model, stages.prices[step], battery_kw, net_kw[0], net_kw[-1])
        costs[step, cells[-1] - cells] = np.where(possible, expected, np.inf)
        if stages.required_kwh.size:
            values = values + model.reserve_price * np.maximum(stages.required_kwh[step] - levels_kwh, 0.0)
        after[step, cells[-1] : cells[-1] + levels] = values
        values = (reached[step] + costs[step]).min(axis=1)

    powers_kw, mean_kw = np.empty(steps), stages.net_kw.mean(axis=1)
    for step in range(steps):
        totals = (reached[step, level] + costs[step])[cells[-1] - cells]
        tied = totals <= totals.min() + TIE * model.price_scale
        move = np.where(tied, np.abs(battery_kw - mean_kw[step]), np.inf).argmin()
        powers_kw[step], level = battery_kw[move], level - cells[move]
    return powers_kw
