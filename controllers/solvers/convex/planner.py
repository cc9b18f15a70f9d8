"""The planner for linear storage plants whose stage cost is convex. It is exact: there is no grid.

The problem is stated in `reference`, and `laws` solves it step by step.
"""

import numpy as np

from controllers.controller import Observation, Setting
from controllers.law import Compilable, Seen
from controllers.solvers.convex.curve_kernels import Curves
from controllers.solvers.convex.laws import MeanLaw, Problems, ScenarioLaw
from controllers.solvers.convex.problem import Problem
from controllers.solvers.convex.scenario_kernels import room_for_kinks
from controllers.solvers.piecewise.schedule import best_schedule
from controllers.solvers.planner import FALLBACK, NO_BOUND, NoOptimum, Planner, PlannerOptions
from controllers.solvers.storage_model import NO_RESERVE, paid_sell_price, reserve_kwh, storage_model
from controllers.solvers.suitability import why_not_convex
from plants import Decision, State
from plants.parameters import Array


class ConvexPlanner(Planner, Compilable):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.model = storage_model(setting, options.keep_limits)
        horizon = self.horizon(self.model)
        horizon = horizon if options.keep_limits else horizon._replace(reserve_steps=0)
        import_kw = np.full(horizon.period_steps, self.model.import_kw)
        self.problems = Problems(horizon, np.array(setting.prices.buy), paid_sell_price(setting), import_kw)
        self._law: MeanLaw | ScenarioLaw = MeanLaw(horizon.period_steps, self.problems)
        self._longest = 0

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        return why_not_convex(setting)

    def problem(self, step: int, stored_kwh: float, net_kw: Array) -> Problem:
        """The problem from `step` on, for net loads shaped (paths, steps)."""
        return self.problems.at(step, float(stored_kwh), np.array(net_kw.T, order="C"))

    def law(self, seen: Observation) -> MeanLaw | ScenarioLaw:
        if self.scenarios and seen.forecast.steps > self._longest:
            self._longest, curves = seen.forecast.steps, Curves.room_for(self.scenarios, seen.forecast.steps)
            self._law = ScenarioLaw(
                self._law.stop, self.problems, curves, room_for_kinks(curves), np.full(2, -1)
            )
        return self._law

    def decide(self, seen: Observation) -> Decision:
        if self.options.solver == "fast":
            return self.law(seen).decide(Seen.of_step(seen, self.scenarios)).as_decision()
        from controllers.solvers.convex import reference

        problem = self.problem(seen.step, seen.state.stored_kwh, self.paths(seen))
        battery_kw = reference.first_step(self.model, problem, self.options.average)
        return FALLBACK if battery_kw is None else self.holding(battery_kw, seen)

    def period_kw(self, state: State, net_kw: Array) -> Array:
        if self.options.solver == "fast":
            schedule_kw = best_schedule(self.setting, self.options.keep_limits, state.stored_kwh, net_kw)
        else:
            from controllers.solvers.convex import reference

            problem = self.problem(0, state.stored_kwh, net_kw[None, :])
            free_kwh = NO_RESERVE if self.options.keep_limits else reserve_kwh(self.setting, net_kw[None, :])
            schedule_kw = reference.schedule(self.model, problem, free_kwh)
        if schedule_kw is None:
            raise NoOptimum(NO_BOUND)
        return schedule_kw
