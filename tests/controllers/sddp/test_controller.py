import itertools

import cvxpy as cp
import numpy as np
import pytest

from controllers import Unsuitable
from controllers.hindsight import Hindsight
from controllers.sddp import controller, kernels, reference
from controllers.sddp.controller import Sddp
from controllers.sddp.cuts import Cuts
from controllers.sddp.envelope import knots
from controllers.solvers.constant_efficiency import constant_efficiency_model
from controllers.solvers.grid.problem import Stages, price_table
from controllers.solvers.highs import solved
from forecasts.sources.perfect import Perfect
from plants import Storage
from plants.accounts.settlement import Settlement
from plants.campus import Campus
from plants.household import Household
from sweep import closed_loop
from tests.controllers.enumeration import lossy_plant, setting_of, site_with
from tests.controllers.strategies import under_rules
from tests.rigs import run_once, synthetic_site

TERMINAL = Settlement(2.5, missing_price=0.3, gained_price=0.15)


def small_tree(seed, steps, branches):
    rng = np.random.default_rng(seed)
    buy = rng.uniform(0.1, 0.5, steps)
    setting = setting_of(
        under_rules(lossy_plant(rng), max(seed - 16, 0)),
        steps,
        buy_price=buy,
        sell_price=buy * rng.uniform(0, 1, steps),
    )
    stages = Stages(np.sort(rng.normal(0.5, 2, (steps, branches))), price_table(setting))
    if seed % 5 == 4:  # equal quantiles, as at night
        stages.net_kw[1:, 1] = stages.net_kw[1:, 0]
    if seed % 4 == 3:
        stages = stages._replace(required_kwh=rng.uniform(1.5, 3, (steps, 1)))
    return constant_efficiency_model(setting, 0.9), stages, setting.plant.battery.initial_kwh


def deterministic_equivalent(model, stages, stored_kwh):
    """One linear program with a power for every node of the tree."""
    cost, constraints, stored = 0, [], np.array([stored_kwh])
    for step, (buy, sell, penalty) in enumerate(stages.prices[:, :3]):
        branches, parents = stages.net_kw.shape[1], stored.shape[0]
        net_kw = np.tile(stages.net_kw[step], parents)
        charge, discharge, bought, sold, shed, over, excess, short, left = cp.Variable(
            (9, len(net_kw)), nonneg=True
        )
        drawn = discharge / model.discharge_efficiency
        constraints += [
            left
            == stored[np.repeat(np.arange(parents), branches)] + model.charge_efficiency * charge - drawn,
            bought - sold - shed == net_kw + charge - discharge,
            sold <= min(model.export_kw, 1e3),
            bought - over <= min(model.subscribed_kw, 1e3),
            bought - excess <= min(model.import_kw, 1e3),
            charge <= np.clip(model.charge_import_kw - net_kw, 0, model.charge_kw),
            discharge <= np.clip(model.discharge_export_kw + net_kw, 0, model.discharge_kw),
            left >= model.floor_kwh,
            left <= model.ceiling_kwh,
            left + short >= (stages.required_kwh[step, 0] if stages.required_kwh.size else 0),
        ]
        money = buy * bought - sell * sold + penalty * over + model.wear_per_kwh * drawn
        cost += cp.mean(money + model.excess_price * excess + model.reserve_price * short)
        stored = left
    missing, gained = cp.Variable((2, stored.shape[0]), nonneg=True)
    cost += cp.mean(TERMINAL.missing_price * missing - TERMINAL.gained_price * gained)
    problem = cp.Problem(cp.Minimize(cost), [*constraints, stored == TERMINAL.level_kwh + gained - missing])
    assert solved(problem)
    return problem.value


def bounds_of(program_of, model, stages, stored_kwh, rounds):
    steps, branches = stages.net_kw.shape
    draws = np.array([(*path, 0) for path in itertools.product(range(branches), repeat=steps - 1)] * rounds)
    program = program_of(model, stages, Cuts.first(model, stages, TERMINAL, room=len(draws) + 2))
    before, after = zip(*(program.iterate(0, stored_kwh, path[None, :]) for path in draws), strict=True)
    return [before[0], *after], program


