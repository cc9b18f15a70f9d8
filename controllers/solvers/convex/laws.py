"""The exact planner's receding horizon, on the forecast's mean and on its scenarios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.law import Seen
from controllers.solvers.convex import curve_kernels, kernels, scenario_kernels
from controllers.solvers.convex.curve_kernels import PLANS, Curves
from controllers.solvers.convex.problem import Problem
from controllers.solvers.horizon import Horizon, paths_kw
from forecasts.numerics.records import record
from plants.parameters import Array
from plants.plant import Held


@record
class Problems(NamedTuple):
    """What makes the problem of any step. Arrays are over the period."""

    horizon: Horizon
    buy: Array
    sell: Array
    import_kw: Array

    def at(self, first: int, stored_kwh: float, net_kw: Array) -> Problem:
        """For net loads shaped (steps, paths)."""
        horizon, stop = self.horizon, first + len(net_kw)
        buy, sell, import_kw = self.buy[first:stop], self.sell[first:stop], self.import_kw[first:stop]
        return Problem(
            net_kw, horizon.reserve_kwh(net_kw), buy, sell, import_kw, stored_kwh, horizon.terminal(stop)
        )

    def seen(self, seen: Seen, steps: int) -> Problem:
        net_kw = paths_kw(seen, self.horizon.scenarios, steps, len(seen.measured_kw))
        return self.at(seen.step, seen.stored_kwh, net_kw)


@record
class MeanLaw(NamedTuple):
    stop: int
    problems: Problems

    def decide(self, seen: Seen) -> Held:
        horizon, problem = self.problems.horizon, self.problems.seen(seen, seen.steps)
        return horizon.holding(kernels.first_step(horizon.model, problem, problem.net_kw[0, 0]), seen)


@record
class ScenarioLaw(NamedTuple):
    stop: int
    problems: Problems
    curves: Curves
    kinks: Array
    begun: NDArray[np.int64]
    """When the forecast of the curves was issued, and the step of their first plan."""

    def shared_plans(self, seen: Seen) -> int:
        """How many plans from this one on differ only in where they start and end."""
        horizon = self.problems.horizon
        if horizon.reserve_steps or len(seen.measured_kw) > 1:
            return 1
        within_period = horizon.period_steps - seen.step - seen.steps
        return max(min(len(seen.mean_kw) - seen.steps + 1, within_period, len(self.curves.reach_kwh)), 1)

    def decide(self, seen: Seen) -> Held:
        problems, horizon, step = self.problems, self.problems.horizon, seen.step
        if seen.issued != self.begun[0] or not 0 < step - self.begun[1] < self.curves.counts[PLANS]:
            plans = self.shared_plans(seen)
            curve_kernels.begin(
                horizon.model, problems.seen(seen, seen.steps + plans - 1), plans, self.curves
            )
            self.begun[0], self.begun[1] = seen.issued, step
        net_kw = paths_kw(seen, horizon.scenarios, np.int64(1), min(len(seen.measured_kw), 1))[0]
        battery_kw = scenario_kernels.first_step(
            horizon.model, self.curves, self.kinks, step - self.begun[1], net_kw,
            problems.buy[step], problems.sell[step], seen.stored_kwh, horizon.average,
        )  # fmt: skip
        return horizon.holding(battery_kw, seen)
