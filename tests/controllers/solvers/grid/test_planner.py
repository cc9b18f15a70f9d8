import itertools
from dataclasses import replace

import numpy as np
import pytest

from controllers import Observation, Unsuitable
from controllers.hindsight import Hindsight
from controllers.mpc import Mpc
from controllers.pdp.controller import Pdp
from controllers.rules import Idle
from controllers.scenario_mpc import ScenarioMpc
from controllers.sddp.controller import Sddp
from controllers.sdp.controller import Sdp
from controllers.solvers.choice import planner_for
from controllers.solvers.convex.planner import ConvexPlanner
from controllers.solvers.grid import planner as grid
from controllers.solvers.grid.law import GridLaw
from controllers.solvers.grid.planner import GridPlanner
from controllers.solvers.mixed import MixedPlanner
from controllers.solvers.planner import PlannerOptions
from forecasts.forecast import Forecast, Issue, NetEnsemble
from forecasts.sources.perfect import Perfect
from plants import Battery, Storage
from plants.campus import Campus
from plants.household import Household
from plants.street_lighting import StreetLighting
from plants.tariffs.time_of_use import TimeOfUse
from sweep import closed_loop
from sweep.closed_loop import setting_for
from tests.controllers.enumeration import (
    cost_of,
    lossy_plant,
    setting_of,
    site_with,
    whole_number_plant,
    wild_prices,
)
from tests.controllers.strategies import random_net_kw, random_setting
from tests.rigs import run_once, synthetic_site


def planned_cost(planner, setting, net_kw, levels):
    options = PlannerOptions(keep_limits=False, charge_levels=levels)
    planned, state = planner(setting, options), setting.plant.initial_state()
    if planner is GridPlanner:  # its `whole_period` needs no grid for a linear plant
        return cost_of(setting, net_kw, planned.schedule(0, state, net_kw)[0])
    return cost_of(setting, net_kw, [decision.battery_kw for decision in planned.whole_period(state, net_kw)])


@pytest.mark.parametrize("seed", range(12))
def test_hindsight_equals_enumeration_at_any_prices(seed):
    rng = np.random.default_rng(seed)
    setting = setting_of(whole_number_plant(rng), 3, **wild_prices(rng, 3))
    net_kw = rng.integers(-3, 4, 3).astype(float)
    least = min(cost_of(setting, net_kw, powers) for powers in itertools.product(range(-3, 4), repeat=3))
    assert planned_cost(GridPlanner, setting, net_kw, levels=5) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_hindsight_matches_enumeration_with_a_converter(seed):
    rng = np.random.default_rng(seed)
    setting, net_kw = setting_of(lossy_plant(rng), 2, **wild_prices(rng, 2)), rng.normal(0, 2, 2)
    # The plant clips the outer powers to what fills or drains it. The others are 0.25 kW apart, or at a kink.
    powers = [[-99, *np.arange(-3, 3.1, 0.25), 99, net, net - 1, net + 1.5] for net in net_kw]
    least = min(cost_of(setting, net_kw, pair) for pair in itertools.product(*powers))
    assert least - 0.1 <= planned_cost(GridPlanner, setting, net_kw, levels=2001) <= least + 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_shared_first_step_is_the_best_of_all_two_stage_plans(seed):
    rng = np.random.default_rng(seed)
    setting = setting_of(whole_number_plant(rng), 3, **wild_prices(rng, 3))
    members = rng.integers(-3, 4, (3, 3)).astype(float)
    members[:, 0] = members[0, 0]
    issue = Issue(0, 0, NetEnsemble(members, members.min(axis=0), members.max(axis=0)), 0, None)
    seen = Observation(
        setting, 0, setting.plant.initial_state(), np.empty(0), Forecast(issue, 0, 3, np.empty(0))
    )

    def expected_cost(first_kw):
        later = list(itertools.product(range(-3, 4), repeat=2))
        return np.mean([min(cost_of(setting, path, (first_kw, *rest)) for rest in later) for path in members])

    chosen_kw = GridPlanner(setting, PlannerOptions(scenarios=3, charge_levels=5)).decide(seen).battery_kw
    assert expected_cost(chosen_kw) == pytest.approx(min(map(expected_cost, range(-2, 3))), abs=1e-9)


def test_error_against_the_exact_optimum_shrinks_with_the_grid():
    """In units of one cell's worth at the highest price, a day's error is below 1 on any grid."""
    errors = {26: [], 101: [], 401: []}
    for seed in range(100):
        rng = np.random.default_rng(seed)
        setting, net_kw = random_setting(rng, 24), random_net_kw(rng, 1, 24)[0]
        exact, battery = planned_cost(ConvexPlanner, setting, net_kw, 2), setting.plant.battery
        for levels, found in errors.items():
            found.append(planned_cost(GridPlanner, setting, net_kw, levels) - exact)
            cell_kwh = (battery.ceiling_kwh - battery.floor_kwh) / (levels - 1)
            assert -1e-6 <= found[-1] <= cell_kwh * setting.prices.buy.max()
    assert np.mean(errors[26]) > 3 * np.mean(errors[101]) > 9 * np.mean(errors[401]) > 0


