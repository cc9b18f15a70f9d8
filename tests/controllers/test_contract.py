"""Every plant with every controller: it is refused with a reason, or works within physics and above hindsight."""

import functools
from pkgutil import resolve_name

import numpy as np
import pytest

from controllers import Unsuitable
from controllers.hindsight import Hindsight
from controllers.registry import CONTROLLERS
from controllers.solvers.choice import planner_for
from controllers.solvers.grid.planner import GridPlanner
from controllers.solvers.piecewise.problem import linear_model
from plants import Storage
from plants.office import Office
from plants.registry import PLANTS
from sweep.closed_loop import MEASURES, setting_for
from tests.rigs import run_once, synthetic_site

TOLERANCE = 1e-6
WITH_DEMAND_CHARGE = {"storage_with_demand_charge": "storage", "household_with_demand_charge": "household"}
GRID_CONTROLLERS = ("sdp", "pdp", "sddp")


@functools.cache
def case(plant_kind, prices, settle=False):
    """A preset on a synthetic day, at its own prices or at some that are negative, or higher for selling."""
    keys = {"tariff": {"demand_charge_per_kw": 2.0}} if plant_kind in WITH_DEMAND_CHARGE else {}
    keys["battery"] = {"settle": settle}
    plant = resolve_name(PLANTS[WITH_DEMAND_CHARGE.get(plant_kind, plant_kind)])(**keys)
    site = synthetic_site(plant, days=1)
    if prices == "wild":
        hour = np.arange(len(site.series["load"])) * site.timeline.hours
        site.series["buy_price"] = 0.15 + 0.2 * np.cos(2 * np.pi * hour / 24)
        site.series["sell_price"] = 0.05 + 0.15 * np.cos(2 * np.pi * hour / 16)
    return plant, site


def minimised(plant, totals):
    """What hindsight bounds. The office trades money for comfort, so another plan may pay less."""
    return totals["objective" if isinstance(plant, Office) else "cost"]


@functools.cache
def least_cost(plant_kind, prices, settle):
    """Hindsight less its grid's error, which docs/grid-dp.md puts at one cell's worth a day."""
    plant, site = case(plant_kind, prices, settle)
    setting, hindsight = setting_for(site, plant, Hindsight(), 0), Hindsight()
    cost = minimised(plant, run_once(site, plant, hindsight).totals)
    on_grid = planner_for(setting) is GridPlanner and linear_model(setting, False) is None
    if not on_grid and plant_kind != "household_with_demand_charge":
        return cost - TOLERANCE * (1 + abs(cost))
    cell_kwh = (plant.battery.ceiling_kwh - plant.battery.floor_kwh) / (hindsight.charge_levels - 1)
    return cost - cell_kwh * max(np.abs(setting.prices.buy).max(), np.abs(setting.prices.sell).max())


def assert_within_physics(plant, steps, hours):
    battery, battery_kw, stored_kwh = plant.battery, steps["battery_kw"], steps["stored_kwh"]
    assert all(np.isfinite(column).all() for column in steps.values())
    assert (
        battery.floor_kwh - TOLERANCE
        <= stored_kwh.min()
        <= stored_kwh.max()
        <= battery.ceiling_kwh + TOLERANCE
    )
    assert -battery_kw.min() <= (np.inf if battery.charge_kw is None else battery.charge_kw) + TOLERANCE
    assert battery_kw.max() <= (np.inf if battery.discharge_kw is None else battery.discharge_kw) + TOLERANCE
    gained_kwh = np.diff(stored_kwh, prepend=battery.initial_kwh)
    assert (gained_kwh <= -battery_kw * hours + TOLERANCE).all(), "energy was created"
    assert ((steps["curtailed_kw"] >= 0) & (steps["curtailed_kw"] <= steps["pv_kw"] + TOLERANCE)).all()
    supplied_kw = (
        steps["pv_kw"] - steps["curtailed_kw"] + battery_kw + steps["grid_kw"] + steps.get("chp_kw", 0)
    )
    np.testing.assert_allclose(supplied_kw, steps["load_kw"] + steps.get("chiller_kw", 0), atol=TOLERANCE)
    assert -steps["grid_kw"].min() <= plant.grid.most_export_kw + TOLERANCE
    if isinstance(plant, Office):
        most_chiller_kw = plant.chiller.cooling_kw / plant.chiller.efficiency_ratio
        limits = {
            "chp_kw": plant.chp.electric_kw,
            "boiler_kw": plant.boiler.heat_kw,
            "chiller_kw": most_chiller_kw,
        }
        assert all(0 <= steps[name].min() <= steps[name].max() <= most for name, most in limits.items())
    if isinstance(plant, Storage):
        running_kw, curve = np.abs(battery_kw[battery_kw != 0]), plant.converter.curve
        assert ((running_kw >= curve.least_kw - TOLERANCE) & (running_kw <= curve.rated_kw + TOLERANCE)).all()


