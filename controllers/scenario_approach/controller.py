"""The scenario approach with discarding (Csáji, Kis and Kovács, eq. 11 to 15, 23 and 24).

The grid power follows an affine policy in the past net loads, and the battery absorbs the rest. Over θ:

    minimise    h
    subject to  u_t = φ_t + Σ_i Φ_{t,i}·net_{t−i}
                Σ_t discount^t·bill(u_t) ≤ h
                the battery's power within its limits and the operating rules, and u_t within the import limit
                reserve_t ≤ stored_t ≤ ceiling                  in each of the N − k scenarios that are kept

If that is infeasible, the worst violation is minimised first and the steps count as fallbacks. With losses, the
ceiling is checked as if discharging lost nothing, which keeps the program convex and errs on the safe side.
A plan that reaches the end of the period counts `plant.battery.settle` with its last step's bill.
"""

from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from controllers.controller import (
    FollowsMeter,
    Observation,
    Optimiser,
    Policy,
    Setting,
    Unsuitable,
    UnsuitableValue,
    reserve_steps,
)
from controllers.law import UNDECIDED, Compilable, Seen
from controllers.scenario_approach import kernels
from controllers.scenario_approach.guarantees import guaranteed_violation, sample_size
from controllers.scenario_approach.law import (
    CURRENT,
    DISCARDS_VIOLATED,
    MADE,
    AffineLaw,
    Plans,
    Simplex,
    broken_plans,
)
from controllers.scenario_approach.problem import Layout, PolicyClass, Problem, Solution, layout_of
from controllers.solvers.horizon import Horizon
from controllers.solvers.planner import FALLBACK
from controllers.solvers.storage_model import paid_sell_price, storage_model
from controllers.solvers.suitability import why_not_convex, why_not_storage
from forecasts.parameters import Duration
from forecasts.site.timeline import Timeline
from plants import Decision, Plant, Storage
from plants.parameters import Array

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
        return AffinePolicy(self.completed(setting.plant, setting.timeline), setting)


class AffinePolicy(Compilable):
    """It is also the solver of the steps that its law takes in Python."""

    def __init__(self, controller: ScenarioApproach, setting: Setting) -> None:
        assert controller.scenarios is not None and isinstance(setting.plant, Storage)
        self.controller, self.setting, self.plant = controller, setting, setting.plant
        self.scenarios, self.model = controller.scenarios, storage_model(setting)
        period = setting.timeline.steps
        steps = min(setting.timeline.steps_in(controller.horizon), period)
        layout = layout_of(controller.policy, controller.order, steps)
        plans = Plans(
            np.array([-1, 0, 0]),
            np.empty(period, np.int64),
            np.zeros((period, layout.size)),
            np.empty(period),
            np.empty(period),
            np.empty(period),
            np.empty((period, steps)),
            np.empty((period, layout.gain.shape[1])),
        )
        self.own_law = AffineLaw(
            period,
            Horizon(
                *Horizon.of(setting, self.model, self.scenarios)
            ),  # its kernels know only the usual reserve
            layout,
            np.maximum(layout.constant, layout.gain.max(axis=1, initial=0)) + 1,
            np.array(setting.prices.buy),
            paid_sell_price(setting),
            controller.discount ** (setting.hours * np.arange(steps)),
            controller.deviations,
            controller.discard,
            controller.discard_rule == "reward",
            controller.reoptimize_steps,
            np.zeros(period),
            plans,
        )

    def law(self, seen: Observation) -> AffineLaw:
        return self.own_law

    def decide(self, seen: Observation) -> Decision:
        law, numbers = self.own_law, Seen.of_step(seen, self.scenarios)
        if (held := law.act(numbers, self)) is not UNDECIDED:
            return held.as_decision()
        law.plans.counts[CURRENT], law.centres_kw[seen.step] = -1, law.centre_kw(numbers, 0)
        return FALLBACK

    def problem(self, seen: Observation) -> tuple[Layout, Problem]:
        return self.own_law.next_program(Seen.of_step(seen, self.scenarios))[:2]

    def solve(
        self, layout: Layout, problem: Problem, required_kwh: Array, kept: NDArray[np.bool_], discard: int
    ) -> Solution | None:
        """The chosen solver's solution. The reference also steps in if the compiled simplex gives up."""
        fast = self.controller.solver == "fast"
        if fast and (
            solution := Simplex(self.model).solve(layout, problem, required_kwh, kept.copy(), discard)
        ):
            return solution
        from controllers.scenario_approach import reference

        reserve_kwh = self.plant.required_kwh(problem.net_kw.T, self.model.hours).T
        if (solution := reference.solve(self.model, layout, problem, reserve_kwh, kept, discard)) is None:
            return None
        outcomes = kernels.outcomes(self.model, layout, problem, required_kwh, solution.theta)
        broken = kernels.count_broken(self.model, *outcomes, solution.cost_bound, solution.kept)
        return solution._replace(broken_discards=broken)

    def totals(self, net_kw: Array) -> dict[str, float]:
        counts, discard = self.own_law.plans.counts, self.controller.discard
        variables, plans = self.controller.variables(self.setting.timeline), counts[MADE] or np.nan
        return {
            "decision_variables": variables,
            "guaranteed_violation": guaranteed_violation(
                self.scenarios, discard, variables, self.controller.beta
            ),
            "plan_violation_rate": broken_plans(self.own_law, np.array(net_kw[:, None])) / plans,
            "discards_violated": counts[DISCARDS_VIOLATED] / (discard * plans) if discard else np.nan,
        }
