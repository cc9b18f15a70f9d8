"""Real archives as they stand."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import sweep
from forecasts.site.from_spec import build_site, read_site
from forecasts.site.reading.series import read_series
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.spec import SiteSpec
from forecasts.sources.archive.reader import read_runs
from forecasts.sources.archived import Archive


def fitted(site_table, file_table, folder):
    spec = SiteSpec(**site_table)
    site = build_site(spec, read_site(spec, folder), seed=0)
    source = Archive(file=file_table, load="perfect")
    inputs = source.read(site, folder)
    return site, inputs, source.fit(site, 48, inputs)[1]


@pytest.fixture
def gefs(shared):
    return tomllib.loads((shared / "studies/real_ensemble.toml").read_text())


def test_gefs_scores_at_a_lead_of_24_hours(shared, gefs):
    spec = Archive(file=gefs["forecast"]["file"] | {"delay": "0h"}).file
    runs, _, warnings, _ = read_runs(spec, shared / "studies", "UTC")
    observed = read_series(
        SeriesFile(file="gefs_observed.csv", column="ghi_wm2"), shared / "data", "UTC", "W/m2"
    )
    in_2019 = pd.to_datetime(runs.ends, unit="m").year == 2019
    cases = runs.where(in_2019 & (runs.ends - runs.usable == 24 * 60))
    truth = np.array([observed.means(60 * start, 6 * 3600, 1) for start in cases.starts])
    members = cases.values
    crps = np.abs(members - truth).mean() - np.abs(members[:, None] - members[:, :, None]).mean() / 2
    assert (len(truth), warnings) == (1438, [])
    assert crps == pytest.approx(35.8427, abs=5e-5)
    assert np.abs(members.mean(axis=1) - truth[:, 0]).mean() == pytest.approx(40.1392, abs=5e-5)


def test_gefs_downscaled_keeps_the_energy_of_the_run_that_has_arrived(shared, gefs):
    site, _, forecaster = fitted(gefs["site"], gefs["forecast"]["file"], shared / "studies")
    table = pd.read_csv(shared / "data/gefs_ensemble.csv.gz")
    # Step 8 is 12:00 UTC, when the run of 06:00 is the latest to have arrived.
    run = table[table["issue_time_utc"] == "2019-06-01 06:00:00"].filter(like="m").iloc[1:9, -21:]
    members = forecaster.predict(site, 8, 48, seed=0)
    np.testing.assert_allclose(members.reshape(21, 8, 6).mean(axis=2), 0.006 * run.to_numpy().T, atol=1e-12)
    assert members[:, 14:21].max() < 1e-4


def test_bondville_day_ahead_values_arrive_at_noon(shared):
    keys = {"file": "ecmwf_bondville.csv", "unit": "W/m2", "label": "end", "timezone": "UTC"}
    table = {"timezone": "America/Chicago", "step": "1h", "start": "2020-06-01", "days": 5}
    pv = keys | {"column": "ghi", "peak_kw": 1000}
    archive = keys | {"column": "ssrd", "known_at": "12:00"}
    site, inputs, forecaster = fitted(table | {"pv": pv}, archive, shared / "data")
    ssrd = pd.read_csv(shared / "data/ecmwf_bondville.csv", index_col=0)["ssrd"].clip(lower=0)
    expected = ssrd["2020-06-01 18:00:00":].iloc[:36]
    np.testing.assert_allclose(forecaster.predict(site, 12, 36, 0)[0], expected, atol=1e-9)
    assert not np.allclose(forecaster.predict(site, 11, 37, 0)[0, 13:], expected[12:], atol=1)
    assert inputs.warnings == []


def test_a_study_on_bondville_runs(shared, tmp_path):
    keys = {
        "file": str(shared / "data/ecmwf_bondville.csv"),
        "unit": "W/m2",
        "label": "end",
        "timezone": "UTC",
    }
    site = {"timezone": "America/Chicago", "step": "1h", "start": "2020-06-01", "days": 5}
    archive = keys | {"column": "ssrd", "known_at": "12:00", "temperature": "t2m", "temperature_unit": "K"}
    study = {
        "site": site | {"pv": keys | {"column": "ghi", "peak_kw": 5}},
        "forecast": {"source": "file", "file": archive},
        "controller": {"kind": "mpc"},
        "sweep": {"forecast.error_scale": [0, 1]},
    }
    runs = sweep.run(study, out=tmp_path, workers=0).runs.sort_values("forecast_error_scale")
    assert list(runs["status"]) == ["ok", "ok"]
    assert runs["mae_kw"].iloc[0] < 1e-9 < runs["mae_kw"].iloc[1] < 0.5
