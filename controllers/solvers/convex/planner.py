"""The planner for linear storage plants whose stage cost is convex. It is exact: there is no grid.

The problem is stated in `reference`, and `kernels` solves it.
"""

import numpy as np

from controllers.controller import Observation, Setting
from controllers.solvers.convex import kernels
from controllers.solvers.convex.problem import Problem
from controllers.solvers.planner import FALLBACK, NO_BOUND, NoOptimum, Planner, PlannerOptions
from controllers.solvers.storage_model import NO_RESERVE, paid_sell_price, reserve_kwh, storage_model
from controllers.solvers.suitability import why_not_convex
from plants import Decision, State
from plants.parameters import Array


class ConvexPlanner(Planner):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.model = storage_model(setting, options.keep_limits)
        self.buy, self.sell = np.array(setting.prices.buy), paid_sell_price(setting)
        self.import_kw = np.full(len(self.buy), self.model.import_kw)

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        return why_not_convex(setting)

    def problem(self, step: int, stored_kwh: float, net_kw: Array) -> Problem:
        """The problem from `step` on, for net loads shaped (paths, steps)."""
        stop = step + net_kw.shape[1]
        required_kwh = reserve_kwh(self.setting, net_kw) if self.options.keep_limits else NO_RESERVE
        by_step = np.array(net_kw.T, order="C")
        known = self.buy[step:stop], self.sell[step:stop], self.import_kw[step:stop]
        return Problem(by_step, required_kwh, *known, stored_kwh, self.terminal(stop))

    def decide(self, seen: Observation) -> Decision:
        problem = self.problem(seen.step, seen.state.stored_kwh, self.paths(seen))
        if self.options.solver == "fast":
            return self.holding(kernels.first_step(self.model, problem, self.options.average), seen)
        from controllers.solvers.convex import reference

        battery_kw = reference.first_step(self.model, problem, self.options.average)
        return FALLBACK if battery_kw is None else self.holding(battery_kw, seen)

    def whole_period(self, state: State, net_kw: Array) -> list[Decision]:
        problem = self.problem(0, state.stored_kwh, net_kw[None, :])
        free_kwh = NO_RESERVE if self.options.keep_limits else reserve_kwh(self.setting, net_kw[None, :])
        if self.options.solver == "fast":
            if free_kwh.size:
                # Of the cheapest plans one is the fullest in every step, so all of its reserve comes free.
                fullest_kwh = kernels.schedule(self.model, problem, True)[1]
                problem = problem._replace(required_kwh=np.minimum(free_kwh, fullest_kwh[:, None]))
            schedule_kw = kernels.schedule(self.model, problem, False)[0]
        else:
            from controllers.solvers.convex import reference

            if (solved_kw := reference.schedule(self.model, problem, free_kwh)) is None:
                raise NoOptimum(NO_BOUND)
            schedule_kw = solved_kw
        return [Decision(battery_kw=power) for power in schedule_kw.tolist()]
