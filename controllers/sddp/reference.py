"""The passes of SDDP, with each step as a linear program in cvxpy.

    minimise    Δt·bill(net + charge − discharge) + wear + reserve_price·(required − left)⁺ + future
    subject to  left = stored + Δt·(η_c·charge − discharge / η_d),  floor ≤ left ≤ ceiling
                future ≥ every cut at left

The multiplier of the stored energy is the slope of the new cut.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from controllers.sddp.cuts import Cuts
from controllers.solvers.grid.problem import BUY, PENALTY, SELL, Stages
from controllers.solvers.grid.reference import best_power
from controllers.solvers.highs import solved
from controllers.solvers.planner import NoOptimum
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array


class Program(NamedTuple):
    """A `plan.Program`."""

    model: StorageModel
    stages: Stages
    cuts: Cuts

    def iterate(self, first: int, stored_kwh: float, draws: NDArray[np.int64]) -> tuple[float, float]:
        model, (net_kw, *_), cuts = self
        steps, before = len(net_kw), _step(self, first, net_kw[first], stored_kwh)[0]
        for path in draws:
            visited = {first: stored_kwh}
            for step, drawn in zip(range(first, steps - 1), path, strict=False):
                left_kwh = _step(self, step, net_kw[step, drawn : drawn + 1], visited[step])[2][0]
                visited[step + 1] = min(max(left_kwh, model.floor_kwh), model.ceiling_kwh)
            for step in range(steps - 1, first, -1):
                value, slope, _ = _step(self, step, net_kw[step], visited[step])
                place = step - 1, cuts.count[step - 1]
                cuts.slope[place], cuts.intercept[place] = slope, value - slope * visited[step]
                cuts.count[step - 1] += 1
        return before, _step(self, first, net_kw[first], stored_kwh)[0]

    def cost_to_go(self, step: int) -> tuple[Array, Array]:
        """The cost-to-go after a step, as knots between which it is linear, and its values there."""
        model, stages, cuts = self
        slope, intercept = cuts.slope[step, : cuts.count[step]], cuts.intercept[step, : cuts.count[step]]
        required_kwh = stages.required_kwh[step, 0] if stages.required_kwh.size else model.floor_kwh
        one, other = np.nonzero(slope[:, None] > slope + 1e-12)
        crossings = (intercept[other] - intercept[one]) / (slope[one] - slope[other])
        ends = model.floor_kwh, max(model.ceiling_kwh, model.floor_kwh + 1e-6)
        knots_kwh = np.unique(np.clip([*ends, required_kwh, *crossings], *ends))
        short_kwh = np.maximum(required_kwh - knots_kwh, 0.0)
        return knots_kwh, (intercept + slope * knots_kwh[:, None]).max(
            axis=1
        ) + model.reserve_price * short_kwh

    def best_power(self, first: int, stored_kwh: float, weights: Array, prices: Array) -> float:
        knots_kwh, after = self.cost_to_go(first)
        return best_power(
            self.model, knots_kwh, after, self.stages.net_kw[first], weights, prices, stored_kwh
        )


def _step(program: Program, step: int, net_kw: Array, stored_kwh: float) -> tuple[float, float, Array]:
    """The mean of the least costs under some net loads, its slope in the stored energy, and what each leaves."""
    model, stages, cuts = program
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
