import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import sweep
from forecasts.sources.bootstrap import BoxJenkins
from sweep.cli import app, main

STUDY = """
name = "small"
site = { step = "1h", days = 2, history_days = 14 }
plant = { kind = "villa" }
forecast = { source = "climatology" }
controller = { horizon = "6h" }

[sweep]
seed = { count = 2 }
"controller.kind" = ["greedy", "mpc"]
"forecast.error_scale" = [0.5, 1]
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(STUDY)
    return "small.toml"


def verify(*arguments):
    return CliRunner().invoke(app, ["verify", *arguments, "--workers", "0", "--format", "json"])


def scores(folder):
    rows = pd.read_parquet(f"{folder}/forecast_scores")
    return rows.sort_values(["forecast_id", "lead_hours"], ignore_index=True)


def test_it_writes_the_scores_that_a_run_writes_and_simulates_nothing(study):
    summary = json.loads(verify(study).stdout)
    assert pd.read_parquet("out/small/runs").empty
    runs = sweep.run(study, "ran", workers=0).runs
    pd.testing.assert_frame_equal(scores("out/small"), scores("ran"))
    expected = runs.groupby("forecast_error_scale").crps_kw.mean().to_dict()
    assert {row["forecast_error_scale"]: row["crps_kw"] for row in summary} == pytest.approx(expected)

    assert "0 scored, 4 already done" in verify(study).stderr
    assert (sweep.run(study, workers=0).runs.status == "ok").all()
    pd.testing.assert_frame_equal(scores("out/small"), scores("ran"))


def test_finished_runs_stay_as_they_are(study, tmp_path, capsys):
    sweep.run(study, workers=0)
    files = {path: path.read_bytes() for path in (tmp_path / "out/small/runs").iterdir()}
    grown = verify(study, "--set", "forecast.error_scale=[0.5, 1, 2]", "--set", "controller.kind=mpc")
    assert "2 scored, 4 already done" in grown.stderr
    with pytest.raises(SystemExit, match="2"):
        main(["verify", study, "--workers", "0", "--set", "forecast.source=persistence"])
    assert "choose another folder with --out" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in (tmp_path / "out/small/runs").iterdir()} == files
    assert scores("out/small").forecast_id.nunique() == 6


def test_a_failed_fit_is_reported_while_the_rest_are_scored(study, monkeypatch):
    monkeypatch.setattr(BoxJenkins, "learn", lambda *_: 1 / 0)
    result = verify(study, "--set", "forecast.source=[box_jenkins, persistence]")
    assert result.exit_code == 1
    assert "4 failed with ZeroDivisionError" in result.stderr
    assert set(scores("out/small").forecast_source) == {"persistence"}


def test_windows_are_averaged_as_seeds_are(study):
    result = verify(study, "--set", "site.start=2025-04-01", "--set", "window={ count = 2 }")
    rows = scores("out/small")
    assert rows.site_start.nunique() == 2
    expected = (rows.crps_kw * rows.cases).groupby(rows.forecast_error_scale).sum() / (rows.cases.sum() / 2)
    assert [row["crps_kw"] for row in json.loads(result.stdout)] == pytest.approx(expected.tolist())


def test_daytime_scores_without_pv_are_explained(study):
    result = verify(study, "--set", "site.synthetic.pv_kwp=0", "--set", "forecast.scored_hours=daytime")
    assert 'set forecast.scored_hours = "all"' in result.stderr


def test_a_study_without_forecasts_is_refused(study, tmp_path):
    (tmp_path / study).write_text('name = "small"\ncontroller = { kind = "greedy" }')
    assert "no controller here takes a forecast" in str(verify(study).exception)


def test_a_thousand_runs_on_one_site_fit_once(tmp_path, monkeypatch):
    hours = pd.date_range("2025-01-01", periods=9 * 24, freq="h")
    pd.DataFrame({"time": hours, "kw": 1 + hours.hour % 5 + hours.day % 3}).to_csv(
        tmp_path / "load.csv", index=False
    )
    fits, fit = [], BoxJenkins.fit
    monkeypatch.setattr(BoxJenkins, "fit", lambda *arguments: fits.append(1) or fit(*arguments))
    study = {
        "name": "many",
        "site": {"step": "1h", "days": 1, "load": {"file": str(tmp_path / "load.csv"), "column": "kw"}},
        "plant": {"kind": "storage", "tariff": {"buy": 0.3, "sell": 0.1}},
        "forecast": {"source": "box_jenkins"},
        "controller": {"kind": "mpc", "horizon": "3h"},
        "sweep": {
            "seed": {"count": 5},
            "forecast.error_scale": [0.5, 1],
            "plant.battery.capacity_kwh": {"from": 1, "to": 100, "count": 100},
        },
    }
    runs = sweep.run(study, tmp_path / "out", workers=0).runs
    assert ((runs.status == "ok").sum(), len(fits)) == (1000, 1)
