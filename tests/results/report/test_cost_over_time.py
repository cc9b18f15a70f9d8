"""The report's sections on steps, single forecasts and peaks, on folders whose answers are known."""

import duckdb
import numpy as np
import pandas as pd
import pytest

import sweep
from results.report import _read
from results.report.autocorrelation import _quantiles
from results.report.contrasts import contrast
from tests.results.folders import grid, saved

STUDY = {
    "site": {"days": 3, "step": "1h"},
    "plant": {"kind": "villa"},
    "forecast": {"source": "ensemble"},
    "sweep": {
        "controller.kind": ["idle", "mpc", "scenario_mpc"],
        "controller.first_step": ["shared", "average"],
        "forecast.error_scale": [2, 1],
        "seed": [0, 1],
    },
}


def sections_of(found):
    return {section.name: section for section in _read(found.folder)[1]}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return sweep.run(STUDY, tmp_path_factory.mktemp("villa"), workers=0)


@pytest.fixture(scope="module")
def sections(found):
    return sections_of(found)


def test_each_choice_of_method_keeps_one_example_with_the_unscaled_forecast(found):
    kept = found.sql(
        "SELECT controller_kind, controller_first_step, forecast_error_scale, seed FROM runs "
        "WHERE run_id IN (SELECT run_id FROM examples) AND controller_kind != 'idle' ORDER BY ALL"
    )
    assert kept.fillna("").to_numpy().tolist() == [
        ["mpc", "", 1, 0],
        ["scenario_mpc", "average", 1, 0],
        ["scenario_mpc", "shared", 1, 0],
    ]


def test_each_setting_is_drawn_on_the_same_days_and_scales(found, sections):
    table = sections["operation"].answer.table
    assert table.groupby("setting").size().tolist() == [48] * 3
    assert table.groupby("time")["load_kw"].nunique().eq(1).all()
    assert table.groupby("time")["battery_kw"].nunique().max() == 3
    assert len({axes.get_ylim() for axes in found.figures()["operation"].axes}) == 2


def test_a_forecast_as_issued_starts_as_the_one_in_force_and_lies_within_its_members(found, sections):
    steps = found.sql("FROM examples WHERE issued_lead_hours IS NOT NULL")
    starts = steps[steps["issued_lead_hours"] == 0]
    assert len(starts) > 3 and np.allclose(starts["issued_mean_kw"], starts["forecast_mean_kw"])
    ordered = steps[[f"issued_{name}_kw" for name in ("min", "q10", "q25", "q75", "q90", "max")]]
    assert np.diff(ordered).min() > -1e-9
    assert len(sections["issued_forecasts"].panels) == 4


def test_scores_across_leads_are_the_mean_and_deviation_within_a_forecast(found, sections):
    scores = found.sql("FROM forecast_scores WHERE forecast_error_scale = 1")
    expected = scores.groupby("forecast_id")["crps_kw"].agg(["mean", "std"]).mean()
    (row,) = sections["scores_across_leads"].answer.table.itertuples()
    assert [row.crps_kw, row.crps_kw_sd] == pytest.approx(list(expected))


def test_quantiles_are_read_within_the_bins():
    even, upper = _quantiles(np.array([[5.0, 5, 5, 5], [0, 0, 0, 8]]))
    assert even == pytest.approx([-0.9, -0.5, 0, 0.5, 0.9])
    assert upper == pytest.approx([0.525, 0.625, 0.75, 0.875, 0.975])


def test_cost_over_time_is_the_running_sum_averaged_over_seeds(tmp_path):
    runs = grid(controller_order=[1, 2], seed=[0, 1]).assign(run_id=list("abcd"), cost=[3.0, 9, 6, 18])
    times = pd.date_range("2025-01-01", periods=3, freq="12h", tz="UTC")
    steps = grid(run_id=runs["run_id"], time=times).assign(cost=np.repeat(runs["cost"] / 3, 3).to_numpy())
    lines = saved(tmp_path, runs, steps=steps).figures()["cost_over_time"].axes[0].lines
    assert [line.get_ydata().tolist() for line in lines[:2]] == [[0, 2, 4, 6], [0, 4, 8, 12]]
    assert lines[0].get_xdata().tolist() == [0, 0.5, 1, 1.5]


def test_a_contrast_holds_every_other_key_that_its_settings_have():
    settings = pd.DataFrame(
        {
            "policy": ["past", "past", "past", "full", "full"],
            "order": [1, 1, 2, None, None],
            "discard": [0, 50, 100, 0, 20],
        }
    )
    assert list(contrast(settings, "discard", is_numeric=True).index) == [0, 1]
    assert list(contrast(settings, "policy", is_numeric=False).index) == [0, 3]


