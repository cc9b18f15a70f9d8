"""Closed-loop costs on public measurements, against values that were found elsewhere."""

import tomllib
from datetime import date

import pytest

import sweep


def study_of(shared, name):
    study = tomllib.loads((shared / "studies" / f"{name}.toml").read_text())
    for series in study["site"].values():
        if isinstance(series, dict):
            series["file"] = str(shared / "studies" / series["file"])
    return study


def runs_of(study, folder):
    runs = sweep.run(study, out=folder, workers=0).runs
    assert (runs.status == "ok").all()
    return runs


def test_spot_prices_reach_the_mixed_integer_optimum(shared, tmp_path):
    runs = runs_of(shared / "studies" / "spot_prices.toml", tmp_path)
    cost = runs.groupby("controller_kind").cost.min()
    assert (cost.idle, cost.greedy) == pytest.approx((-7.962328, -49.687208), rel=1e-6)
    assert cost.hindsight == pytest.approx(-66.016834, abs=1e-6)
    assert cost.min() == cost.hindsight >= -66.0170
    with_no_error = cost.mpc, cost.scenario_mpc
    assert with_no_error == pytest.approx((-66.0168, -66.0168), rel=2e-3)


def test_error_on_spot_prices_shrinks_with_the_grid(shared, tmp_path, monkeypatch):
    monkeypatch.setattr("controllers.solvers.piecewise.schedule.MOST_KNOTS", 4)
    study = study_of(shared, "spot_prices") | {"controller": {"kind": "hindsight"}}
    study["sweep"] = {"controller.charge_levels": [26, 101, 401]}
    del study["forecast"]
    coarse, middle, fine = runs_of(study, tmp_path).sort_values("controller_charge_levels").cost + 66.0168
    assert coarse > 3 * middle > 9 * fine > 0


def test_real_ensemble_is_helped_by_calibration_and_bounded_by_hindsight(shared, tmp_path):
    runs = runs_of(shared / "studies" / "real_ensemble.toml", tmp_path)
    assert runs.controller_kind[runs.cost.idxmin()] == "hindsight"
    crps_kw = runs.groupby("forecast_calibration").crps_kw.mean()
    assert max(crps_kw.quantile_regression, crps_kw.analog) < crps_kw.none


@pytest.fixture
def solar_home(shared):
    """With the controller that cost least outside the benchmark's month (docs/household.md)."""
    chosen = {"horizon": "24h", "sigma": "per_step", "terminal_value": 0}
    kinds = ["idle", "greedy", "hindsight", "mpc", "sdp"]
    return study_of(shared, "solar_home") | {"controller": chosen, "sweep": {"controller.kind": kinds}}


def test_sdp_is_within_3_percent_of_the_best_published_solar_home_result(solar_home, tmp_path):
    cost = runs_of(solar_home, tmp_path).set_index("controller_kind").cost
    expected = 48.742423, 16.899208, 10.612008
    assert (cost.idle, cost.greedy, cost.hindsight) == pytest.approx(expected, rel=1e-6)
    assert cost.sdp <= 1.03 * 15.258


def test_sdp_beats_mpc_and_greedy_over_eleven_months_of_the_solar_home(solar_home, tmp_path):
    solar_home["site"] |= {"start": date(2011, 8, 1), "days": 335}
    cost = runs_of(solar_home, tmp_path).set_index("controller_kind").cost
    assert cost.hindsight < cost.sdp < min(cost.mpc, cost.greedy)
