"""The scenario approach with discarding (Csáji, Kis and Kovács, eq. 11 to 15, 23 and 24).

The grid power follows an affine policy in the past net loads, and the battery absorbs the rest. Over θ:

    minimise    h
    subject to  u_t = φ_t + Σ_i Φ_{t,i}·net_{t−i}
                Σ_t discount^t·bill(u_t) ≤ h
                the battery's power within its limits, and u_t within the import limit
                reserve_t ≤ stored_t ≤ ceiling                  in each of the N − k scenarios that are kept

If that is infeasible, the worst violation is minimised first and the steps count as fallbacks. With losses, the
ceiling is checked as if discharging lost nothing, which keeps the program convex and errs on the safe side.
A plan that reaches the end of the period counts `plant.battery.settle` with its last step's bill.
"""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from controllers.controller import (
    FollowsMeter,
    Optimiser,
    Policy,
    Setting,
    Unsuitable,
    UnsuitableValue,
    reserve_steps,
)
from controllers.linear_model import why_not_convex, why_not_storage
from controllers.scenario_approach.guarantees import sample_size
from controllers.scenario_approach.problem import PolicyClass, layout_of
from forecasts.parameters import Duration
from forecasts.timeline import Timeline
from plants import Plant

MOST_SCENARIOS = 1_000_000
MOST_COEFFICIENTS = 400


class ScenarioApproach(Optimiser):
    """An affine policy that is best in the worst of N scenarios, k of them discarded, with a guarantee."""

    horizon: Duration = "12h"
    """How far it plans ahead. Plans stop at the end of the period."""
    policy: PolicyClass = "time_independent"
    """Coefficients for each step and every earlier one, for each step and `order` lags, or one set for all."""
    order: int = Field(default=1, ge=0, le=MOST_COEFFICIENTS)
    """How many past net loads the policy reacts to."""
    deviations: bool = False
    """Follow the forecast's mean, and react to deviations from it in place of the net load itself."""
    scenarios: int | None = Field(default=None, ge=1, le=MOST_SCENARIOS)
    """How many scenarios are drawn; by default the fewest that certify `delta`."""
    discard: int = Field(default=0, ge=0, le=MOST_SCENARIOS)
    """How many of them are discarded."""
    discard_rule: Literal["reward", "multiplier"] = "reward"
    """Discard the costliest under the previous policy, or one by one those with the largest multiplier."""
    delta: float = Field(default=0.1, ge=1e-6, lt=1)
    """The probability of violation to certify, where `scenarios` is not set."""
    beta: float = Field(default=0.001, gt=0, lt=1)
    """The probability that the guarantee itself is wrong."""
    discount: float = Field(default=0.95, gt=0, le=1)
    """What money an hour later is worth."""
    reoptimize_steps: int = Field(default=1, ge=1)
    """How many steps a policy is followed before the next is found."""

    measures: ClassVar[dict[str, str]] = {
        "decision_variables": "count",
        "guaranteed_violation": "share",
        "plan_violation_rate": "share",
        "discards_violated": "share",
    }

    @model_validator(mode="after")
    def _keeps_a_scenario(self) -> Self:
        if self.scenarios is not None and self.discard >= self.scenarios:
            raise ValueError("discard must be below scenarios, or no scenario is left")
        return self

    def inert_keys(self) -> set[str]:
        return ({"order"} if self.policy == "full" else set()) | ({"delta"} if self.scenarios else set())

    def variables(self, timeline: Timeline) -> int:
        """d, counted from the program as built: the coefficients and the cost bound."""
        return (
            layout_of(self.policy, self.order, min(timeline.steps_in(self.horizon), timeline.steps)).size + 1
        )

    def completed(self, plant: Plant, timeline: Timeline) -> Self:
        count = self.scenarios or sample_size(self.delta, self.beta, self.variables(timeline), self.discard)
        return self.model_copy(update={"scenarios": count})

    def forecast_steps(self, plant: Plant, timeline: Timeline) -> int:
        return timeline.steps_in(self.horizon) + reserve_steps(plant, timeline)

    def follows_meter(self) -> FollowsMeter:
        return "always"

    def check(self, setting: Setting) -> None:
        super().check(setting)
        if reason := why_not_storage(setting):
            raise Unsuitable(reason)
        if reason := why_not_convex(setting):
            raise Unsuitable(f"it needs a convex cost for each step, but {reason}; use scenario_mpc")
        if self.variables(setting.timeline) > MOST_COEFFICIENTS:
            raise Unsuitable(
                f"its policy would have more than {MOST_COEFFICIENTS} coefficients; "
                "shorten controller.horizon or choose a simpler controller.policy"
            )
        if (self.scenarios or 0) > MOST_SCENARIOS:
            raise UnsuitableValue(f"it would need {self.scenarios:,} scenarios; raise controller.delta")
        outlasts_horizon = self.policy == "time_independent" and not self.deviations
        if self.reoptimize_steps > setting.timeline.steps_in(self.horizon) and not outlasts_horizon:
            raise UnsuitableValue("this policy ends with its horizon; lower controller.reoptimize_steps")

    def start(self, setting: Setting) -> Policy:
        from controllers.scenario_approach.policy import AffinePolicy

        return AffinePolicy(self.completed(setting.plant, setting.timeline), setting)
