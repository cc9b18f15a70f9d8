"""At prices that are convex only at times, a plan is exact wherever its horizon allows."""

import numpy as np
import pytest

import sweep
from controllers.mpc import Mpc
from controllers.scenario_mpc import ScenarioMpc
from controllers.solvers import choice
from controllers.solvers.mixed import MixedPlanner
from plants.villa import Villa
from tests.rigs import run_once, synthetic_site

NEGATIVE = [30, 31, 36, 60]


def site_with(negative):
    site = synthetic_site(Villa(), step="1h", days=3)
    spot = site.series["spot_price"] = site.series["spot_price"].copy()
    spot[site.timeline.history + np.array(negative, int)] = -0.05
    return site


@pytest.mark.parametrize("controller", [Mpc(horizon="8h"), ScenarioMpc(horizon="8h", scenarios=5)])
def test_steps_that_see_no_negative_price_are_the_exact_planner_s(controller):
    mixed, convex = (run_once(site_with(steps), Villa(), controller).steps for steps in (NEGATIVE, []))
    np.testing.assert_allclose(mixed["battery_kw"][:23], convex["battery_kw"][:23], atol=1e-12)
    assert mixed["battery_kw"][30] < 0 and (mixed["grid_kw"][NEGATIVE[1:]] >= -1e-9).any()


def test_the_grid_takes_exactly_the_steps_whose_horizon_holds_a_negative_price(monkeypatch):
    on_grid, turn = {}, MixedPlanner._turn

    def noting(planner, seen):
        chosen, stop = turn(planner, seen)
        on_grid.update(dict.fromkeys(range(seen.step, stop), chosen is planner.on_grid))
        return chosen, stop

    monkeypatch.setattr(MixedPlanner, "_turn", noting)
    run_once(site_with(NEGATIVE), Villa(), Mpc(horizon="8h"))
    assert on_grid == {step: any(step <= each < step + 8 for each in NEGATIVE) for step in range(72)}


def test_only_runs_that_plan_with_it_have_new_ids(tmp_path, monkeypatch):
    study = {
        "site": {"step": "1h", "days": 1, "history_days": 7},
        "plant": {"battery": {"charge_efficiency": 0.9}},
        "sweep": {"plant.tariff.sell": [0.05, {"00:00": 0.05, "12:00": -0.05, "13:00": 0.05}]},
        "controller": {"kind": "mpc"},
    }
    ids = set(sweep.run(study, tmp_path / "now", workers=0).runs.run_id)
    monkeypatch.setattr(choice, "_MIXED", choice._GRID)
    assert len(ids & set(sweep.run(study, tmp_path / "on_grid", workers=0).runs.run_id)) == 1
