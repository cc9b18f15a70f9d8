"""The planner for a linear plant whose prices are convex only at times.

A plan is exact if the cost of every step within its horizon is convex. The others are made on the grid.
"""

import numpy as np

from controllers.controller import Observation, Setting
from controllers.law import Compilable, Law
from controllers.solvers.convex.planner import ConvexPlanner
from controllers.solvers.grid.planner import GridPlanner
from controllers.solvers.planner import Planner, PlannerOptions
from controllers.solvers.suitability import steps_not_convex, why_not_linear, why_not_one_state
from plants import Decision, State
from plants.parameters import Array


class MixedPlanner(Planner, Compilable):
    versions = (2,)

    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.exact, self.on_grid = ConvexPlanner(setting, options), GridPlanner(setting, options)
        self.not_convex = np.flatnonzero(steps_not_convex(setting))

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        return why_not_linear(setting) or why_not_one_state(setting)

    def _turn(self, seen: Observation) -> tuple[ConvexPlanner | GridPlanner, int]:
        """Which planner takes this step, and the step before which its turn ends."""
        horizon, ahead = seen.forecast.steps, self.not_convex[self.not_convex.searchsorted(seen.step) :]
        if not len(ahead):
            return self.exact, self.setting.timeline.steps
        if ahead[0] >= seen.step + horizon:
            return self.exact, int(ahead[0]) - horizon + 1
        gaps = np.flatnonzero(np.diff(ahead) > horizon)
        return self.on_grid, int(ahead[gaps[0] if len(gaps) else -1]) + 1

    def law(self, seen: Observation) -> Law:
        planner, stop = self._turn(seen)
        return planner.law(seen)._replace(stop=stop)

    def decide(self, seen: Observation) -> Decision:
        return self._turn(seen)[0].decide(seen)

    def period_kw(self, state: State, net_kw: Array) -> Array:
        return self.on_grid.period_kw(state, net_kw)