@pytest.mark.parametrize("seed", range(24))
def test_bound_rises_to_the_deterministic_equivalent(seed):
    tree = small_tree(seed, steps=4, branches=3)
    bounds, optimum = bounds_of(kernels.Program.of, *tree, rounds=8)[0], deterministic_equivalent(*tree)
    assert bounds[0] < optimum
    assert (np.diff(bounds) >= -1e-8).all()
    assert bounds[-1] == pytest.approx(optimum, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", [1, 3])
def test_reference_passes_reach_it_too(seed):
    model, stages, _ = tree = small_tree(seed, steps=3, branches=2)
    bounds = bounds_of(reference.Program, *tree, rounds=2)[0]
    # HiGHS keeps a constraint to 1e-7 kWh, which a reserve prices dearly.
    steepest = model.reserve_price if stages.required_kwh.size else 1
    assert bounds[-1] == pytest.approx(deterministic_equivalent(*tree), abs=1e-7 * steepest)
    fast = bounds_of(kernels.Program.of, *tree, rounds=3)[1]
    knots_kwh, expected = reference.Program(model, stages, fast.cuts).cost_to_go(0)
    assert np.interp(knots_kwh, *knots(model, fast.envelope, 0)) == pytest.approx(expected)


def trained(seed):
    """With more outcomes than a vector has lanes, and more passes than cuts that last."""
    model, stages, stored_kwh = small_tree(seed, steps=6, branches=19)
    program = kernels.Program.of(model, stages, Cuts.first(model, stages, TERMINAL, room=62))
    program.iterate(0, stored_kwh, np.random.default_rng(seed).integers(19, size=(60, 6)))
    return program


@pytest.mark.parametrize("seed", [0, 3, 4, 18, 23])
def test_kernel_gives_the_reference_s_bound_under_the_same_cuts(seed):
    fast, no_passes = trained(seed), np.empty((0, 6), np.int64)
    model, plain = fast.model, reference.Program(*fast[:3])
    for step, stored_kwh in enumerate(np.linspace(model.floor_kwh, model.ceiling_kwh, 3), start=1):
        expected = plain.iterate(step, stored_kwh, no_passes)
        assert fast.iterate(step, stored_kwh, no_passes) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_each_cut_that_is_kept_is_the_highest_somewhere(seed):
    model, _, cuts, *_ = trained(seed)
    assert cuts.count.max() > 2
    for count, slope, intercept in zip(*cuts, strict=True):
        crossings = -np.diff(intercept[:count]) / np.diff(slope[:count])
        assert (np.diff(slope[:count]) > 0).all()
        assert (np.diff([model.floor_kwh, *crossings, model.ceiling_kwh]) > -1e-9).all()


@pytest.mark.parametrize("compiles", [True, False])
def test_running_out_of_room_for_cuts_changes_nothing(compiles, monkeypatch):
    plant, site = Household(), synthetic_site(Household(), step="1h", days=1)
    roomy = run_once(site, plant, Sddp(), perfect_steps=1)
    monkeypatch.setattr(controller, "_FIRST_ROOM", 7)
    monkeypatch.setattr(closed_loop, "compiles", lambda *_: compiles)
    cramped = run_once(site, plant, Sddp(), perfect_steps=1)
    np.testing.assert_array_equal(cramped.steps["battery_kw"], roomy.steps["battery_kw"])
    assert cramped.totals["mean_iterations"] == roomy.totals["mean_iterations"]


@pytest.mark.parametrize(("solver", "steps"), [("fast", 24), ("reference", 3)])
def test_a_certain_forecast_gives_the_linear_program_s_optimum(solver, steps):
    rng = np.random.default_rng(0)
    buy = rng.uniform(0.1, 0.4, steps)
    site = site_with(rng.normal(0, 2, steps), buy_price=buy, sell_price=buy / 2)
    plant = Storage(battery={"charge_kw": 2.5, "charge_efficiency": 0.9, "wear_per_kwh": 0.02})
    cost = run_once(
        site, plant, Sddp(solver=solver, quantiles=2, tolerance=1e-9, iterations=steps), source=Perfect()
    ).totals["cost"]
    assert cost == pytest.approx(run_once(site, plant, Hindsight()).totals["cost"], abs=1e-6)


def test_it_plans_exactly_for_a_campus_with_constant_efficiency():
    plant = Campus(converter={"losses": "constant"})
    site = synthetic_site(plant)
    Sddp().check(setting_of(plant, 24))  # although its low hours buy for less than they sell
    cost = run_once(site, plant, Sddp(horizon="48h", tolerance=1e-9), source=Perfect()).totals["cost"]
    assert cost == pytest.approx(run_once(site, plant, Hindsight()).totals["cost"], abs=2e-3)


def test_stopping_rule_follows_the_tolerance_and_the_cap():
    plant, site = Household(), synthetic_site(Household(), step="1h", days=1)
    loose, tight, capped = (
        run_once(site, plant, Sddp(**keys), perfect_steps=1).totals
        for keys in ({"tolerance": 1e-2}, {"tolerance": 1e-7}, {"iterations": 2})
    )
    assert 5 <= loose["mean_iterations"] < tight["mean_iterations"]
    assert (loose["unconverged_rate"], capped["unconverged_rate"], capped["mean_iterations"]) == (0, 1, 2)


def test_default_efficiency_is_the_converter_s_at_half_its_rating():
    timeline = setting_of(Storage(), 1).timeline
    assert Sddp().completed(Storage(), timeline).converter_efficiency == 1
    assert Sddp().completed(Campus(), timeline).converter_efficiency == pytest.approx(
        1 - 0.0188 - 0.043 - 0.02
    )


def test_prices_that_are_not_convex_are_refused():
    with pytest.raises(Unsuitable, match="a price is negative at 2025-04-01 01:00; use sdp"):
        Sddp().check(setting_of(Storage(), 2, sell_price=[0.1, -0.1]))