def test_the_share_beside_peaks_is_of_the_cost_that_error_adds(tmp_path):
    runs = grid(forecast_error_scale=[0.0, 1.0, 2.0], seed=range(3))
    scale = runs["forecast_error_scale"]
    runs = runs.assign(cost_import=50 * runs["seed"] + scale, cost_demand=100 + 3 * scale**2)
    found = saved(tmp_path, runs.assign(cost=runs["cost_import"] + runs["cost_demand"]))
    table = sections_of(found)["cost_beside_peaks"].answer.table
    assert list(table["added_cost"]) == pytest.approx([4, 14])
    assert list(table["share_beside_peaks"]) == pytest.approx([1 / 4, 2 / 14])


def steps_of(runs):
    times = pd.date_range("2025-01-01", periods=2, freq="12h", tz="UTC")
    return grid(run_id=runs["run_id"], time=times).assign(cost=np.repeat(runs["cost"] / 2, 2).to_numpy())


def test_cost_over_time_needs_no_axis_but_the_controller(tmp_path):
    runs = grid(controller_kind=["greedy", "mpc"]).assign(run_id=list("ab"), cost=[4.0, 2])
    table = sections_of(saved(tmp_path, runs, steps=steps_of(runs)))["cost_over_time"].answer.table
    assert list(table["cost_so_far"]) == [2, 4, 1, 2]


def test_a_failed_run_does_not_pass_for_a_lower_cost_over_time(tmp_path):
    runs = grid(controller_order=[1, 2], seed=[0, 1]).assign(run_id=list("abcd"), cost=[2.0, 100, 2, np.nan])
    runs = runs.assign(status=["ok"] * 3 + ["failed"], error=[None] * 3 + ["infeasible"])
    answer = sections_of(saved(tmp_path, runs, steps=steps_of(runs.head(3))))["cost_over_time"].answer
    assert list(answer.table["cost_so_far"]) == [1, 2, 1, 2]
    assert "failed" in answer.notes[0]


def test_keys_that_move_together_need_no_other_axis(tmp_path):
    runs = grid(plant_battery_capacity_kwh=[5.0, 10, 20], seed=[0, 1])
    runs = runs.assign(plant_battery_charge_kw=runs["plant_battery_capacity_kwh"] / 2, cost=np.arange(6.0))
    found = saved(tmp_path, runs, {"battery": ["plant_battery_capacity_kwh", "plant_battery_charge_kw"]})
    assert list(sections_of(found)["cost_by_plant_battery_capacity_kwh"].answer.table["cost"]) == [
        0.5,
        2.5,
        4.5,
    ]


def test_shares_beside_peaks_that_are_not_drawn_are_noted(tmp_path):
    runs = grid(controller_kind=list("abcdefghi"), forecast_error_scale=[0.0, 1.0])
    runs = runs.assign(cost_demand=runs["forecast_error_scale"], cost=2 * runs["forecast_error_scale"])
    (note,) = sections_of(saved(tmp_path, runs))["cost_beside_peaks"].answer.notes
    assert "8 lines" in note


def test_an_example_from_before_the_study_grew_is_named_with_its_error_scale(tmp_path):
    for kinds, scales in ((["mpc"], [0]), (["mpc", "scenario_mpc"], [0, 1])):
        axes = {"controller.kind": kinds, "forecast.error_scale": scales}
        grown = sweep.run(STUDY | {"sweep": axes}, tmp_path, workers=0)
    names = sections_of(grown)["operation"].answer.table["setting"]
    assert list(names.unique()) == ["scenario_mpc", "mpc (error scale 0)"]


def test_scores_say_that_they_are_averaged_over_a_sampled_key(tmp_path):
    sample = {"sample": "sobol", "count": 2, "forecast.error_scale": {"from": 1, "to": 3}}
    study = STUDY | {"controller": {"kind": "mpc"}, "sweep": {"doubt": sample}}
    sections = sections_of(sweep.run(study, tmp_path, workers=0))
    assert "Averaged over error scale" in sections["scores_across_leads"].caption


def test_forecasts_that_no_run_has_are_not_averaged_into_the_scores(tmp_path):
    found = sweep.run(STUDY | {"controller": {"kind": "mpc"}, "sweep": {}}, tmp_path, workers=0)
    own = found.sql("SELECT avg(crps_kw) FROM forecast_scores").iloc[0, 0]
    other = "'other' AS forecast_id, 'variance_deficit' AS forecast_calibration, 9 * crps_kw AS crps_kw"
    scores = tmp_path / "forecast_scores"
    duckdb.sql(f"SELECT * REPLACE ({other}) FROM '{scores}/*.parquet'").write_parquet(str(tmp_path / "more"))
    (tmp_path / "more").rename(scores / "verified.parquet")
    assert list(sections_of(found)["forecast_scores"].answer.table["crps_kw"]) == pytest.approx([own])
