"""Operating rules and demand charges in closed loop, with converters, reserves and negative prices."""

import itertools
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pytest

from controllers import Unsuitable
from controllers.hindsight import Hindsight
from controllers.mpc import Mpc
from controllers.registry import CONTROLLERS
from controllers.rules import Idle
from controllers.scenario_mpc import ScenarioMpc
from controllers.solvers.choice import planner_for
from controllers.solvers.planner import NoOptimum
from forecasts.sources.perfect import Perfect
from plants import Storage
from plants.campus import Campus
from plants.household import Household
from plants.office import Office
from sweep.closed_loop import setting_for
from tests.controllers.optimum import least_cost
from tests.controllers.strategies import random_charges, under_rules
from tests.rigs import run_once, site_of, synthetic_site

STEPS = 16
DEAD_BAND = {"losses": "constant", "rated_kw": 3.0, "efficiency": 0.92, "dead_band": 0.15}
MONTHLY = [{"per_kw": 2, "every": "month"}, {"per_kw": 1, "every": "month", "hours": "17:00-22:00"}]


def random_case(seed, prices, demand, **keys):
    """The rules are the seed's last three bits. March ends in the middle of the period."""
    rng = np.random.default_rng(seed)
    spot = rng.uniform(-0.15 if prices != "positive" else 0.0, 0.3, STEPS)
    buy = {"positive": spot + 0.1, "fee": spot + 0.15, "negative": spot + 0.03, "feed_in": spot + 0.15}[
        prices
    ]
    sell = np.full(STEPS, 0.2) if prices == "feed_in" else spot
    site = site_of(
        rng.uniform(0, 4, STEPS), rng.uniform(-3, 6, STEPS).clip(0), buy_price=buy, sell_price=sell
    )
    site = replace(site, timeline=replace(site.timeline, origin=site.timeline.minute_at(-STEPS // 2)))
    plant = Storage(
        battery={
            "capacity_kwh": 6,
            "charge_kw": 2.5,
            "charge_efficiency": rng.choice([1, 0.9, 0.9]),
            "discharge_efficiency": rng.choice([1, 0.95]),
            "wear_per_kwh": rng.choice([0, 0.02]),
            "settle": rng.random() < 0.5,
        },
        grid={"export_limit_kw": rng.choice([None, None, 2]), "import_limit_kw": rng.choice([None, None, 3])},
        tariff={"demand_charges": random_charges(rng) if demand else []},
        **{"reserve_hours": rng.choice([0, 0, 1])} | keys,
    )
    return site, under_rules(plant, seed)


def assert_rules_kept(plant, steps):
    battery_kw, grid_kw = steps["battery_kw"], steps["grid_kw"]
    assert plant.battery.grid_charging or (grid_kw[battery_kw < -1e-9] < 1e-9).all()
    assert plant.battery.grid_export or (grid_kw[battery_kw > 1e-9] > -1e-9).all()
    assert not plant.grid.curtail_at_negative_price or (grid_kw[steps["sell_price"] < 0] > -1e-9).all()


@pytest.mark.parametrize("demand", [False, True])
@pytest.mark.parametrize("prices", ["positive", "fee", "negative", "feed_in"])
@pytest.mark.parametrize("seed", range(8))
def test_hindsight_meets_an_independent_optimum(seed, prices, demand):
    site, plant = random_case(seed, prices, demand)
    hindsight, least = run_once(site, plant, Hindsight()), least_cost(site, plant)
    assert -1e-5 < hindsight.totals["cost"] - least < 1e-4
    assert_rules_kept(plant, hindsight.steps)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_for_caps_comes_near_the_optimum_with_a_dead_band(seed):
    site, plant = random_case(seed, ["fee", "negative"][seed % 2], True, converter=DEAD_BAND)
    least, idle = least_cost(site, plant), run_once(site, plant, Idle()).totals["cost"]
    assert -1e-5 < run_once(site, plant, Hindsight()).totals["cost"] - least < 0.01 * (idle - least)


@pytest.mark.parametrize("converter", [{}, DEAD_BAND])
@pytest.mark.parametrize("prices", ["fee", "negative"])
@pytest.mark.parametrize("seed", range(8))
def test_mpc_that_sees_the_whole_future_comes_near_the_optimum(seed, prices, converter):
    site, plant = random_case(seed, prices, True, converter=converter, reserve_hours=0)
    plant = plant.model_copy(update={"grid": plant.grid.model_copy(update={"import_limit_kw": None})})
    least, idle = (run_once(site, plant, each).totals["cost"] for each in (Hindsight(), Idle()))
    convex = not converter and plant.grid.curtail_at_negative_price and prices == "fee"
    for controller in (Mpc(), ScenarioMpc(scenarios=2)):
        found = run_once(site, plant, controller, Perfect())
        assert found.totals["fallback_rate"] == 0
        assert found.totals["cost"] - least < (1e-3 if convex else 0.1) * (idle - least)
        assert_rules_kept(plant, found.steps)


@pytest.mark.parametrize("rules", [1, 2, 4, 7])
@pytest.mark.parametrize("kind", ["mpc", "scenario_mpc", "sdp", "pdp", "sddp"])
def test_every_optimiser_plans_with_the_rules(kind, rules):
    """Whole kW on levels of whole kWh, so that no grid has an error, and each must reach the optimum."""
    rng = np.random.default_rng(rules)
    net_kw, spot = rng.integers(-3, 4, 12), rng.uniform(0, 0.4, 12)
    if rules % 2:  # making room for this surplus pays only where it cannot be curtailed
        net_kw[:3], spot[:3] = (0, 1, -3), (0.01, 0.01, -0.09)
    site = site_of(net_kw.clip(0), (-net_kw).clip(0), buy_price=spot + 0.1, sell_price=spot)
    plant = under_rules(
        Storage(battery={"capacity_kwh": 4, "charge_kw": 2, "soc_initial": 1, "wear_per_kwh": 0.04}), rules
    )
    model = resolve_name(CONTROLLERS[kind])
    controller = model(**{"charge_levels": 5} if "charge_levels" in model.model_fields else {})
    controller.check(setting_for(site, plant, controller, 0))
    found = run_once(site, plant, controller, Perfect(), perfect_steps=1).totals["cost"]
    assert found == pytest.approx(least_cost(site, plant), abs=2e-3)
    unaware = run_once(site, under_rules(plant, 0), Hindsight()).steps["battery_kw"]
    assert found < run_once(site, plant, Following(powers_kw=tuple(unaware))).totals["cost"] - 0.01


class Following(Idle):
    powers_kw: tuple[float, ...]

    def decide(self, seen):
        return replace(super().decide(seen), battery_kw=self.powers_kw[seen.step])


def test_curtailment_gives_spot_prices_the_exact_planners():
    def planner(rules, demand):
        site, plant = random_case(0, "fee", demand)
        lossy = plant.model_copy(update={"battery": Household().battery})
        return planner_for(setting_for(site, under_rules(lossy, rules), Mpc(), 0)).__name__

    assert [planner(*case) for case in itertools.product((0, 1), (False, True))] == [
        "MixedPlanner", "CappedPlanner", "ConvexPlanner", "DemandChargePlanner",
    ]  # fmt: skip


def test_a_plan_sees_the_reset_within_its_horizon():
    """March's peak is set, so the battery fills for nothing before midnight, and spares April's all of its own."""
    site = site_of([6, 1, 1, 3, 3], [0] * 5)
    site = replace(site, timeline=replace(site.timeline, origin=site.timeline.minute_at(-3)))
    battery = {"capacity_kwh": 6, "soc_initial": 0}
    plant = Storage(battery=battery, tariff={"buy": 0.1, "sell": 0, "demand_charges": MONTHLY[:1]})
    assert run_once(site, plant, Mpc(), Perfect()).totals["cost_demand"] == pytest.approx(2 * 6, abs=1e-4)


@pytest.mark.parametrize("kind", [Storage, Household, Campus])
def test_the_reserve_is_kept_under_a_demand_charge(kind):
    plant = kind(
        reserve_hours=3, battery={"capacity_kwh": 5, "soc_initial": 0.4}, tariff={"demand_charges": MONTHLY}
    )
    site = synthetic_site(plant, days=1, step="1h")
    for controller in (Mpc(), Hindsight(keep_limits=True, charge_levels=201)):
        assert run_once(site, plant, controller, error_scale=0).totals["violation_rate"] == 0
    careless = run_once(site, plant.model_copy(update={"reserve_hours": 0}), Mpc(), error_scale=0).steps
    assert (
        careless["stored_kwh"] < plant.required_kwh(careless["load_kw"] - careless["pv_kw"], 1) - 0.1
    ).any()


def test_the_office_plans_for_monthly_charges_and_curtailment():
    tariff = {"demand_charge_per_kw": 0, "demand_charges": MONTHLY, "sell": {"11:00": -0.05, "15:00": 0.07}}
    office = Office(tariff=tariff, grid={"curtail_at_negative_price": True})
    site = synthetic_site(office, start="2025-05-31")
    best, found, idle = (run_once(site, office, each, error_scale=0) for each in (Hindsight(), Mpc(), Idle()))
    best_objective, objective, idle_objective = (each.totals["objective"] for each in (best, found, idle))
    assert 0 < objective - best_objective < 0.2 * (idle_objective - best_objective)
    assert found.totals["curtailment"] > 0


@pytest.mark.parametrize("kind", ["sdp", "pdp", "sddp", "scenario_approach"])
def test_controllers_with_one_state_refuse_demand_charges(kind):
    controller = resolve_name(CONTROLLERS[kind])()
    with pytest.raises(Unsuitable, match="demand charge"):
        controller.check(setting_for(*random_case(0, "positive", True), controller, 0))


def test_hindsight_fails_where_time_runs_out(monkeypatch):
    monkeypatch.setattr("controllers.hindsight.minutes_in", lambda _: 0)
    with pytest.raises(NoOptimum, match=r"raise controller\.gap or controller\.time_limit"):
        run_once(*random_case(0, "feed_in", True), Hindsight())


def test_ties_on_flat_prices_go_alike_under_a_monthly_charge_and_one_for_the_period():
    def saving(every):
        plant = Storage(tariff={"demand_charges": [{"per_kw": 8, "every": every}]})
        site = synthetic_site(plant, days=6, step="1h")
        return np.diff([run_once(site, plant, each).totals["cost"] for each in (Mpc(), Idle())])

    assert saving("month") == pytest.approx(saving("period"), rel=0.01)
