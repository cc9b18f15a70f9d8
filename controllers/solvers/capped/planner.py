"""The planner for a storage plant with demand charges and a converter, or with prices that are not convex.

Once each billing period's peak is chosen, the stored energy is the only state again. So a convex program of a
simpler plant chooses the peaks: it has a constant efficiency, and no export earns more than an import costs. The
grid then plans the true plant with those peaks as caps, and a kW above a cap pays the demand charge in each step.
Where the simpler plant is the true one for a whole horizon, the convex plan stands.

A whole period must be a bound. On a linear plant it is a mixed-integer program. With a converter's loss curve or
dead band, or exports that often earn more than imports cost, `search` tunes the caps.
"""

import numpy as np

from controllers.controller import Observation, Setting
from controllers.solvers.capped.search import best_schedule
from controllers.solvers.constant_efficiency import constant_efficiency_model
from controllers.solvers.grid.planner import GridPlanner
from controllers.solvers.grid.problem import BUY, CAP_KW, CAP_PRICE, PENALTY, SELL
from controllers.solvers.interior_point.law import DemandChargeLaw
from controllers.solvers.interior_point.outlook import problem_at
from controllers.solvers.interior_point.planner import DemandChargePlanner
from controllers.solvers.interior_point.problem import Plan, Problem
from controllers.solvers.planner import PlannerOptions
from controllers.solvers.storage_model import StorageModel
from controllers.solvers.suitability import why_not_storage
from plants import State, Storage
from plants.accounts.settlement import Settlement
from plants.parameters import Array

_LEAST_EFFICIENCY = 0.5
_MOST_DEAR_EXPORTS = 24
"""Steps in which selling pays more than buying costs. With more, HiGHS takes minutes for a single day."""


class CappedPlanner(DemandChargePlanner):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        assert isinstance(setting.plant, Storage)
        self.curve, self.on_grid = setting.plant.converter.curve, GridPlanner(setting, options)
        self.is_linear = not (self.curve.idle_kw or self.curve.per_kw or self.curve.least_kw)
        buy, sell, penalty = self.on_grid.program.prices[:, [BUY, SELL, PENALTY]].T
        self.dear_exports = np.count_nonzero(sell > np.maximum(buy, 0.0))
        self.simplified = (sell < 0) | (sell > buy) | (penalty > 0) | (not self.is_linear)
        self.simplified[-1] |= not self.on_grid.terminal(len(buy)).is_convex

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        return why_not_storage(setting)

    def sell_price(self) -> Array:
        return np.minimum(super().sell_price(), self.setting.prices.buy)

    def linear_model(self, net_kw: Array) -> StorageModel:
        """With the converter's efficiency at half of the most that it may have to carry."""
        usual_kw = max(min(self.curve.rated_kw, float(np.abs(net_kw).max())) / 2, self.curve.least_kw) or 1.0
        efficiency = self.curve.output_kw(usual_kw) / usual_kw
        efficiency = efficiency if self.is_linear else max(efficiency, _LEAST_EFFICIENCY)
        return constant_efficiency_model(self.setting, efficiency, self.options.keep_limits)

    def terminal(self, stop: int) -> Settlement:
        true = super().terminal(stop)
        return true._replace(gained_price=min(true.gained_price, true.missing_price))

    def first_step(self, seen: Observation, net_kw: Array) -> list[float] | None:
        step, stop, program = seen.step, seen.step + net_kw.shape[1], self.on_grid.program
        if not self.simplified[step:stop].any():
            return super().first_step(seen, net_kw)
        outlook = self.outlook(step, seen.state, seen.peaks_kw, net_kw)
        if (plan := self.solve(outlook)) is None:
            return None
        problem = problem_at(self.known, outlook)
        counts = problem.counts[:, : stop - step]
        caps_kw = np.where(counts, _peaks_kw(problem, plan)[:, : stop - step], np.inf)
        program.prices[step:stop, CAP_KW] = caps_kw.min(axis=0)
        program.prices[step:stop, CAP_PRICE] = self.demand.per_kw @ counts / self.setting.hours
        terminal = program.terminal(len(net_kw), self.on_grid.terminal(stop))
        after = program.sweep(self.on_grid.stages(step, net_kw), terminal, 1)[1][0]
        return [self.on_grid.first_step(step, seen.state.stored_kwh, after, net_kw[:, 0].copy())]

    def law(self, seen: Observation) -> DemandChargeLaw | None:
        """The convex planner's, until the horizon reaches a step in which that simplifies the plant."""
        steps = seen.forecast.steps
        if self.simplified[seen.step : seen.step + steps].any():
            return None
        law, later = super().law(seen), np.flatnonzero(self.simplified[seen.step :])
        return law._replace(stop=seen.step + int(later[0]) - steps + 1) if law and len(later) else law

    def period_kw(self, state: State, net_kw: Array) -> Array:
        if self.is_linear and self.dear_exports <= _MOST_DEAR_EXPORTS:
            from controllers.solvers.capped.mixed_integer import Schedule

            model, stages = self.linear_model(net_kw), self.on_grid.stages(0, net_kw[None, :])
            terminal = self.on_grid.terminal(len(net_kw))
            return Schedule(model, stages, self.demand, state.stored_kwh, terminal, self.options).battery_kw()
        return best_schedule(self.on_grid, state, net_kw, net_kw - super().period_kw(state, net_kw))


def _peaks_kw(problem: Problem, plan: Plan) -> Array:
    """For each charge and step, the peak of its billing period under the plan: the mean over scenarios."""
    grid_kw, peaks_kw = problem.net_kw - plan.battery_kw, np.empty(problem.counts.shape)
    for charge, (counts, resets) in enumerate(zip(problem.counts, problem.resets, strict=True)):
        counted_kw = np.maximum(grid_kw * counts, 0.0)
        counted_kw[:, 0] = np.maximum(counted_kw[:, 0], problem.peaks_kw[charge])
        by_period = np.maximum.reduceat(counted_kw, [0, *resets.nonzero()[0]], axis=1).mean(axis=0)
        peaks_kw[charge] = by_period[np.cumsum(resets)]
    return peaks_kw
