"""Economic MPC under a demand charge, in closed loop."""

import numpy as np
import pytest

import sweep
from controllers import Unsuitable
from controllers.hindsight import Hindsight
from controllers.mpc import Mpc
from controllers.rules import Greedy
from controllers.scenario_approach.controller import ScenarioApproach
from controllers.scenario_mpc import ScenarioMpc
from controllers.solvers.interior_point import kernels, reference
from controllers.solvers.interior_point.office_planner import OfficePlanner, uneven_widths
from controllers.solvers.interior_point.planner import DemandChargePlanner
from controllers.solvers.planner import PlannerOptions
from forecasts.sources.ensemble import SyntheticEnsemble
from forecasts.sources.none import NoForecast
from plants import Storage
from plants.office import Office
from sweep.closed_loop import setting_for, simulate
from tests.rigs import feed_for, run_once, site_of, synthetic_site

OFFICE = Office()
PV_ALONE = SyntheticEnsemble(load="perfect")
SHOP = Storage(battery={"capacity_kwh": 8}, tariff={"buy": 0.2, "sell": 0, "demand_charge_per_kw": 10})


def test_a_day_has_the_56_steps_of_schmitt():
    assert np.bincount(uneven_widths(96, 15)).tolist() == [0, 32, 16, 0, 8]


@pytest.mark.parametrize("minutes", [5, 10, 15, 20, 30, 60, 120])
def test_uneven_steps_cover_any_horizon(minutes):
    assert all(uneven_widths(steps, minutes).sum() == steps for steps in range(1, 300))


def test_the_plant_reaches_the_objective_that_hindsight_planned():
    site = synthetic_site(OFFICE)
    setting = setting_for(site, OFFICE, Hindsight(), 0)
    planner = OfficePlanner(setting, PlannerOptions())
    planner.whole_plan(OFFICE.initial_state(), setting.future_net_kw)
    reached = run_once(site, OFFICE, Hindsight()).totals["objective"]
    assert reached == pytest.approx(0.2 * (planner.fast.program.objective() + 100 * 100.01), rel=1e-6)


@pytest.mark.parametrize("month", [1, 4, 7])
@pytest.mark.parametrize("controller", [Greedy(), Mpc(), ScenarioMpc(scenarios=3, horizon="6h")])
def test_nothing_beats_the_objective_of_hindsight(controller, month):
    site = synthetic_site(OFFICE, start=f"2025-{month:02}-07")
    found = run_once(site, OFFICE, controller, PV_ALONE).totals
    assert found["objective"] > run_once(site, OFFICE, Hindsight()).totals["objective"]
    assert found["fallback_rate"] == 0


def test_both_solvers_give_the_same_run():
    site = synthetic_site(OFFICE, days=1)
    fast, plain = (
        run_once(site, OFFICE, Mpc(solver=each), PV_ALONE).totals for each in ("fast", "reference")
    )
    assert fast["objective"] == pytest.approx(plain["objective"], rel=1e-4)


def test_the_planner_arms_the_pessimistic_rule():
    site = site_of([4, 4], [0, 0])  # four times what is forecast
    shop = Storage(battery=SHOP.battery, tariff=dict(SHOP.tariff) | {"initial_peak_kw": 2.5})
    rosy = site_of([1, 1], [0, 0])
    feed = feed_for(rosy, shop, Mpc(), PV_ALONE)
    assert simulate(site, shop, Mpc(), feed, 0).totals["peak_import_kw"] == pytest.approx(2.5, abs=1e-4)


def test_unreachable_comfort_is_softened_and_counted():
    air_c = [-40] * 12 + [15] * 36  # the machines give 894 kW, and the building loses 2,086
    totals = run_once(site_of([100] * 48, [0] * 48, temperature=air_c), OFFICE, Mpc(), PV_ALONE).totals
    assert 0.25 <= totals["softened_rate"] < 1
    assert 0 < totals["comfort_violation_rate"] == totals["violation_rate"] < 1
    assert totals["fallback_rate"] == 0


def test_mild_weather_softens_nothing():
    totals = run_once(synthetic_site(OFFICE), OFFICE, Mpc(), PV_ALONE).totals
    assert totals["softened_rate"] == totals["comfort_violation_rate"] == 0


