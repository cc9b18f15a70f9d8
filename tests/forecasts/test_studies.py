"""The pipeline's promises, in whole studies."""

import numpy as np
import pytest

import sweep
from forecasts.calibrations.analog import Analog
from forecasts.pipeline_versions import VERSIONS
from forecasts.registry import CALIBRATIONS
from sweep.api import plan_of

SMALL = {"site": {"step": "1h", "days": 2, "history_days": 12}, "plant": {"kind": "villa"}}


def run(study, folder):
    found = sweep.run(study, folder, workers=0)
    assert set(found.runs.status) == {"ok"}
    return found


@pytest.fixture(params=["synthetic", "measured"])
def home(request):
    site = {"step": "1h", "days": 4, "history_days": 30}
    if request.param == "synthetic":
        return site
    file = str(request.getfixturevalue("shared") / "data" / "ausgrid_home.csv")
    series = {"load": {"file": file, "column": "GC"}, "pv": {"file": file, "column": "GG", "scale": 4}}
    return site | series | {"timezone": "Australia/Brisbane", "start": "2012-03-01"}


def test_no_calibration_recovers_the_truth_from_scaled_errors(home, tmp_path):
    scales = [0.5, 1, 2, 8]
    study = {
        "site": home,
        "plant": {"tariff": {"buy": {"00:00": 0.1, "07:00": 0.3}, "sell": 0.05}},
        "sweep": {
            "forecast.source": ["climatology", "ch_peen"],
            "forecast.calibration": list(CALIBRATIONS),
            "forecast.error_scale": scales,
        },
    }
    rows = run(study, tmp_path).runs.pivot(
        index=["forecast_source", "forecast_calibration"],
        columns="forecast_error_scale",
        values=["mae_kw", "cost"],
    )
    assert (np.diff(rows.mae_kw) > 0).all()
    unlimited = rows.mae_kw.loc["ch_peen"]
    assert unlimited.to_numpy() == pytest.approx(np.outer(unlimited[1], scales))
    assert (rows.cost[8] > rows.cost[1]).all()


def test_calibrating_the_spread_saves_nothing_for_a_plan_on_the_mean_at_any_count_of_members(tmp_path):
    study = {
        "site": {"days": 2, "synthetic": {"pv_kwp": 10}},
        "plant": {"kind": "street_lighting"},
        "controller": {"kind": "mpc", "horizon": "6h"},
        "sweep": {
            "forecast.members": [7, 30, 45, 50],
            "forecast.calibration": ["none", "variance_deficit"],
            "seed": {"count": 2},
        },
    }
    cost = run(study, tmp_path).runs.pivot(
        index=["forecast_members", "seed"], columns="forecast_calibration", values="cost"
    )
    assert cost.variance_deficit.to_numpy() == pytest.approx(cost.none.to_numpy(), abs=1e-9)


def test_the_spread_changes_neither_the_bias_nor_the_cost_of_a_plan_on_the_mean(tmp_path):
    axes = {"forecast.spread_scale": [0, 1, 4], "forecast.error_scale": [1, 2], "seed": {"count": 2}}
    found = run(SMALL | {"controller": {"kind": "mpc"}, "sweep": axes}, tmp_path)
    bias = found.sql("SELECT forecast_id, avg(bias_kw) AS bias_kw FROM forecast_scores GROUP BY ALL")
    alike = found.runs.merge(bias).groupby(["forecast_error_scale", "seed"])
    assert (alike[["bias_kw", "mae_kw", "cost"]].agg(np.ptp) < 1e-9).all(axis=None)
    assert (alike.crps_kw.agg(np.ptp) > 0.01).all()


def test_one_fit_of_a_calibration_serves_every_error_scale(tmp_path, monkeypatch):
    fits, fit = [], Analog.fit
    monkeypatch.setattr(Analog, "fit", lambda own, past: fits.append(past.spread_scale) or fit(own, past))
    study = SMALL | {"forecast": {"source": "ch_peen", "calibration": "analog"}}
    axes = {
        "forecast.error_scale": [0, 0.5, 1, 2],
        "forecast.spread_scale": [1, 2],
        "forecast.perfect_steps": [0, 1],
    }
    assert len(run(study | {"sweep": axes}, tmp_path).runs) == 16
    assert sorted(fits) == [1, 2]


UNBIASED = """
import numpy as np
from forecasts import Calibration

class Shift:
    def __init__(self, kw):
        self.kw = kw

    def apply(self, now, members):
        members += self.kw
        return members

class Unbiased(Calibration):
    def fit(self, forecasts):
        assert forecasts.error_scale == 1
        past = forecasts.with_outcomes(-96, -36)
        return Shift(np.mean([np.mean(actual - members) for _, members, actual in past]))
"""


def test_a_users_calibration_also_learns_before_errors_are_scaled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(UNBIASED)
    axes = {"forecast.calibration": ["none", "mine.py:Unbiased"], "forecast.error_scale": [1, 4]}
    runs = run(SMALL | {"forecast": {"source": "ch_peen"}, "sweep": axes}, tmp_path / "out").runs
    mae_kw = runs.pivot(index="forecast_calibration", columns="forecast_error_scale", values="mae_kw")
    assert mae_kw[4].to_numpy() == pytest.approx(4 * mae_kw[1].to_numpy())
    assert mae_kw[1].nunique() == 2


@pytest.mark.parametrize(
    ("keys", "stages"),
    [
        ({}, {"resizing"}),
        ({"load": "perfect"}, set()),
        ({"load": "regression"}, {"limits", "resizing"}),
        ({"calibration": "quantile_regression"}, set()),
        ({"calibration": "analog"}, {"analog_search"}),
        ({"error_scale": 0}, set()),
        ({"source": "none"}, set()),
        (
            {"source": "perfect", "error_scale": 2, "spread_scale": 2, "calibration": "variance_deficit"},
            set(),
        ),
        ({"source": "climatology", "spread_scale": 2}, {"limits"}),
        ({"source": "climatology", "calibration": "variance_deficit"}, {"limits"}),
        ({"source": "climatology", "error_scale": 2}, {"limits", "error_scaling"}),
    ],
)
def test_a_new_version_of_a_stage_renews_the_ids_of_the_runs_on_which_it_acts(keys, stages, monkeypatch):
    study = SMALL | {"site": {"step": "1h", "days": 1}, "forecast": keys}
    [before], renewing = plan_of(study, None).runs, set()
    for stage, version in VERSIONS.items():
        with monkeypatch.context() as patch:
            patch.setitem(VERSIONS, stage, version + 1)
            if plan_of(study, None).runs[0].run_id != before.run_id:
                renewing.add(stage)
    assert renewing == stages
