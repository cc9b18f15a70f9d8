import numpy as np
import pytest

from controllers.scenario_approach import kernels, reference
from controllers.scenario_approach.problem import SIZE_WEIGHT, VIOLATION_WEIGHT, Problem, layout_of
from controllers.solvers.horizon import required_energy
from controllers.solvers.storage_model import paid_sell_price, storage_model
from controllers.solvers.terminal import terminal_cost
from tests.controllers.strategies import random_net_kw, random_setting

POLICIES = ["full", "past_order", "time_independent"]


def random_program(seed, policy, rules=0):
    rng = np.random.default_rng(seed)
    steps, scenarios = int(rng.integers(1, 8)), int(rng.integers(5, 40))
    setting = random_setting(rng, steps, settle=seed % 2 == 1, rules=rules)
    plant, layout = setting.plant, layout_of(policy, int(rng.integers(0, 4)), steps)
    reserve_steps = plant.reserve_steps(setting.hours)
    net_kw = rng.choice([0.2, 1.0]) * random_net_kw(rng, scenarios, steps + reserve_steps)
    problem = Problem(
        np.ascontiguousarray(net_kw.T),
        net_kw.mean(axis=0)[:steps] * rng.integers(2),
        rng.normal(size=layout.gain.shape[1]),
        np.array(setting.prices.buy),
        paid_sell_price(setting),
        0.95 ** np.arange(steps),
        plant.battery.initial_kwh,
        reserve_steps,
        terminal_cost(setting, steps),
    )
    return storage_model(setting), layout, problem, plant.required_kwh(net_kw, setting.hours).T


def solve_both(program, discard):
    model, layout, problem, required_kwh = program
    kept = np.ones(problem.net_kw.shape[1], dtype=bool)
    expected = reference.solve(*program, kept, discard)
    own_required_kwh = required_energy(model, problem.net_kw, len(problem.buy), problem.reserve_steps, np.inf)
    np.testing.assert_allclose(own_required_kwh, required_kwh[: len(problem.buy)], atol=1e-12)
    succeeded, *found, _ = kernels.solve(
        model, layout, problem, own_required_kwh, kept, discard, SIZE_WEIGHT, VIOLATION_WEIGHT
    )
    assert succeeded
    return expected, *found, kept


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(30))
def test_simplex_reaches_the_reference_optimum(seed, policy):
    expected, _, cost_bound, violation, _ = solve_both(
        random_program(seed, policy, max(seed - 20, 0)), discard=0
    )
    assert violation == pytest.approx(expected.violation, abs=1e-6)
    assert cost_bound == pytest.approx(expected.cost_bound, abs=1e-4)


@pytest.mark.parametrize("seed", range(100, 110))
def test_simulation_confirms_the_reference_solution(seed):
    model, layout, problem, required_kwh = program = random_program(seed, POLICIES[seed % 3])
    solution = reference.solve(*program, np.ones(problem.net_kw.shape[1], dtype=bool), 0)
    cost, violation = kernels.outcomes(
        model, layout, problem, np.ascontiguousarray(required_kwh), solution.theta
    )
    assert cost.max() == pytest.approx(solution.cost_bound, abs=1e-6)
    assert max(violation.max(), 0) == pytest.approx(solution.violation, abs=1e-6)


@pytest.mark.parametrize("seed", range(200, 212))
def test_each_discard_has_the_largest_reference_multiplier(seed):
    program = random_program(seed, "time_independent")
    before = np.ones(program[2].net_kw.shape[1], dtype=bool)
    for discard in (1, 2, 3):
        solution, multipliers = reference.solve_kept(*program, before)
        costs = kernels.outcomes(*program[:3], np.ascontiguousarray(program[3]), solution.theta)[0]
        _, _, cost_bound, _, kept = solve_both(program, discard)
        if (
            np.ptp(costs) > 1e-9
        ):  # with no feedback all scenarios cost the same, and any may bear the multiplier
            assert multipliers[~kept[before]] == pytest.approx([multipliers.max()], rel=1e-3)
        assert cost_bound == pytest.approx(reference.solve(*program, kept, 0).cost_bound, abs=1e-4)
        before = kept
