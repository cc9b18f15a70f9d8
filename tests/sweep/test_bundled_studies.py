"""Every bundled study, cut down to one seed and a day or two, and what the quickstart promises."""

import re

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.study.planning import load_study, plan_study
from sweep.study.read.files import bundled_studies

ONE_ERROR_AND_SPREAD = {"forecast.error_scale": 1, "forecast.spread_scale": 4}
REDUCED = {
    "quickstart": {},
    "household": {"site.history_days": 30},
    "office": {"forecast.error_scale": 1},
    "street-lighting": {"site.synthetic.pv_kwp": 21},
    "villa": {"site.history_days": 21, "forecast.trees": 5},
    "campus": {"site.history_days": 30},
    "controllers": ONE_ERROR_AND_SPREAD,
    "controllers-large": ONE_ERROR_AND_SPREAD | {"site.history_days": 14},
}


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("name", bundled_studies())
def test_a_reduced_form_runs_and_nothing_beats_hindsight(name, tmp_path):
    runs = sweep.run(name, tmp_path, workers=0, overrides={"seed": 0, "site.days": 1} | REDUCED[name]).runs
    assert (runs.status == "ok").all()
    assert len(runs) > 8 and runs.cost.nunique() > 5

    bounded = "objective" if name == "office" else "cost"
    plants = ["plant_kind", "plant_tariff_initial_peak_kw", "plant_converter_losses"]
    for _, same in runs.groupby([column for column in plants if column in runs], dropna=False):
        (best,) = same[same.controller_kind == "hindsight"][bounded]
        assert same[bounded].min() >= best - 1e-3 * max(abs(best), 1)


@pytest.mark.parametrize("name", [name for name in bundled_studies() if name != "quickstart"])
def test_the_comment_on_ones_own_data_names_every_series_that_is_needed(name, tmp_path):
    times = pd.date_range("2024-01-01", periods=40 * 24, freq="h", tz="UTC")
    sun = np.maximum(np.sin((times.hour - 6) / 12 * np.pi), 0)
    synthetic = pd.DataFrame({"time": times, "load_kw": 0.5, "pv_kw": 3 * sun, "air_c": 10, "SE3": 40})
    for file in ("meter.csv", "building.csv", "spot.csv"):
        synthetic.to_csv(tmp_path / file, index=False)
    text = re.sub(r"(?m)^# (\w+ = \{ file)", r"\1", bundled_studies()[name].read_text("utf-8"))
    (tmp_path / "own.toml").write_text(re.sub(r'(?m)^"site\.synthetic.*', "", text), "utf-8")

    plan = plan_study(
        load_study(tmp_path / "own.toml", {"site.start": "2024-02-05", "site.days": 2, "seed": 0})
    )
    assert plan.runs
    assert not any(case.site.part.parameters.is_synthetic for case in plan.cases)


@pytest.mark.parametrize(("name", "least"), [("quickstart", 2_000), ("controllers-large", 100_000)])
def test_the_study_is_as_large_as_the_manual_says(name, least):
    assert len(plan_study(load_study(name)).runs) >= least


def test_each_axis_of_the_quickstart_moves_the_results_and_few_steps_fall_back(tmp_path):
    corners = {
        "forecast.error_scale": [1, 2],
        "controller.scenarios": [50, 300],
        "controller.discard": [0, 20],
    }
    overrides = corners | {"controller.kind": "scenario_approach", "seed": {"count": 3}}
    runs = sweep.run("quickstart", tmp_path, workers=0, overrides=overrides).runs

    usual = runs[runs.forecast_error_scale == 1]

    def change(rows, metric, axis):
        first, last = rows.groupby(axis)[metric].mean()
        return last - first

    assert change(runs, "fallback_rate", "forecast_error_scale") > 0.01
    assert change(usual, "plan_violation_rate", "controller_scenarios") < -0.02
    assert change(usual, "plan_violation_rate", "controller_discard") > 0.02
    assert change(usual, "plan_violation_rate", "forecast_calibration") < -0.02
    assert usual.fallback_rate.mean() < 0.1
