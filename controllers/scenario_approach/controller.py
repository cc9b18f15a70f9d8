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

from typing import ClassVar, Literal, NamedTuple, Self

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
from controllers.scenario_approach import kernels
from controllers.scenario_approach.guarantees import guaranteed_violation, sample_size
from controllers.scenario_approach.problem import (
    SIZE_WEIGHT,
    VIOLATION_WEIGHT,
    Layout,
    PolicyClass,
    Problem,
    Solution,
    layout_of,
)
from controllers.solvers.planner import FALLBACK
from controllers.solvers.storage_model import paid_sell_price, storage_model
from controllers.solvers.suitability import why_not_convex, why_not_storage
from controllers.solvers.terminal import terminal_cost
from forecasts.parameters import Duration
from forecasts.site.timeline import Timeline
from plants import Decision, Plant, Storage
from plants.accounts import TOLERANCE
from plants.parameters import Array

_NO_SCENARIOS = np.empty((0, 0))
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


class _Plan(NamedTuple):
    step: int
    layout: Layout
    problem: Problem
    """Without its scenarios."""
    theta: Array
    cost_bound: float
    feasible: bool


class AffinePolicy(Policy):
    def __init__(self, controller: ScenarioApproach, setting: Setting) -> None:
        assert controller.scenarios is not None and isinstance(setting.plant, Storage)
        self.controller, self.setting, self.plant = controller, setting, setting.plant
        self.scenarios = controller.scenarios
        self.model = storage_model(setting)
        self.horizon = setting.timeline.steps_in(controller.horizon)
        self.reserve_steps = self.plant.reserve_steps(setting.hours)
        self.buy, self.sell = np.array(setting.prices.buy), paid_sell_price(setting)
        self.discount = controller.discount ** (setting.hours * np.arange(self.horizon))
        self.centres_kw = np.zeros(setting.timeline.steps)
        """What each past step's net load was measured against."""
        self.plans: list[_Plan] = []
        self.current: _Plan | None = None
        self.discards_violated = 0

    def decide(self, seen: Observation) -> Decision:
        if self.current is None or seen.step - self.current.step >= self.controller.reoptimize_steps:
            self.current = self._plan(seen)
        if (plan := self.current) is None:
            self.centres_kw[seen.step] = seen.forecast.mean[0] if self.controller.deviations else 0.0
            return FALLBACK
        age = min(seen.step - plan.step, len(plan.problem.buy) - 1)
        self.centres_kw[seen.step] = plan.problem.centre_kw[age]
        grid_kw = plan.problem.centre_kw[age] + plan.theta[plan.layout.constant[age]]
        for lag, index in enumerate(plan.layout.gain[age].tolist()):
            if index >= 0:
                grid_kw += plan.theta[index] * self._signal(seen, lag)
        return Decision(grid_kw=float(grid_kw), fallback=not plan.feasible)

    def _signal(self, seen: Observation, lag: int) -> float:
        """What the policy reacts to, `lag` + 1 steps ago; zero where that is not known."""
        step = seen.step - 1 - lag
        if step >= 0:
            return seen.past_net_kw[-1 - lag] - self.centres_kw[step]
        return (
            0.0 if self.controller.deviations or lag >= len(seen.past_net_kw) else seen.past_net_kw[-1 - lag]
        )

    def problem(self, seen: Observation) -> tuple[Layout, Problem]:
        steps = min(self.horizon, seen.forecast.steps)
        layout = layout_of(self.controller.policy, self.controller.order, steps)
        ahead = slice(seen.step, seen.step + steps)
        return layout, Problem(
            np.array(seen.forecast.scenarios(self.scenarios).T, order="C"),
            np.array(seen.forecast.mean[:steps]) if self.controller.deviations else np.zeros(steps),
            np.array([self._signal(seen, lag) for lag in range(layout.gain.shape[1])], dtype=float),
            self.buy[ahead],
            self.sell[ahead],
            self.discount[:steps],
            seen.state.stored_kwh,
            self.reserve_steps,
            terminal_cost(self.setting, ahead.stop),
        )

    def _plan(self, seen: Observation) -> _Plan | None:
        layout, problem = self.problem(seen)
        required_kwh = kernels.required_energy(self.model, problem)
        kept, discard = np.ones(self.scenarios, dtype=bool), self.controller.discard
        if discard and self.controller.discard_rule == "reward":
            previous = self.current or self.solve(layout, problem, required_kwh, kept, 0)
            if previous is None:
                return None
            costs = kernels.outcomes(self.model, layout, problem, required_kwh, previous.theta)[0]
            kept[np.argpartition(costs, -discard)[-discard:]], discard = False, 0
        if (solution := self.solve(layout, problem, required_kwh, kept, discard)) is None:
            return None
        feasible = solution.violation <= TOLERANCE
        bare = problem._replace(net_kw=_NO_SCENARIOS)
        plan = _Plan(seen.step, layout, bare, solution.theta, solution.cost_bound, feasible)
        self.plans.append(plan)
        if self.controller.discard:
            self.discards_violated += int(
                np.count_nonzero(self._broken(plan, problem, required_kwh) & ~solution.kept)
            )
        return plan

    def solve(
        self, layout: Layout, problem: Problem, required_kwh: Array, kept: NDArray[np.bool_], discard: int
    ) -> Solution | None:
        """The chosen solver's solution. The reference also steps in if the compiled simplex gives up."""
        if self.controller.solver == "fast":
            left = kept.copy()
            succeeded, theta, cost_bound, violation = kernels.solve(
                self.model, layout, problem, required_kwh, left, discard, SIZE_WEIGHT, VIOLATION_WEIGHT
            )
            if succeeded:
                return Solution(theta, cost_bound, violation, left)
        from controllers.scenario_approach import reference

        required_kwh = self.plant.required_kwh(problem.net_kw.T, self.model.hours).T
        return reference.solve(self.model, layout, problem, required_kwh, kept, discard)

    def _broken(self, plan: _Plan, problem: Problem, required_kwh: Array) -> NDArray[np.bool_]:
        """In which scenarios a plan breaks a constraint or its cost bound."""
        cost, violation = kernels.outcomes(self.model, plan.layout, problem, required_kwh, plan.theta)
        return (violation > TOLERANCE) | (cost > plan.cost_bound + TOLERANCE * self.model.price_scale)

    def totals(self, net_kw: Array) -> dict[str, float]:
        column, broken = np.array(net_kw)[:, None], 0
        for plan in self.plans:
            real = plan.problem._replace(
                net_kw=column[plan.step : plan.step + self.horizon + self.reserve_steps]
            )
            broken += bool(self._broken(plan, real, kernels.required_energy(self.model, real))[0])
        variables, discard = self.controller.variables(self.setting.timeline), self.controller.discard
        plans = len(self.plans) or np.nan
        return {
            "decision_variables": variables,
            "guaranteed_violation": guaranteed_violation(
                self.scenarios, discard, variables, self.controller.beta
            ),
            "plan_violation_rate": broken / plans,
            "discards_violated": self.discards_violated / (discard * plans) if discard else np.nan,
        }
