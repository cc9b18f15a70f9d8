"""The Bellman recursion on a grid of stored energy x, in NumPy.

    V_t(x) = min over u of  bill_t(net − u) + wear·drawn(u)⁺ + W_t(x − drawn(u))
    W_t(x) = E V_{t+1}(x) + reserve_price·(required_t − x)⁺

W is linear between levels. The powers u are those that lead to another level, and those at which the step's cost
has a kink or ends: exact balancing, the grid's limits, the subscribed power, the cap, the dead band and the power
limits.
"""

import numpy as np

from controllers.solvers.grid.problem import (
    CAP_KW,
    EXPORT_KW,
    SLACK,
    TIE,
    Lattice,
    Stages,
    drawn_kwh,
    power_kw,
)
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array


def bill(model: StorageModel, prices: Array, grid_kw: Array) -> Array:
    """What a step's exchange costs. Past the export limit PV is curtailed."""
    buy, sell, penalty, _, cap_kw, cap_price = prices
    money = buy * np.maximum(grid_kw, 0.0) + sell * np.clip(grid_kw, -model.export_kw, 0.0)
    hinges = (model.import_kw, model.excess_price), (model.subscribed_kw, penalty), (cap_kw, cap_price)
    for limit_kw, price in hinges:
        if np.isfinite(limit_kw).any():
            money += price * np.maximum(grid_kw - limit_kw, 0.0)
    return model.hours * money


def power_range(
    model: StorageModel, prices: Array, least_net_kw: Array | float, most_net_kw: Array | float
) -> tuple[Array, Array]:
    """The lowest and the highest power that the battery can give, and the grid take under some net load."""
    low = -np.clip(model.charge_import_kw - least_net_kw, 0.0, model.charge_kw)
    return low, np.clip(prices[EXPORT_KW] + most_net_kw, 0.0, model.discharge_kw)


def allowed(
    model: StorageModel,
    prices: Array,
    battery_kw: Array,
    least_net_kw: Array | float,
    most_net_kw: Array | float,
) -> np.ndarray:
    """Whether the converter can run at a power, and the grid take it under some net load."""
    low, high = power_range(model, prices, least_net_kw, most_net_kw)
    running = (np.abs(battery_kw) >= model.least_kw - SLACK) | (battery_kw == 0)
    return running & (low - SLACK <= battery_kw) & (battery_kw <= high + SLACK)


def bill_kinks_kw(model: StorageModel, prices: Array) -> Array:
    """The grid powers at which the bill changes its slope."""
    kinks = np.array([0.0, -model.export_kw, model.import_kw, model.subscribed_kw, prices[CAP_KW]])
    return kinks[np.isfinite(kinks)]


def _ends_kw(model: StorageModel) -> Array:
    dead_band = [-model.least_kw, model.least_kw] if model.least_kw else []
    return np.array([-model.charge_kw, model.discharge_kw, *dead_band])


def step_back(model: StorageModel, lattice: Lattice, net_kw: Array, prices: Array, after: Array) -> Array:
    """V from W. Both are shaped (levels, paths), so that a move shifts whole rows."""
    levels, paths = after.shape
    cell_kwh = lattice.levels_kwh[1] - lattice.levels_kwh[0]

    def cost(battery_kw: Array, drawn: Array) -> Array:
        money = bill(model, prices, net_kw - battery_kw) + model.wear_per_kwh * np.maximum(drawn, 0.0)
        return np.where(allowed(model, prices, battery_kw, net_kw, net_kw), money, np.inf)

    before = np.full_like(after, np.inf)
    move_costs = cost(lattice.battery_kw[:, None], lattice.cells[:, None] * cell_kwh)
    for cells, move_cost in zip(lattice.cells.tolist(), move_costs, strict=True):
        start = before[max(cells, 0) : levels + min(cells, 0)]
        np.minimum(start, after[max(-cells, 0) : levels + min(-cells, 0)] + move_cost, out=start)

    ends_kw = np.repeat(_ends_kw(model)[:, None], paths, axis=1)
    between_kw = np.vstack([net_kw - bill_kinks_kw(model, prices)[:, None], ends_kw])
    drawn = drawn_kwh(model, between_kw)
    move_costs, cells = cost(between_kw, drawn), np.clip(drawn / cell_kwh, -levels, levels)
    whole = np.ceil(cells).astype(int)
    reach = int(np.abs(whole).max()) + 1
    padded = np.full((levels + 2 * reach, paths), 1e300)  # off the grid, and finite even times 0
    padded[reach:-reach] = after
    index = np.arange(reach * paths, (reach + levels) * paths).reshape(levels, paths)
    for move_cost, down, back_up in zip(move_costs, whole, whole - cells, strict=True):
        below = index - down * paths
        reached = (1 - back_up) * padded.take(below) + back_up * padded.take(below + paths)
        np.minimum(before, reached + move_cost, out=before)
    return before


def sweep(
    model: StorageModel,
    lattice: Lattice,
    stages: Stages,
    terminal: Array,
    tables: Array,
    transitions: Array | None = None,
) -> Array:
    """V of the first step, from V after the last; W of the first steps goes into `tables`.

    V and W are shaped (paths, levels). Tables of a single row take the mean of W over the paths. Paths mix only
    with `transitions`: the probability of going from each to each, after every step but the last.
    """
    values = terminal.T.copy()
    for step in reversed(range(len(stages.net_kw))):
        if transitions is not None and step < len(transitions):
            values = values @ transitions[step].T
        if stages.required_kwh.size:
            short_kwh = np.maximum(stages.required_kwh[step] - lattice.levels_kwh[:, None], 0.0)
            values = values + model.reserve_price * short_kwh
        if step < len(tables):
            tables[step] = values.T if tables.shape[1] > 1 else values.mean(axis=1)
        values = step_back(model, lattice, stages.net_kw[step], stages.prices[step], values)
    return values.T.copy()


def best_power(
    model: StorageModel,
    knots_kwh: Array,
    after: Array,
    net_kw: Array,
    weights: Array,
    prices: Array,
    stored_kwh: float,
) -> float:
    """The power with the least expected cost, for a cost-to-go that is linear between knots.

    The step's net load is one of `net_kw`, with the probabilities `weights`. Of equals, the nearest to their mean.
    """
    mean_kw = weights @ net_kw
    kinks_kw = (net_kw - bill_kinks_kw(model, prices)[:, None]).ravel()
    to_knots_kw = power_kw(model, stored_kwh - knots_kwh)
    battery_kw = np.concatenate([[0.0, mean_kw], _ends_kw(model), kinks_kw, to_knots_kw])
    drawn = drawn_kwh(model, battery_kw)
    left_kwh = stored_kwh - drawn
    fits = (model.floor_kwh - SLACK <= left_kwh) & (left_kwh <= model.ceiling_kwh + SLACK)
    fits &= (battery_kw >= 0) | (stored_kwh < model.ceiling_kwh)
    cost = bill(model, prices, net_kw - battery_kw[:, None]) @ weights
    cost += model.wear_per_kwh * np.maximum(drawn, 0.0) + np.interp(left_kwh, knots_kwh, after)
    cost[~(fits & allowed(model, prices, battery_kw, net_kw.min(), net_kw.max()))] = np.inf
    best_kw = battery_kw[cost <= cost.min() + TIE * model.price_scale]
    return float(best_kw[np.abs(best_kw - mean_kw).argmin()])
