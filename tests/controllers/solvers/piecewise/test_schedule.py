import cvxpy as cp
import numpy as np
import pytest

from controllers.hindsight import Hindsight
from controllers.mpc import Mpc
from controllers.rules import Greedy, Idle
from controllers.solvers.grid.planner import GridPlanner
from controllers.solvers.piecewise import envelope_kernels, kernels, schedule
from controllers.solvers.piecewise.schedule import best_schedule
from controllers.solvers.planner import PlannerOptions
from forecasts.sources.perfect import Perfect
from plants import Converter, Storage
from plants.campus import Campus
from plants.household import Household
from sweep.closed_loop import setting_for
from tests.controllers.enumeration import site_with, wild_prices
from tests.controllers.optimum import least_cost
from tests.controllers.strategies import random_net_kw, random_setting
from tests.rigs import run_once


def random_case(seed, steps):
    """A site and a linear plant, with each kind of prices in turn. Few prices and whole loads make many ties."""
    rng = np.random.default_rng(seed)
    setting = random_setting(
        rng, steps, settle=rng.random() < 0.5, rules=int(rng.choice([0, rng.integers(8)]))
    )
    spot = np.repeat(rng.normal(0.02, 0.08, steps), 3)[:steps]
    prices = [
        wild_prices(rng, steps),
        {"buy_price": spot + rng.choice([0, 0.05]), "sell_price": spot},
        {"buy_price": setting.prices.buy, "sell_price": np.full(steps, 0.3)},
        {"buy_price": spot - 0.1, "sell_price": spot - 0.12},
        {"buy_price": setting.prices.buy, "sell_price": setting.prices.sell},
    ][seed % 5]
    net_kw, plant = random_net_kw(rng, 1, steps)[0].round(rng.choice([0, 9])), setting.plant
    if rng.random() < 0.25:
        converter = Converter(losses="constant", efficiency=0.9, rated_kw=rng.choice([None, 3.0]))
        plant = plant.model_copy(update={"converter": converter})
    return site_with(net_kw, setting.timeline.minutes, **prices), plant


def powers_kw(site, plant, keep_limits=False, solver="fast"):
    setting = setting_for(site, plant, Hindsight(), 0)
    return best_schedule(setting, keep_limits, plant.battery.initial_kwh, setting.future_net_kw, solver)


def on_grid_kw(site, plant, levels):
    setting = setting_for(site, plant, Hindsight(), 0)
    planner = GridPlanner(setting, PlannerOptions(keep_limits=False, charge_levels=levels))
    return planner.schedule(0, plant.initial_state(), setting.future_net_kw)[0]


@pytest.mark.parametrize("seed", range(30))
def test_hindsight_attains_the_mixed_integer_optimum(seed):
    site, plant = random_case(seed, 9)
    run = run_once(site, plant, Hindsight(charge_levels=2))
    assert run.totals["cost"] == pytest.approx(least_cost(site, plant), abs=1e-6)
    np.testing.assert_allclose(run.steps["battery_kw"], powers_kw(site, plant), atol=1e-9)


