"""Every optimiser plans for `plant.battery.settle`, and hindsight stays a bound."""

import itertools
from pkgutil import resolve_name

import numpy as np
import pytest

from controllers import Unsuitable
from controllers.hindsight import Hindsight
from controllers.mpc import Mpc
from controllers.registry import CONTROLLERS
from controllers.scenario_approach.controller import ScenarioApproach
from controllers.solvers.choice import planner_for
from controllers.solvers.mixed import MixedPlanner
from forecasts.sources.perfect import Perfect
from plants import Storage
from plants.office import Office
from tests.controllers.enumeration import cost_of, setting_of, site_with, whole_number_plant, wild_prices
from tests.rigs import run_once, synthetic_site

OPTIMISERS = [kind for kind in CONTROLLERS if kind not in ("idle", "greedy")]
EXACT = {
    "scenario_mpc": {"scenarios": 2},
    "scenario_approach": {"scenarios": 2, "policy": "past_order", "order": 0, "discount": 1},
    "pdp": {"charge_levels": 11},
    "sddp": {"quantiles": 1, "iterations": 3},
    "sdp": {"charge_levels": 11, "error_levels": 3},
}


@pytest.mark.parametrize("solver", ["fast", "reference"])
@pytest.mark.parametrize(
    ("kind", "demand_charge"), [*((kind, 0) for kind in OPTIMISERS), ("hindsight", 1e-4), ("mpc", 1e-4)]
)
def test_the_battery_is_refilled_where_that_beats_the_settlement(kind, demand_charge, solver):
    """Missing energy costs the mean of 0.3. So the 5 kWh are used at 0.5, bought back at 0.1, and no more."""
    site = site_with([5, 0, 0, 0], buy_price=[0.5, 0.4, 0.1, 0.2], sell_price=[0.05] * 4)
    controller = resolve_name(CONTROLLERS[kind])(solver=solver, **EXACT.get(kind, {}))
    totals = {
        settle: run_once(
            site,
            Storage(battery={"settle": settle}, tariff={"demand_charge_per_kw": demand_charge}),
            controller,
            Perfect(),
        ).totals
        for settle in (False, True)
    }
    assert (totals[False]["cost"], totals[False]["final_stored_kwh"]) == pytest.approx((0, 0), abs=2e-3)
    assert (totals[True]["cost"], totals[True]["final_stored_kwh"]) == pytest.approx((0.5, 5), abs=2e-3)


@pytest.mark.parametrize("seed", range(16))
def test_settled_hindsight_equals_enumeration_at_any_prices(seed):
    rng = np.random.default_rng(seed)
    plant = whole_number_plant(rng)
    plant = plant.model_copy(update={"battery": plant.battery.model_copy(update={"settle": True})})
    buy = rng.uniform(0.05, 0.4, 3)
    prices = wild_prices(rng, 3) if seed % 2 else {"buy_price": buy, "sell_price": buy * rng.uniform(0, 1, 3)}
    setting, net_kw = setting_of(plant, 3, **prices), rng.integers(-3, 4, 3).astype(float)
    least = min(cost_of(setting, net_kw, powers) for powers in itertools.product(range(-3, 4), repeat=3))
    planned = run_once(site_with(net_kw, **prices), plant, Hindsight(charge_levels=5))
    assert planned.totals["cost"] == pytest.approx(least, abs=1e-9)


def test_a_negative_mean_price_is_not_convex():
    """Being paid for missing energy, and paid nothing for gained energy, is a concave cost."""
    prices = {"buy_price": [-0.3, 0.1], "sell_price": [-0.4, 0.0]}
    unsettled, settled = (setting_of(Storage(battery={"settle": on}), 2, **prices) for on in (False, True))
    ScenarioApproach().check(unsettled)
    assert planner_for(settled) is MixedPlanner
    with pytest.raises(Unsuitable, match=r"plant\.battery\.settle"):
        ScenarioApproach().check(settled)


def test_the_office_s_plans_get_no_free_energy_past_the_end():
    """Its plans keep their length as the period runs out. With the truth known, they end as hindsight does."""
    office = Office(battery={"settle": True}, tariff={"buy": {"00:00": 0.2, "22:00": 0.08}})
    site = synthetic_site(office, days=1)
    best, planned = (run_once(site, office, each, Perfect()).totals for each in (Hindsight(), Mpc()))
    assert best["final_stored_kwh"] == pytest.approx(office.battery.initial_kwh, abs=0.01)
    assert planned["final_stored_kwh"] == pytest.approx(best["final_stored_kwh"], abs=0.01)
    assert planned["objective"] >= best["objective"] - 1e-4