def expected_refusal(plant_kind, controller_kind, prices):
    """Words of the reason, or None if the pairing must work."""
    with_demand_charge = plant_kind == "office" or plant_kind in WITH_DEMAND_CHARGE
    if controller_kind in GRID_CONTROLLERS and with_demand_charge:
        return "more than a battery behind a meter" if plant_kind == "office" else "demand charge"
    if controller_kind == "sddp" and prices == "wild":
        return "convex cost"
    if controller_kind in ("hindsight", "mpc", "scenario_mpc") and plant_kind == "office":
        return "convex problem" if prices == "wild" else None
    if controller_kind == "scenario_approach":
        linear = plant_kind in ("storage", "villa", "street_lighting")
        return None if linear and prices == "own" else "price|converter|demand charge|more than a battery"
    return None


@pytest.mark.parametrize(
    ("prices", "settle"), [("own", False), ("own", True), ("wild", False), ("wild", True)]
)
@pytest.mark.parametrize("controller_kind", CONTROLLERS)
@pytest.mark.parametrize("plant_kind", [*PLANTS, *WITH_DEMAND_CHARGE])
def test_every_pairing_works_or_is_refused(plant_kind, controller_kind, prices, settle):
    (plant, site), kind = case(plant_kind, prices, settle), resolve_name(CONTROLLERS[controller_kind])
    defaults = {
        name: plant.defaults[key]
        for name in kind.model_fields
        if (key := f"controller.{name}") in plant.defaults
    }
    if controller_kind == "scenario_mpc":
        defaults["scenarios"] = 4
    controller = kind(**defaults).completed(plant, site.timeline)
    setting = setting_for(site, plant, controller, 0)
    if reason := expected_refusal(plant_kind, controller_kind, prices):
        with pytest.raises(Unsuitable, match=reason):
            controller.check(setting)
        return
    controller.check(setting)
    accounts = run_once(
        site, plant, controller, perfect_steps=plant.defaults.get("forecast.perfect_steps", 0)
    )
    totals = accounts.totals
    assert set(totals) == {*plant.measures, *controller.measures, *MEASURES}
    assert set(accounts.steps) == set(plant.step_columns)
    assert sum(part for name, part in totals.items() if name.startswith("cost_")) == pytest.approx(
        totals["cost"]
    )
    assert_within_physics(plant, accounts.steps, site.timeline.hours)
    if not expected_refusal(plant_kind, "hindsight", prices):
        assert minimised(plant, totals) >= least_cost(plant_kind, prices, settle)


@pytest.mark.parametrize("horizon", ["1h", "6h"])
@pytest.mark.parametrize("controller_kind", ["mpc", *GRID_CONTROLLERS])
def test_a_short_horizon_keeps_the_reserve(controller_kind, horizon):
    plant, site = case("street_lighting", "own")
    controller = resolve_name(CONTROLLERS[controller_kind])(horizon=horizon)
    assert run_once(site, plant, controller, error_scale=0).totals["violation_rate"] == 0
