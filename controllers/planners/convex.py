"""The planner for linear storage plants whose stage cost is convex. It is exact: there is no grid.

The problem is stated in `convex_reference`, and `convex_kernels` solves it.
"""

import numpy as np

from controllers.controller import Observation, Setting
from controllers.linear_model import NO_RESERVE, linear_model, paid_sell_price, reserve_kwh, why_not_convex
from controllers.planners import convex_kernels
from controllers.planners.planner import FALLBACK, NO_BOUND, Aim, NoOptimum, Planner
from plants import Decision, State
from plants.parameters import Array


class ConvexPlanner(Planner):
    def __init__(self, setting: Setting, aim: Aim) -> None:
        super().__init__(setting, aim)
        self.model = linear_model(setting, aim.keep_limits)
        self.buy, self.sell = np.array(setting.prices.buy), paid_sell_price(setting)

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        return why_not_convex(setting)

    def problem(self, step: int, stored_kwh: float, net_kw: Array) -> convex_kernels.Problem:
        """The problem from `step` on, for net loads shaped (paths, steps)."""
        stop = step + net_kw.shape[1]
        required_kwh = reserve_kwh(self.setting, net_kw) if self.aim.keep_limits else NO_RESERVE
        by_step = np.array(net_kw.T, order="C")
        prices = self.buy[step:stop], self.sell[step:stop]
        return convex_kernels.Problem(by_step, required_kwh, *prices, stored_kwh, self.terminal(stop))

    def decide(self, seen: Observation) -> Decision:
        problem = self.problem(seen.step, seen.state.stored_kwh, self.paths(seen))
        if self.aim.solver == "fast":
            return self.holding(convex_kernels.first_step(self.model, problem, self.aim.average), seen)
        from controllers.planners import convex_reference

        battery_kw = convex_reference.first_step(self.model, problem, self.aim.average)
        return FALLBACK if battery_kw is None else self.holding(battery_kw, seen)

    def whole_period(self, state: State, net_kw: Array) -> list[Decision]:
        problem = self.problem(0, state.stored_kwh, net_kw[None, :])
        free_kwh = NO_RESERVE if self.aim.keep_limits else reserve_kwh(self.setting, net_kw[None, :])
        if self.aim.solver == "fast":
            if free_kwh.size:
                # Of the cheapest plans one is the fullest in every step, so all of its reserve comes free.
                fullest_kwh = convex_kernels.schedule(self.model, problem, True)[1]
                problem = problem._replace(required_kwh=np.minimum(free_kwh, fullest_kwh[:, None]))
            schedule_kw = convex_kernels.schedule(self.model, problem, False)[0]
        else:
            from controllers.planners import convex_reference

            if (solved_kw := convex_reference.schedule(self.model, problem, free_kwh)) is None:
                raise NoOptimum(NO_BOUND)
            schedule_kw = solved_kw
        return [Decision(battery_kw=power) for power in schedule_kw.tolist()]
