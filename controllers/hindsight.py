"""The optimum over the whole period, with the future known: a bound on every other controller's cost.

    minimise    the run's cost
    subject to  the plant's physics

An import above the limit and a short reserve cost nothing in the accounts, so keeping clear of them can make a
plan dearer than one that does not. To stay a bound, hindsight keeps these limits only where that is free,
unless `keep_limits` is set.

With constant efficiencies and no demand charge it is exact at any prices (`solvers.piecewise`). With a converter's
loss curve or dead band, or a cost-to-go of too many pieces, it is a bound up to the error of its grid. Under demand
charges, the search for peaks or the gap of a mixed-integer program may add to that (docs/grid-dp.md,
docs/tariffs.md).

The office weighs money against comfort, so there it bounds `objective`. A less comfortable run may cost less.
"""

from typing import ClassVar

from pydantic import Field

from controllers.controller import Controller, Observation, Policy, Setting, Solver
from controllers.law import Compilable, Law, Schedule
from controllers.solvers.choice import planner_for
from controllers.solvers.planner import PlannerOptions
from forecasts.parameters import Duration, minutes_in
from plants import Decision


class Hindsight(Controller):
    """The cheapest schedule for what really happens over the whole period; for the office, the best `objective`."""

    solver: Solver = "fast"
    """The tuned path, or the plain statement of the problem that the tuned path is tested against."""
    keep_limits: bool = False
    """Keep the import limit and the reserve at any price, as MPC does. A rule-breaker may then cost less."""
    charge_levels: int = Field(default=1001, ge=2, le=10_001)
    """Levels of the grid of stored energy. Only costs that are not convex need one."""
    gap: float = Field(default=1e-6, ge=0, lt=1)
    """How far above the optimum a mixed-integer program may end, as a share of the money that changes hands with
    the battery at rest. Only demand charges at prices that are not convex need integers."""
    time_limit: Duration = "10min"
    """How long that program may take. The run fails if the gap is not reached by then."""

    later_keys: ClassVar[tuple[str, ...]] = ("gap", "time_limit")
    version: ClassVar[int] = 3
    uses_forecast: ClassVar[bool] = False
    sees_future: ClassVar[bool] = True

    def check(self, setting: Setting) -> None:
        planner_for(setting)

    def start(self, setting: Setting) -> Policy:
        options = PlannerOptions(
            solver=self.solver,
            keep_limits=self.keep_limits,
            charge_levels=self.charge_levels,
            gap=self.gap,
            seconds=60.0 * minutes_in(self.time_limit),
        )
        return _Replay(setting, options)


class _Replay(Compilable):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        self.planner = planner_for(setting)(setting, options)
        self.schedule: list[Decision] = []

    def decide(self, seen: Observation) -> Decision:
        if not self.schedule:
            assert seen.setting.future_net_kw is not None
            self.schedule = self.planner.whole_period(seen.state, seen.setting.future_net_kw)
        return self.schedule[seen.step]

    def law(self, seen: Observation) -> Law:
        assert seen.setting.future_net_kw is not None
        return Schedule.of_battery(0, self.planner.period_kw(seen.state, seen.setting.future_net_kw))
