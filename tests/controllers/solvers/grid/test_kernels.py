import numpy as np
import pytest

from controllers.solvers.grid.problem import CAP_KW, CAP_PRICE, drawn_kwh, lattice_of, power_kw
from controllers.solvers.grid.program import Program
from controllers.solvers.storage_model import storage_model
from plants import State
from plants.accounts.settlement import Settlement
from tests.controllers.enumeration import lossy_plant, setting_of, step_once, wild_prices
from tests.controllers.strategies import under_rules


@pytest.mark.parametrize("seed", range(20))
def test_model_moves_the_energy_that_the_plant_does(seed):
    plant = lossy_plant(np.random.default_rng(seed))
    plant = plant.model_copy(update={"grid": type(plant.grid)()})
    model = storage_model(setting_of(plant, 1, 15))
    levels_kwh, cells, battery_kw = lattice_of(model, 61)
    assert cells[0] < 0 < cells[-1]
    for down, power in zip(cells, battery_kw, strict=True):
        start = 60 if down > 0 else 0
        state = step_once(plant, State(levels_kwh[start]), power, 0.0, 0.25)
        assert (state.battery_kw, state.stored_kwh) == pytest.approx((power, levels_kwh[start - down]))
    assert power_kw(model, drawn_kwh(model, battery_kw)) == pytest.approx(battery_kw)


def programs(rng, steps):
    prices = wild_prices(rng, steps) if rng.random() < 0.5 else {}
    plant = under_rules(lossy_plant(rng), rng.integers(8) * rng.integers(2))
    setting = setting_of(plant, steps, rng.choice([15, 60]).item(), **prices)
    levels = rng.choice([2, 9, 40, 52, 53, 101, 105, 250]).item()
    fast, reference = Program(setting, levels, "fast"), Program(setting, levels, "reference")
    if rng.random() < 0.4:
        fast.prices[:, CAP_KW], fast.prices[:, CAP_PRICE] = rng.choice([0, 0.7, 3, np.inf], steps), 5
        reference.prices = fast.prices
    return fast, reference


@pytest.mark.parametrize("seed", range(120))
def test_kernel_gives_the_reference_cost_to_go(seed):
    rng, steps = np.random.default_rng(seed), 8
    paths = rng.choice([1, 5, 8, 19]).item()  # the kernel takes 8 at once
    fast, reference = programs(rng, steps)
    stages = fast.stages(0, rng.normal(0, 2, (paths, steps)))
    if rng.random() < 0.3:
        stages = stages._replace(required_kwh=rng.uniform(0, 2, (steps, paths)))
    terminal = fast.terminal(paths, Settlement(2.5, *rng.choice([0, 0.2], 2)))
    expected = reference.sweep(stages, terminal, 3)
    for ours, theirs in zip(fast.sweep(stages, terminal, 3), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
    for program in (fast, reference):
        means = np.empty((3, 1, terminal.shape[1]))
        program.recursion(program.model, program.lattice, stages, terminal, means)
        np.testing.assert_allclose(means, expected[1].mean(axis=1, keepdims=True), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(120, 200))
def test_no_needed_move_is_left_out_whatever_the_cost_to_go(seed):
    """A cell's worth wanders about the prices, and has spikes, so that every rule of pruning decides something."""
    rng = np.random.default_rng(seed)
    fast, reference = programs(rng, 1)
    levels_kwh, paths = fast.lattice.levels_kwh, rng.choice([1, 8]).item()
    worths = rng.uniform(-0.1, 0.4, (paths, 1)) + rng.normal(0, 0.01, (paths, len(levels_kwh))).cumsum(axis=1)
    worths += rng.normal(size=worths.shape) * (rng.random(worths.shape) < rng.choice([0, 0.02]))
    after = -worths.cumsum(axis=1) * (levels_kwh[1] - levels_kwh[0])
    stages = fast.stages(0, rng.normal(0, 2, (paths, 1)))
    ours, expected = (program.sweep(stages, after, 0)[0] for program in (fast, reference))
    np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(200, 280))
def test_kernel_applies_the_reference_power(seed):
    rng = np.random.default_rng(seed)
    fast, reference = programs(rng, 4)
    after = fast.sweep(
        fast.stages(1, rng.normal(0, 2, (1, 3))), fast.terminal(1, Settlement(0.0, 0.1, 0.1)), 0
    )[0][0]
    count = rng.choice([1, 6])
    net_kw, weights = np.sort(rng.normal(0, 2, count)), rng.dirichlet(np.ones(count))
    problem = 0, fast.setting.plant.battery.initial_kwh, after, net_kw, weights
    assert fast.best_power(*problem) == pytest.approx(reference.best_power(*problem), abs=1e-8)