def test_the_error_of_eq_13_is_what_a_blind_forecast_misses():
    site = site_of([100] * 200, [40] * 200, minutes=15, temperature=[18] * 200)
    blind = NoForecast(load="perfect")
    for scale in (0, 0.5, 1):
        totals = run_once(site, OFFICE, Mpc(), blind, error_scale=scale).totals
        assert totals["horizon_mae_kw"] == pytest.approx(40 * scale, abs=1e-9)


def test_failed_solves_fall_back_and_are_counted(monkeypatch):
    site = site_of([150] * 4, [0] * 4, temperature=[18] * 4)
    expected = run_once(site, OFFICE, Mpc(), PV_ALONE).totals
    monkeypatch.setattr(kernels, "MOST_ITERATIONS", 1)
    assert run_once(site, OFFICE, Mpc(), PV_ALONE).totals["cost"] == pytest.approx(expected["cost"], rel=1e-5)
    monkeypatch.setattr(reference, "MOST_ITERATIONS", 1)
    totals = run_once(site, OFFICE, Mpc(), PV_ALONE).totals
    assert totals["fallback_rate"] == 1
    assert totals["cost"] == run_once(site, OFFICE, Greedy()).totals["cost"]


def test_the_law_hands_back_only_the_steps_in_which_the_solver_gives_up(monkeypatch):
    site, decide, handed_back = site_of([1, 1, 6, 6], [0] * 4), DemandChargePlanner.decide, []

    def counted(planner, seen):
        handed_back.append(seen.step)
        return decide(planner, seen)

    monkeypatch.setattr(DemandChargePlanner, "decide", counted)
    cost = run_once(site, SHOP, Mpc(), PV_ALONE).totals["cost"]
    assert handed_back == []
    monkeypatch.setattr(kernels, "MOST_ITERATIONS", 1)
    assert run_once(site, SHOP, Mpc(), PV_ALONE).totals["cost"] == pytest.approx(cost, rel=1e-5)
    assert handed_back == [0, 1, 2, 3]


@pytest.mark.parametrize("controller", [Hindsight(), Mpc(), ScenarioMpc(scenarios=2)])
def test_a_storage_plant_shaves_its_peak(controller):
    # Charging at p − 1 for two hours lifts the 4 kWh to 2p + 2, which must cover 2·(6 − p): p = 2.5.
    totals = run_once(site_of([1, 1, 6, 6], [0] * 4), SHOP, controller, PV_ALONE).totals
    assert (totals["peak_import_kw"], totals["cost"]) == pytest.approx((2.5, 25 + 0.2 * 10), abs=1e-4)


@pytest.mark.parametrize(
    ("plant", "controller", "reason"),
    [
        (SHOP, ScenarioApproach(), "demand charge"),
        (OFFICE, ScenarioApproach(), "more than a battery"),
        (Office(battery={"grid_export": False}), Mpc(), "grid_export = false"),
        (Office(tariff={"sell": 0.5}), Mpc(), "sell price is above"),
    ],
)
def test_what_cannot_be_planned_for_is_refused(plant, controller, reason):
    with pytest.raises(Unsuitable, match=reason):
        controller.check(setting_for(site_of([1], [0], temperature=[20]), plant, controller, 0))


def test_the_measured_office_gives_the_expected_hindsight(shared, tmp_path):
    overrides = {"forecast.error_scale": [0, 4], "forecast.perfect_steps": 0}
    runs = sweep.run(shared / "studies" / "office.toml", tmp_path, workers=0, overrides=overrides).runs
    hindsight, perfect, poor = runs.sort_values("forecast_error_scale", na_position="first").itertuples()
    assert (runs.status == "ok").all() and (runs.fallback_rate == 0).all()
    assert hindsight.peak_import_kw == pytest.approx(118.2425, abs=0.01)
    assert hindsight.cost == pytest.approx(21807.2, rel=1e-3)
    assert perfect.cost == pytest.approx(hindsight.cost, rel=0.01)
    assert poor.cost_demand - perfect.cost_demand > 0.5 * (poor.cost - perfect.cost) > 0
