"""The planner for storage plants whose cost is not convex: dynamic programming on a grid of stored energy.

Each path has its own cost-to-go (Groß and co-authors, eq. 16 and 17). The recursion is stated in
`controllers.solvers.grid.reference`.
"""

import numpy as np

from controllers.controller import Observation, Setting
from controllers.solvers.grid.problem import Stages
from controllers.solvers.grid.program import CERTAIN, Program
from controllers.solvers.grid.window import KEPT_VALUES, Window
from controllers.solvers.planner import Planner, PlannerOptions
from controllers.solvers.storage_model import reserve_kwh
from controllers.solvers.suitability import why_not_one_state
from plants import Conditions, Decision, State
from plants.parameters import Array


class GridPlanner(Planner):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.program = Program(setting, options.charge_levels, options.solver, options.keep_limits)
        self.window: Window | None = None
        self.tables = np.empty((0, 0, 0))

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        return why_not_one_state(setting)

    def stages(self, first: int, net_kw: Array) -> Stages:
        return self.program.stages(first, net_kw)._replace(required_kwh=reserve_kwh(self.setting, net_kw))

    def decide(self, seen: Observation) -> Decision:
        forecast, count = seen.forecast, self.options.scenarios
        if self.window is None or not self.window.covers(seen):
            self.window = self._plan(seen)
        issued = forecast.issue.mean[None, :] if count is None else forecast.issue.scenarios(count)
        measured = len(forecast.measured_kw)
        after = self.tables[seen.step - self.window.first + max(measured - 1, 0)]
        if measured > 1:
            after = self.program.through_measured(seen, self.paths(seen), after)
        net_kw = forecast.measured_kw[:1] if measured else issued[:, seen.step - forecast.issue.step]
        return self.holding(self.first_step(seen.step, seen.state.stored_kwh, after, net_kw), seen)

    def _plan(self, seen: Observation) -> Window:
        issue, count = seen.forecast.issue, self.options.scenarios
        issued = issue.mean[None, :] if count is None else issue.scenarios(count)
        window = Window.opening(seen, len(issued) * self.options.charge_levels)
        terminal = self.program.terminal(len(issued), self.terminal(window.stop))
        kept = window.serves + max(len(seen.forecast.measured_kw) - 1, 0)
        self.tables = self.program.sweep(self.stages(seen.step, issued[:, window.columns]), terminal, kept)[1]
        return window

    def first_step(self, step: int, stored_kwh: float, after: Array, net_kw: Array) -> float:
        """The power to apply, from each path's cost-to-go after the step and its net load in it."""
        best_power = self.program.best_power
        if not self.options.average:
            weights = np.full(len(net_kw), 1 / len(net_kw))
            return best_power(step, stored_kwh, after.sum(axis=0) / len(after), np.sort(net_kw), weights)
        own_kw = np.resize(net_kw, (len(after), 1))
        return float(
            np.mean([best_power(step, stored_kwh, *own, CERTAIN) for own in zip(after, own_kw, strict=True)])
        )

    def whole_period(self, state: State, net_kw: Array) -> list[Decision]:
        return [Decision(battery_kw=power) for power in self.schedule(0, state, net_kw)[0].tolist()]

    def schedule(self, first: int, state: State, net_kw: Array) -> tuple[Array, Array]:
        """The best battery power in the steps from `first` on, and the energy that each of them leaves.

        Only each segment's last cost-to-go is kept; its others are found again on the way forward.
        """
        program, stages = self.program, self.stages(first, net_kw[None, :])
        length = max(KEPT_VALUES // self.options.charge_levels, 1)
        starts = range(0, len(net_kw), length)
        terminals = [program.terminal(1, self.terminal(first + len(net_kw)))]
        for start in reversed(starts[1:]):
            terminals.append(program.sweep(stages.part(start, length), terminals[-1], 0)[0])
        battery_kw, stored_kwh = np.empty((2, len(net_kw)))
        for start in starts:
            tables = program.sweep(stages.part(start, length), terminals.pop(), length)[1]
            for step in range(start, start + len(tables)):
                now_kw, after = stages.net_kw[step], tables[step - start, 0]
                power = program.best_power(first + step, state.stored_kwh, after, now_kw, CERTAIN)
                now = Conditions(float(now_kw[0]), 0.0, np.nan, self.setting.hours)
                state = self.setting.plant.step(state, Decision(battery_kw=power), now)
                battery_kw[step], stored_kwh[step] = power, state.stored_kwh
            del tables
        return battery_kw, stored_kwh
