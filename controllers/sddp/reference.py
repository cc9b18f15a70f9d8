"""The passes of SDDP, with each step as a linear program in cvxpy.

    minimise    Δt·bill(net + charge − discharge) + wear + reserve_price·(required − left)⁺ + future
    subject to  left = stored + Δt·(η_c·charge − discharge / η_d),  floor ≤ left ≤ ceiling
                future ≥ every cut at left

The multiplier of the stored energy is the slope of the new cut.
"""

import cvxpy as cp
import numpy as np

from controllers.sddp.cuts import Cuts
from controllers.solvers.grid.problem import BUY, PENALTY, SELL, Stages
from controllers.solvers.highs import solved
from controllers.solvers.planner import NoOptimum
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array


def _step(
    model: StorageModel, stages: Stages, cuts: Cuts, step: int, net_kw: Array, stored_kwh: float
) -> tuple[float, float, Array]:
    """The mean of the least costs under some net loads, its slope in the stored energy, and what each leaves."""
    buy, sell, penalty = stages.prices[step, [BUY, SELL, PENALTY]]
    charge, discharge = cp.Variable(len(net_kw), nonneg=True), cp.Variable(len(net_kw), nonneg=True)
    stored, future = cp.Variable(), cp.Variable(len(net_kw))
    grid, drawn = net_kw + charge - discharge, model.hours * discharge / model.discharge_efficiency
    left = stored + model.hours * model.charge_efficiency * charge - drawn
    money = (buy - sell) * cp.pos(grid) + sell * (
        cp.maximum(grid, -model.export_kw) if model.export_kw < np.inf else grid
    )
    for limit_kw, price in ((model.import_kw, model.excess_price), (model.subscribed_kw, penalty)):
        money += price * cp.pos(grid - limit_kw) if limit_kw < np.inf else 0
    cost = model.hours * money + model.wear_per_kwh * drawn + future
    if stages.required_kwh.size:
        cost += model.reserve_price * cp.pos(stages.required_kwh[step, 0] - left)
    start = stored == stored_kwh
    constraints = [
        start,
        charge <= np.clip(model.charge_import_kw - net_kw, 0, model.charge_kw),
        discharge <= np.clip(model.discharge_export_kw + net_kw, 0, model.discharge_kw),
        left >= model.floor_kwh,
        left <= model.ceiling_kwh,
        *(
            future >= cuts.intercept[step, cut] + cuts.slope[step, cut] * left
            for cut in range(cuts.count[step])
        ),
    ]
    problem = cp.Problem(cp.Minimize(cp.sum(cost) / len(net_kw)), constraints)
    if not solved(problem):
        raise NoOptimum("HiGHS found no optimum for a step of SDDP")
    return problem.value, -float(start.dual_value), left.value


def iterate(model: StorageModel, stages: Stages, cuts: Cuts, stored_kwh: float, draws: np.ndarray) -> Array:
    """One forward and one backward pass for each row of `draws`, which picks each step's quantile.

    Adds to `cuts`, and returns the bound on the expected cost before the first pass and after each.
    """
    steps = len(stages.net_kw)
    bounds = [_step(model, stages, cuts, 0, stages.net_kw[0], stored_kwh)[0]]
    for path in draws:
        visited = [stored_kwh]
        for step in range(steps - 1):
            net_kw = stages.net_kw[step, path[step] : path[step] + 1]
            left_kwh = _step(model, stages, cuts, step, net_kw, visited[-1])[2][0]
            visited.append(min(max(left_kwh, model.floor_kwh), model.ceiling_kwh))
        for step in range(steps - 1, 0, -1):
            value, slope, _ = _step(model, stages, cuts, step, stages.net_kw[step], visited[step])
            place = step - 1, cuts.count[step - 1]
            cuts.slope[place], cuts.intercept[place] = slope, value - slope * visited[step]
            cuts.count[step - 1] += 1
        bounds.append(_step(model, stages, cuts, 0, stages.net_kw[0], stored_kwh)[0])
    return np.array(bounds)


def cost_to_go(model: StorageModel, stages: Stages, cuts: Cuts) -> tuple[Array, Array]:
    """The cost-to-go after the first step, as knots between which it is linear, and its values there."""
    slope, intercept = cuts.slope[0, : cuts.count[0]], cuts.intercept[0, : cuts.count[0]]
    required_kwh = stages.required_kwh[0, 0] if stages.required_kwh.size else model.floor_kwh
    one, other = np.nonzero(slope[:, None] > slope + 1e-12)
    crossings = (intercept[other] - intercept[one]) / (slope[one] - slope[other])
    ends = model.floor_kwh, max(model.ceiling_kwh, model.floor_kwh + 1e-6)
    knots_kwh = np.unique(np.clip([*ends, required_kwh, *crossings], *ends))
    short_kwh = np.maximum(required_kwh - knots_kwh, 0.0)
    return knots_kwh, (intercept + slope * knots_kwh[:, None]).max(axis=1) + model.reserve_price * short_kwh
