"""The scenario approach at work in a run: it plans, follows its plans, and checks them afterwards."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.controller import Observation, Policy, Setting
from controllers.linear_model import linear_model, paid_sell_price
from controllers.planners.planner import FALLBACK
from controllers.scenario_approach import kernels
from controllers.scenario_approach.controller import ScenarioApproach
from controllers.scenario_approach.guarantees import guaranteed_violation
from controllers.scenario_approach.problem import (
    SIZE_WEIGHT,
    VIOLATION_WEIGHT,
    Layout,
    Problem,
    Solution,
    layout_of,
)
from controllers.terminal import terminal_cost
from plants import Decision, Storage
from plants.accounts import TOLERANCE
from plants.parameters import Array

_NO_SCENARIOS = np.empty((0, 0))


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
        self.model = linear_model(setting)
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