@pytest.mark.parametrize("seed", range(30, 45))
def test_limits_are_kept_as_far_as_possible_and_then_at_the_least_cost(seed):
    site, plant = random_case(seed, 8)
    plant = plant.model_copy(update={"reserve_hours": 2.0 * (seed % 2)})
    kept = run_once(site, plant, Hindsight(keep_limits=True, charge_levels=2))
    net_kw, hours = site.series["load"] - site.series["pv"], site.timeline.hours
    required_kwh = np.minimum(plant.required_kwh(net_kw, hours), plant.battery.ceiling_kwh)
    limit_kw = min(plant.grid.most_import_kw, 99)

    def breaches(stored_kwh, import_kw):
        return 100 * cp.sum(cp.pos(required_kwh - stored_kwh)) + 10 * cp.sum(cp.pos(import_kw - limit_kw))

    ours = kept.totals["cost"] + 10 * breaches(kept.steps["stored_kwh"], kept.steps["grid_kw"]).value
    assert ours == pytest.approx(least_cost(site, plant, lambda *plan: 10 * breaches(*plan)), abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_campus_s_penalty_is_planned_for(seed):
    rng = np.random.default_rng(seed)
    grid = {"import_limit_kw": [None, 0.5, 3][seed % 3]}
    plant = Campus(
        converter={"losses": "constant"}, battery={"wear_per_kwh": 0.01, "soc_initial": 0.1}, grid=grid
    )
    site = site_with(rng.normal(1.5, 2, 9), 120, **wild_prices(rng, 9))
    price = plant.tariff.penalty(site.timeline) * site.timeline.hours
    least = least_cost(
        site, plant, lambda _, import_kw: price @ cp.pos(import_kw - plant.tariff.subscribed_kw)
    )
    assert run_once(site, plant, Hindsight(charge_levels=2)).totals["cost"] == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("seed", range(100, 140))
def test_both_solvers_give_the_same_schedule(seed):
    case = (*random_case(seed, 40), seed % 3 == 0)
    np.testing.assert_allclose(powers_kw(*case), powers_kw(*case, "reference"), atol=1e-6)


@pytest.mark.parametrize("seed", range(200, 210))
def test_no_controller_beats_it(seed):
    site, plant = random_case(seed, 24)
    least = run_once(site, plant, Hindsight(charge_levels=2)).totals["cost"]
    for controller in (Idle(), Greedy(), Mpc(), Hindsight(keep_limits=True)):
        assert least <= run_once(site, plant, controller, Perfect()).totals["cost"] + 1e-6


def test_a_free_reserve_is_kept_beside_a_negative_price():
    """One hour fills the battery, and it is all the same in which of the later ones that energy is used."""
    buy = np.append(-0.1, np.full(11, 0.3))
    site = site_with(np.ones(12), buy_price=buy, sell_price=np.minimum(buy, 0))
    battery = {"capacity_kwh": 4, "charge_efficiency": 0.9}
    kept, ignored = (run_once(site, Storage(battery=battery, reserve_hours=h), Hindsight()) for h in (2, 0))
    assert kept.totals["cost"] == pytest.approx(ignored.totals["cost"], abs=1e-12)
    assert kept.steps["stored_kwh"] == pytest.approx([4, 3, 2, 2, 2, 2, 2, 2, 2, 2, 1, 0])
    assert ignored.steps["stored_kwh"][:5] == pytest.approx([4, 3, 2, 1, 0])


@pytest.mark.parametrize(("module", "lowest_price"), [(kernels, 0.1), (envelope_kernels, -0.01)])
def test_segments_of_a_long_period_give_the_same_schedule(module, lowest_price, monkeypatch):
    rng = np.random.default_rng(0)
    buy = rng.uniform(lowest_price, 0.4, 600)
    site = site_with(rng.normal(size=600), buy_price=buy, sell_price=buy - 0.05)
    plant = Storage(battery={"charge_kw": 1, "discharge_kw": 1, "charge_efficiency": 0.9})
    whole_kw, sweeps, sweep = powers_kw(site, plant), [], module.sweep
    monkeypatch.setattr(schedule, "KNOTS_PER_STEP", 0)
    monkeypatch.setattr(module, "sweep", lambda *given: sweeps.append(given) or sweep(*given))
    np.testing.assert_array_equal(powers_kw(site, plant), whole_kw)
    assert len(sweeps) >= 5


@pytest.mark.parametrize("solver", ["fast", "reference"])
def test_past_the_budget_of_knots_the_grid_takes_over(solver, monkeypatch):
    site = site_with(np.sin(np.arange(24)), buy_price=np.full(24, 0.1), sell_price=np.full(24, 0.3))
    plant = Storage(battery={"charge_kw": 2, "discharge_kw": 3, "charge_efficiency": 0.9})
    hindsight = Hindsight(charge_levels=11, solver=solver)
    exact = run_once(site, plant, hindsight)
    monkeypatch.setattr(schedule, "MOST_KNOTS", 5)
    coarse = run_once(site, plant, hindsight)
    np.testing.assert_allclose(coarse.steps["battery_kw"], on_grid_kw(site, plant, 11), atol=1e-9)
    assert coarse.totals["cost"] > exact.totals["cost"] + 1e-3


def test_convex_prices_need_neither_the_envelope_nor_the_budget(monkeypatch):
    buy = np.linspace(0.1, 0.4, 24)
    site = site_with(np.sin(np.arange(24)), buy_price=buy, sell_price=buy / 2)
    plant = Storage(battery={"charge_kw": 1, "discharge_kw": 1})
    expected_kw = powers_kw(site, plant, solver="reference")
    monkeypatch.setattr(schedule, "MOST_KNOTS", 5)
    monkeypatch.delattr(envelope_kernels, "sweep")
    np.testing.assert_allclose(powers_kw(site, plant), expected_kw, atol=1e-9)


@pytest.mark.parametrize(
    "plant", [Household(), Storage(converter={"losses": "constant", "rated_kw": 2, "dead_band": 0.1})]
)
def test_a_loss_curve_or_a_dead_band_is_left_to_the_grid(plant):
    assert powers_kw(site_with([1, -1]), plant) is None
