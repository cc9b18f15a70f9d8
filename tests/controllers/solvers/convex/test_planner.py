from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from controllers.solvers.convex import kernels, reference
from controllers.solvers.convex.planner import ConvexPlanner
from controllers.solvers.highs import solved
from controllers.solvers.planner import PlannerOptions
from tests.controllers.strategies import random_net_kw, random_setting


def random_problem(seed, most_scenarios, most_steps, keep_limits=True):
    rng = np.random.default_rng(seed)
    steps, scenarios = int(rng.integers(1, most_steps + 1)), int(rng.integers(1, most_scenarios + 1))
    settle = seed % 3 == 0  # such a plan reaches the end of the period
    setting = random_setting(rng, steps + (not settle), settle, rules=seed // 2 * (seed % 2))
    options = replace(PlannerOptions(terminal_value=rng.choice([0, 0.15])), keep_limits=keep_limits)
    planner = ConvexPlanner(setting, options)
    net_kw = random_net_kw(rng, scenarios, steps)
    return planner.model, planner.problem(0, setting.plant.battery.initial_kwh, net_kw)


def least_cost(model, problem, battery_kw=()):
    """The reference's optimum, with the first steps held at given powers."""
    cost, constraints, planned_kw, _ = reference.program(model, problem)
    held = [cp.abs(planned_kw[step, 0] - power) <= 1e-9 for step, power in enumerate(battery_kw)]
    assert solved(cp.Problem(cp.Minimize(cost), constraints + held))
    return cost.value


@pytest.mark.parametrize("seed", range(60))
def test_shared_first_step_attains_the_reference_optimum(seed):
    model, problem = random_problem(seed, most_scenarios=9, most_steps=20)
    battery_kw = kernels.first_step(model, problem, False)
    assert least_cost(model, problem, [battery_kw]) == pytest.approx(least_cost(model, problem), abs=1e-5)


@pytest.mark.parametrize("seed", range(100, 130))
def test_both_solvers_break_ties_alike(seed):
    model, problem = random_problem(seed, most_scenarios=3, most_steps=12)
    average = bool(seed % 2)
    expected_kw = reference.first_step(model, problem, average)
    assert kernels.first_step(model, problem, average) == pytest.approx(expected_kw, abs=1e-3)


@pytest.mark.parametrize("seed", range(200, 230))
def test_schedule_attains_the_reference_optimum(seed):
    model, problem = random_problem(seed, most_scenarios=1, most_steps=40, keep_limits=False)
    schedule_kw = kernels.schedule(model, problem, seed % 2 == 0)[0]
    assert least_cost(model, problem, schedule_kw) == pytest.approx(least_cost(model, problem), abs=1e-5)
