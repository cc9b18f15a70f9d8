import cvxpy as cp
import numpy as np
import pytest

from controllers.solvers.convex import (
    curve_kernels,
    kernels,
    reference,
    scenario_kernels,
)
from controllers.solvers.convex.planner import ConvexPlanner
from controllers.solvers.highs import solved
from controllers.solvers.planner import PlannerOptions
from tests.controllers.strategies import random_net_kw, random_setting


def random_problem(seed, most_scenarios, most_steps):
    rng = np.random.default_rng(seed)
    steps, scenarios = int(rng.integers(1, most_steps + 1)), int(rng.integers(1, most_scenarios + 1))
    settle = seed % 3 == 0  # such a plan reaches the end of the period
    setting = random_setting(rng, steps + (not settle), settle, rules=seed // 2 * (seed % 2))
    options = PlannerOptions(terminal_value=rng.choice([0, 0.15]))
    planner = ConvexPlanner(setting, options)
    net_kw = random_net_kw(rng, scenarios, steps)
    return planner.model, planner.problem(0, setting.plant.battery.initial_kwh, net_kw)


def first_steps(model, problem, average=False, plans=1):
    """Of plans that start a step apart, from the same stored energy."""
    steps, scenarios = problem.net_kw.shape
    curves = curve_kernels.Curves.room_for(scenarios, steps - plans + 1)
    curve_kernels.begin(model, problem, plans, curves)
    room = curves, scenario_kernels.room_for_kinks(curves)
    known = zip(range(plans), problem.net_kw, problem.buy, problem.sell, strict=False)
    return [scenario_kernels.first_step(model, *room, *each, problem.stored_kwh, average) for each in known]


def least_cost(model, problem, battery_kw=()):
    """The reference's optimum, with the first steps held at given powers."""
    cost, constraints, planned_kw, _ = reference.program(model, problem)
    held = [cp.abs(planned_kw[step, 0] - power) <= 1e-9 for step, power in enumerate(battery_kw)]
    assert solved(cp.Problem(cp.Minimize(cost), constraints + held))
    return cost.value


@pytest.mark.parametrize("seed", range(60))
def test_shared_first_step_attains_the_reference_optimum(seed):
    model, problem = random_problem(seed, most_scenarios=9, most_steps=20)
    battery_kw = first_steps(model, problem)[0]
    assert least_cost(model, problem, [battery_kw]) == pytest.approx(least_cost(model, problem), abs=1e-5)


@pytest.mark.parametrize("seed", range(100, 130))
def test_both_solvers_break_ties_alike(seed):
    model, problem = random_problem(seed, most_scenarios=3, most_steps=12)
    average = bool(seed % 2)
    expected_kw = reference.first_step(model, problem, average)
    assert first_steps(model, problem, average)[0] == pytest.approx(expected_kw, abs=1e-3)


def test_one_path_gets_the_same_step_from_either_kernel():
    for seed in range(300):
        model, problem = random_problem(seed, most_scenarios=1, most_steps=30)
        battery_kw = kernels.first_step(model, problem, problem.net_kw[0, 0])
        assert battery_kw == pytest.approx(first_steps(model, problem)[0], abs=1e-9), seed
        low_kw, high_kw = kernels.tied_first_steps(model, problem)
        assert battery_kw == pytest.approx(np.clip(problem.net_kw[0, 0], low_kw, high_kw), abs=1e-9), seed


def test_plans_that_share_their_middle_are_those_made_one_by_one():
    for seed in range(300):
        model, problem = random_problem(seed, most_scenarios=19, most_steps=50)
        problem = problem._replace(required_kwh=problem.net_kw[:0])
        plans = seed % ((len(problem.buy) + 1) // 2) + 1
        horizon, by_step = len(problem.buy) - plans + 1, ("net_kw", "buy", "sell", "import_kw")
        alone = [
            problem._replace(**{name: getattr(problem, name)[plan : plan + horizon] for name in by_step})
            for plan in range(plans)
        ]
        expected_kw = [first_steps(model, each)[0] for each in alone]
        assert first_steps(model, problem, plans=plans) == pytest.approx(expected_kw, abs=1e-9), seed
