"""Hindsight keeps the reserve where that costs nothing, and only there."""

import numpy as np
import pytest

from controllers.hindsight import Hindsight
from controllers.solvers.choice import planner_for
from plants.street_lighting import StreetLighting
from sweep.closed_loop import setting_for
from tests.controllers.enumeration import site_with
from tests.controllers.strategies import random_net_kw, random_setting
from tests.rigs import run_once, synthetic_site


def short_kwh(plant, accounts, hours):
    steps = accounts.steps
    required_kwh = plant.required_kwh(steps["load_kw"] - steps["pv_kw"], hours)
    return np.maximum(np.minimum(required_kwh, plant.battery.ceiling_kwh) - steps["stored_kwh"], 0)


@pytest.mark.parametrize("seed", range(30))
def test_the_reserve_costs_nothing_and_both_solvers_keep_as_much(seed):
    rng = np.random.default_rng(seed)
    setting = random_setting(rng, 24, settle=seed % 2 == 0)
    prices = {"buy_price": setting.prices.buy, "sell_price": setting.prices.sell}
    site = site_with(random_net_kw(rng, 1, 24)[0], setting.timeline.minutes, **prices)
    grid = setting.plant.grid.model_copy(update={"import_limit_kw": None})  # the two may compete for a tie
    bare, plant = (
        setting.plant.model_copy(update={"reserve_hours": hours, "grid": grid}) for hours in (0, 2)
    )
    least = run_once(site, bare, Hindsight()).totals["cost"]
    fast, reference = (run_once(site, plant, Hindsight(solver=solver)) for solver in ("fast", "reference"))
    assert (fast.totals["cost"], reference.totals["cost"]) == pytest.approx((least, least), abs=1e-6)
    assert short_kwh(plant, fast, setting.hours) == pytest.approx(
        short_kwh(plant, reference, setting.hours), abs=1e-4
    )


@pytest.mark.parametrize("solver", ["fast", "reference"])
@pytest.mark.parametrize(
    ("planner", "keys"),
    [
        ("ConvexPlanner", {}),
        ("GridPlanner", {"converter": {"losses": "ac", "rated_kw": 50}}),
        ("CappedPlanner", {"tariff": {"demand_charge_per_kw": 0.01, "initial_peak_kw": 5}}),
    ],
)
def test_every_planner_keeps_a_reserve_that_is_free(planner, keys, solver):
    """At flat prices, it is all the same in which hours of a night the battery serves the lights."""
    plant, hindsight = StreetLighting(**keys), Hindsight(solver=solver, charge_levels=186)
    site = synthetic_site(plant, days=3)
    assert planner_for(setting_for(site, plant, hindsight, 0)).__name__ == planner
    kept = run_once(site, plant, hindsight)
    ignored = run_once(site, plant.model_copy(update={"reserve_hours": 0}), hindsight)
    assert kept.totals["cost"] == pytest.approx(ignored.totals["cost"], abs=1e-4)
    if planner == "GridPlanner":  # levels are 0.1 kWh apart, and each hour of the reserve may miss one
        assert short_kwh(plant, kept, 1).max() < 0.3 < short_kwh(plant, ignored, 1).max() / 10
    else:
        assert kept.totals["violation_rate"] == 0 < short_kwh(plant, ignored, 1).max()