def test_segments_of_a_long_period_give_the_same_schedule(monkeypatch):
    site = synthetic_site(Household())
    whole = run_once(site, Household(), Hindsight(charge_levels=51))
    monkeypatch.setattr(grid, "KEPT_VALUES", 51 * 25)
    in_segments = run_once(site, Household(), Hindsight(charge_levels=51))
    np.testing.assert_array_equal(in_segments.steps["battery_kw"], whole.steps["battery_kw"])


def test_one_backward_pass_serves_a_whole_forecast(monkeypatch):
    passes, sweep = [], GridLaw.sweep
    monkeypatch.setattr(closed_loop, "compiles", lambda *_: False)
    monkeypatch.setattr(GridLaw, "sweep", lambda *given: passes.append(len(given[1].net_kw)) or sweep(*given))
    run_once(synthetic_site(Household()), Household(), ScenarioMpc(scenarios=3), perfect_steps=1)
    assert passes[:3] == [96 + 23] * 3


def test_reuse_never_stretches_the_horizon_by_more_than_a_quarter():
    """Selling is dear only in the last step, so charging early pays only for a plan that reaches it."""
    buy, sell = np.linspace(0.1, 0.2, 12), np.append(np.zeros(11), 1.0)
    site, plant = site_with(np.zeros(12), buy_price=buy, sell_price=sell), Storage(battery={"soc_initial": 0})
    charged = run_once(site, plant, Mpc(horizon="8h"), source=Perfect()).steps["battery_kw"] < 0
    assert 12 - 10 <= charged.argmax() <= 12 - 8


@pytest.mark.parametrize("measured", [0, 1, 3])
@pytest.mark.parametrize(
    "controller",
    [Mpc(), ScenarioMpc(scenarios=4), ScenarioMpc(scenarios=3, first_step="average", hold="grid")],
)
def test_both_solvers_run_alike(controller, measured):
    plant, keys = Household(reserve_hours=1), {"horizon": "8h", "charge_levels": 21}
    site = synthetic_site(plant, step="1h", days=1)
    fast, reference = (
        run_once(site, plant, controller.model_copy(update=keys | {"solver": solver}), perfect_steps=measured)
        for solver in ("fast", "reference")
    )
    np.testing.assert_allclose(fast.steps["battery_kw"], reference.steps["battery_kw"], atol=1e-7)


def test_measuring_every_step_makes_the_forecast_irrelevant():
    site = synthetic_site(Household(), days=1)
    measured = run_once(site, Household(), ScenarioMpc(scenarios=2), perfect_steps=96, error_scale=5)
    best = run_once(site, Household(), Hindsight(charge_levels=101))
    assert measured.totals["cost"] == pytest.approx(best.totals["cost"], abs=1e-9)


def test_night_load_is_balanced_exactly_between_levels():
    plant = Household(battery={"soc_initial": 0.05}, tariff={"sell": 0})
    steps = run_once(site_with([0.17] * 4, 15), plant, Mpc(), source=Perfect()).steps
    assert steps["grid_kw"][:3] == pytest.approx(0, abs=1e-12)


def test_reserve_is_kept_under_negative_prices():
    plant = StreetLighting(battery={"charge_efficiency": 0.9})
    site = site_with(np.ones(24), buy_price=np.tile([1.0, 0.9], 12), sell_price=np.full(24, -0.1))
    assert planner_for(setting_for(site, plant, Mpc(), 0)) is MixedPlanner
    assert run_once(site, plant, Mpc(), source=Perfect()).totals["violation_rate"] == 0
    assert run_once(site, plant, Hindsight()).totals["violation_rate"] > 0


class Leaky(Storage):
    def step(self, state, decision, now):
        return super().step(replace(state, stored_kwh=0.99 * state.stored_kwh), decision, now)


class Taxed(Campus):
    def accounts(self, period, states):
        return super().accounts(period, states)


class Cold(Battery):
    pass


@pytest.mark.parametrize("controller", [Hindsight(), Mpc(), ScenarioMpc(), Sdp(), Pdp(), Sddp()])
@pytest.mark.parametrize(
    ("plant", "reason"),
    [
        (Leaky(), "Leaky has its own step"),
        (Taxed(), "Taxed has its own accounts"),
        (Storage(battery=Cold()), "its own battery"),
        (Storage(tariff=TimeOfUse()), "its own tariff"),
    ],
)
def test_physics_that_the_model_lacks_is_refused(plant, reason, controller):
    with pytest.raises(Unsuitable, match=reason):
        controller.check(setting_of(plant, 24))


@pytest.mark.parametrize("controller", [Hindsight(), Mpc(), ScenarioMpc(), Sdp(), Pdp(), Sddp()])
@pytest.mark.parametrize("battery", [{"capacity_kwh": 0}, {"charge_kw": 0, "discharge_kw": 0}])
def test_a_battery_that_cannot_work_costs_what_idle_does(battery, controller):
    plant = Household(battery=battery)
    site = synthetic_site(plant, step="1h", days=1)
    controller.check(setting_for(site, plant, controller, 0))
    assert run_once(site, plant, controller).totals["cost"] == run_once(site, plant, Idle()).totals["cost"]
