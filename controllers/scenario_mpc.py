"""Two-stage stochastic MPC (van der Meer and co-authors, eq. 15 to 23). At every step,

    minimise    the mean over scenarios of the cost over the horizon − terminal_value × the energy left
    subject to  the plant's physics in each scenario
                the first step's battery power is the same in all of them

Only the battery's power is tied: the grid must differ to balance each scenario. Without that constraint each
scenario has a plan of its own, and the mean of their first net battery powers is applied.
"""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from controllers.mpc import Mpc
from controllers.solvers.planner import PlannerOptions


class ScenarioMpc(Mpc):
    """Plans on many scenarios at every step."""

    scenarios: int = Field(default=49, ge=1, le=100_000)
    """How many scenarios it plans on."""
    first_step: Literal["shared", "average"] = "shared"
    """One first step that is best for all scenarios, or the average of independent plans."""

    def aim(self) -> PlannerOptions:
        return replace(super().aim(), scenarios=self.scenarios, average=self.first_step == "average")
