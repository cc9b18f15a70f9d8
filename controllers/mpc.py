"""Deterministic model predictive control. At every step,

    minimise    the cost over the horizon − terminal_value × the energy left
    subject to  the plant's physics, if the forecast's mean comes true

and apply the first step. The import limit and the reserve are kept wherever the plan can keep them.
"""

from typing import Literal

from pydantic import Field

from controllers.controller import FollowsMeter, Optimiser, Policy, Setting, Unsuitable
from controllers.solvers.choice import planner_for
from controllers.solvers.planner import PlannerOptions


class Mpc(Optimiser):
    """Plans on the forecast's mean at every step."""

    hold: Literal["battery", "grid"] = "battery"
    """Which power is held during a step; the other absorbs the forecast error."""
    terminal_value: float = Field(default=0.0, ge=0)
    """Worth of a kWh left at the end of the horizon. At the period's end, only `plant.battery.settle` counts."""
    charge_levels: int = Field(default=101, ge=2, le=10_001)
    """Levels of the grid of stored energy. Only costs that are not convex need one."""

    def aim(self) -> PlannerOptions:
        """What it asks of its planner. Users' subclasses override this, so its name must stay."""
        return PlannerOptions(
            solver=self.solver,
            hold=self.hold,
            terminal_value=self.terminal_value,
            charge_levels=self.charge_levels,
        )

    def follows_meter(self) -> FollowsMeter:
        return "always" if self.hold == "grid" else "if_measured"

    def check(self, setting: Setting) -> None:
        super().check(setting)
        planner_for(setting)

    def versions_in(self, setting: Setting) -> tuple[int, ...]:
        try:
            return planner_for(setting).versions
        except Unsuitable:  # a subclass with a `check` and a planner of its own
            return ()

    def start(self, setting: Setting) -> Policy:
        return planner_for(setting)(setting, self.aim())
