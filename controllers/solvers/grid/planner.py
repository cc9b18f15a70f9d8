"""The planner for storage plants whose cost is not convex: dynamic programming on a grid of stored energy.

Each path has its own cost-to-go (Groß and co-authors, eq. 16 and 17). The recursion is stated in
`controllers.solvers.grid.reference`.
"""

import numpy as np

from controllers.controller import Observation, Setting
from controllers.law import Compilable, Seen
from controllers.solvers.grid.law import GridLaw, ReferenceLaw
from controllers.solvers.grid.problem import Stages
from controllers.solvers.grid.program import CERTAIN, Program
from controllers.solvers.grid.window import KEPT_VALUES, tables_needed
from controllers.solvers.piecewise.schedule import best_schedule
from controllers.solvers.planner import Planner, PlannerOptions
from controllers.solvers.storage_model import reserve_kwh
from controllers.solvers.suitability import why_not_one_state
from forecasts.forecast import Issue
from plants import Conditions, Decision, State, Storage
from plants.parameters import Array


class GridPlanner(Planner, Compilable):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.program = Program(setting, options.charge_levels, options.solver, options.keep_limits)
        kind = GridLaw if options.solver == "fast" else ReferenceLaw
        model, lattice, prices = self.program.model, self.program.lattice, self.program.prices
        self._law = kind(
            len(prices), self.horizon(model), lattice, prices, np.empty((0, 0, 0)), np.full(3, -1)
        )
        self._issue: Issue | None = None

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        return why_not_one_state(setting)

    def stages(self, first: int, net_kw: Array) -> Stages:
        return self.program.stages(first, net_kw)._replace(required_kwh=reserve_kwh(self.setting, net_kw))

    def law(self, seen: Observation) -> GridLaw:
        forecast, paths, levels = seen.forecast, max(self.scenarios, 1), self.options.charge_levels
        kept = tables_needed(forecast, paths * levels)
        rows = paths if self.options.average or len(forecast.measured_kw) > 1 else 1
        if kept > len(self._law.tables) or rows > self._law.tables.shape[1]:
            self._law, self._issue = self._law._replace(tables=np.empty((kept, rows, levels))), None
        if forecast.issue is not self._issue:  # a plug-in may give another issue of the same step
            self._law.window.fill(-1)
            self._issue = forecast.issue
        return self._law

    def decide(self, seen: Observation) -> Decision:
        return self.law(seen).decide(Seen.of(seen, self.scenarios)).as_decision()

    def first_step(self, step: int, stored_kwh: float, after: Array, net_kw: Array) -> float:
        """The power to apply, from each path's cost-to-go after the step and its net load in it."""
        after = after if self.options.average else after.mean(axis=0, keepdims=True)
        return float(self._law.first_step(step, stored_kwh, after, net_kw))

    def period_kw(self, state: State, net_kw: Array) -> Array:
        """Exact where `piecewise` can solve it, and else on the grid."""
        keep_limits, solver = self.options.keep_limits, self.options.solver
        schedule_kw = best_schedule(self.setting, keep_limits, state.stored_kwh, net_kw, solver)
        return self.schedule(0, state, net_kw)[0] if schedule_kw is None else schedule_kw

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
        # A user's plant may keep state of its own, which needs the real conditions and changes no flow.
        bare = Storage(
            **{part: getattr(self.setting.plant, part) for part in ("battery", "converter", "grid")}
        )
        for start in starts:
            tables = program.sweep(stages.part(start, length), terminals.pop(), length)[1]
            for step in range(start, start + len(tables)):
                now_kw, after = stages.net_kw[step], tables[step - start, 0]
                power = program.best_power(first + step, state.stored_kwh, after, now_kw, CERTAIN)
                now = Conditions(float(now_kw[0]), 0.0, np.nan, self.setting.hours)
                state = bare.step(state, Decision(battery_kw=power), now)
                battery_kw[step], stored_kwh[step] = power, state.stored_kwh
            del tables
        return battery_kw, stored_kwh
