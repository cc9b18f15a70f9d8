"""The scenario approach from step to step: when it plans, what it discards, and how it follows a plan."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.law import UNDECIDED, Seen
from controllers.scenario_approach import kernels
from controllers.scenario_approach.problem import SIZE_WEIGHT, VIOLATION_WEIGHT, Layout, Problem, Solution
from controllers.solvers.horizon import Horizon, paths_kw, required_energy
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from forecasts.numerics.records import record
from plants.accounts import TOLERANCE
from plants.parameters import Array
from plants.plant import Held

CURRENT, MADE, DISCARDS_VIOLATED = range(3)
"""What `Plans.counts` holds. The current plan is the last one made, or −1 if the last attempt failed."""


class Plans(NamedTuple):
    """The plans of a run, a row for each."""

    counts: NDArray[np.int64]
    step: NDArray[np.int64]
    theta: Array
    cost_bound: Array
    violation: Array
    stored_kwh: Array
    centre_kw: Array
    past_kw: Array


@record
class Simplex(NamedTuple):
    """The compiled solver. Where it gives up, the policy solves that step in Python."""

    model: StorageModel

    def solve(
        self, layout: Layout, problem: Problem, required_kwh: Array, kept: NDArray[np.bool_], discard: int
    ) -> Solution | None:
        succeeded, theta, cost_bound, violation, broken = kernels.solve(
            self.model, layout, problem, required_kwh, kept, discard, SIZE_WEIGHT, VIOLATION_WEIGHT
        )
        return Solution(theta, cost_bound, violation, kept, broken) if succeeded else None


@record
class AffineLaw(NamedTuple):
    stop: int
    horizon: Horizon
    layout: Layout
    """Of the whole horizon."""
    sizes: NDArray[np.int64]
    """How many coefficients its first steps have."""
    buy: Array
    sell: Array
    discount: Array
    deviations: bool
    discard: int
    by_reward: bool
    reoptimize_steps: int
    centres_kw: Array
    """What each past step's net load was measured against."""
    plans: Plans

    def signal(self, seen: Seen, lag: int) -> Any:
        """What the policy reacts to, `lag` + 1 steps ago; zero where that is not known."""
        if lag < seen.step:
            return seen.past_net_kw[-1 - lag] - self.centres_kw[seen.step - 1 - lag]
        return 0.0 if self.deviations or lag >= len(seen.past_net_kw) else seen.past_net_kw[-1 - lag]

    def centre_kw(self, seen: Seen, ahead: int) -> Any:
        return seen.expected_kw(ahead) if self.deviations else 0.0

    def program(self, first: int, plan: int, net_kw: Array) -> tuple[Layout, Problem, Array]:
        """A plan's layout, problem and reserve, on net loads from its first step on."""
        horizon, plans, steps = self.horizon, self.plans, min(len(self.discount), len(net_kw))
        layout = Layout(self.layout.constant[:steps], self.layout.gain[:steps], self.sizes[steps - 1])
        problem = Problem(
            net_kw, plans.centre_kw[plan, :steps], plans.past_kw[plan],
            self.buy[first : first + steps], self.sell[first : first + steps], self.discount[:steps],
            plans.stored_kwh[plan], horizon.reserve_steps, horizon.terminal(first + steps),
        )  # fmt: skip
        return layout, problem, required_energy(horizon.model, net_kw, steps, horizon.reserve_steps, np.inf)

    def next_program(self, seen: Seen) -> tuple[Layout, Problem, Array]:
        plans, plan = self.plans, self.plans.counts[MADE]
        plans.step[plan], plans.stored_kwh[plan] = seen.step, seen.stored_kwh
        for ahead in range(min(len(self.discount), seen.steps)):
            plans.centre_kw[plan, ahead] = self.centre_kw(seen, ahead)
        for lag in range(plans.past_kw.shape[1]):
            plans.past_kw[plan, lag] = self.signal(seen, lag)
        net_kw = paths_kw(seen, self.horizon.scenarios, seen.steps, len(seen.measured_kw))
        return self.program(seen.step, plan, net_kw)

    def plan(self, seen: Seen, solver: Any) -> bool:
        """Make a plan the current one, if the solver finds one."""
        model, plans, current = self.horizon.model, self.plans, self.plans.counts[CURRENT]
        layout, problem, required_kwh = self.next_program(seen)
        kept, discard = np.full(self.horizon.scenarios, True), self.discard
        if discard and self.by_reward:
            previous = plans.theta[max(current, 0)]
            if current < 0:
                first = solver.solve(layout, problem, required_kwh, kept, np.int64(0))
                if first is None:
                    return False
                previous = first.theta
            costs = kernels.outcomes(model, layout, problem, required_kwh, previous)[0]
            kernels.discard_costliest(costs, discard, kept)
            discard = 0
        solution = solver.solve(layout, problem, required_kwh, kept, discard)
        if solution is None:
            return False
        plan, theta = plans.counts[MADE], solution.theta
        plans.counts[CURRENT], plans.counts[MADE] = plan, plan + 1
        plans.cost_bound[plan], plans.violation[plan] = solution.cost_bound, solution.violation
        for index in range(len(theta)):
            plans.theta[plan, index] = theta[index]
        plans.counts[DISCARDS_VIOLATED] += solution.broken_discards
        return True

    def act(self, seen: Seen, solver: Any) -> Held:
        plans, plan = self.plans, self.plans.counts[CURRENT]
        due = plan < 0 or seen.step - plans.step[plan] >= self.reoptimize_steps
        if due and not self.plan(seen, solver):
            return UNDECIDED
        plan = plans.counts[CURRENT]
        age = min(seen.step - plans.step[plan], len(self.discount) - 1)
        self.centres_kw[seen.step] = plans.centre_kw[plan, age]
        grid_kw = plans.centre_kw[plan, age] + plans.theta[plan, self.layout.constant[age]]
        for lag in range(self.layout.gain.shape[1]):
            if self.layout.gain[age, lag] >= 0:
                grid_kw += plans.theta[plan, self.layout.gain[age, lag]] * self.signal(seen, lag)
        return Held(grid_kw, True, np.inf, plans.violation[plan] > TOLERANCE)

    def decide(self, seen: Seen) -> Held:
        return self.act(seen, Simplex(self.horizon.model))


@compiled
def broken_plans(law: AffineLaw, net_kw: Array) -> int:
    """How many of a run's plans the true net load, shaped (steps, 1), would have broken."""
    model, plans, broken = law.horizon.model, law.plans, 0
    reach, kept = len(law.discount) + law.horizon.reserve_steps, np.full(1, False)
    for plan in range(plans.counts[MADE]):
        first = plans.step[plan]
        layout, problem, required_kwh = law.program(first, plan, net_kw[first : first + reach])
        costs, violations = kernels.outcomes(model, layout, problem, required_kwh, plans.theta[plan])
        broken += kernels.count_broken(model, costs, violations, plans.cost_bound[plan], kept)
    return broken
