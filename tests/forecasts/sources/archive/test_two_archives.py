"""Archives of load and PV together, through whole studies: synthetic ones, and the EMSx week."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from forecasts.sources.none import NoForecast
from sweep.api import plan_of
from sweep.errors import StudyError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TIMES = pd.date_range("2025-05-01", periods=14 * 24, freq="1h")
LOAD_KW = 1 + np.random.default_rng(0).random(len(TIMES))
PV_KW = 4 * np.maximum(np.sin((TIMES.hour.to_numpy() - 5.5) / 12 * np.pi), 0)
LAYOUT = {"issued": "issued", "lead_columns": "h*", "lead_step": "1h", "first_lead": "0h", "unit": "kW"}
STUDY = {
    "site": {"start": "2025-05-10", "days": 2, "step": "1h", "latitude": 45, "longitude": 0},
    "site.load": {"file": "meter.csv", "column": "load"},
    "site.pv": {"file": "meter.csv", "column": "pv"},
    "forecast.source": "file",
    "forecast.load": "file",
    "forecast.file": LAYOUT | {"file": "pv.csv"},
    "forecast.load_file": LAYOUT | {"file": "load.csv", "member_column": "member"},
    "controller.horizon": "6h",
}


def write_archive(name, actual_kw, issues, errors_kw):
    """Each member is off by its own constant."""
    rows = [
        [TIMES[now], key, *(actual_kw[now : now + 24] + error)]
        for now in issues
        for key, error in errors_kw.items()
    ]
    pd.DataFrame(rows, columns=["issued", "member", *map("h{}".format, range(24))]).to_csv(name, index=False)


@pytest.fixture(autouse=True)
def among_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"time": TIMES, "load": LOAD_KW, "pv": PV_KW}).to_csv("meter.csv", index=False)
    write_archive("pv.csv", PV_KW, range(0, 300, 12), {"a": 0.1})
    write_archive("load.csv", LOAD_KW, range(3, 300, 8), {"a": 0.2, "b": 0.4, "c": 0.9})


def test_net_load_is_one_archive_less_the_other_through_the_pipeline():
    cases = [
        {"forecast.error_scale": [1, 0.5]},
        {"forecast.calibration": ["variance_deficit", "quantile_regression", "analog"]},
        {
            "controller.kind": "scenario_mpc",
            "controller.scenarios": 3,
            "forecast.sampling": ["members", "fitted_copula"],
        },
    ]
    found = sweep.run(STUDY | {"sweep": {"case": cases}}, "out", workers=0)
    assert list(found.runs.status) == ["ok"] * 7
    raw = found.runs.query("forecast_calibration == 'none'")
    assert list(raw.mae_kw) == pytest.approx(list((0.5 - 0.1) * raw.forecast_error_scale))
    assert found.runs.query("forecast_calibration == 'quantile_regression'").mae_kw.item() < 0.1
    files = {each["key"]: each["file"] for each in found.manifest["data"]}
    assert (files["forecast.file"], files["forecast.load_file"]) == ("pv.csv", "load.csv")


def test_a_load_archive_goes_beside_every_source_of_pv():
    study = {key: value for key, value in STUDY.items() if key not in ("forecast.file", "forecast.source")}
    write_archive("load.csv", LOAD_KW, range(3, 300, 8), {"a": 0.0})
    grid = {
        "forecast.source": ["none", "ensemble", "clear_sky_climatology"],
        "forecast.load": ["file", "perfect"],
    }
    found = sweep.run(study, "out", workers=0, overrides=grid | {"forecast.update": "1h"})
    errors = found.runs.pivot(index="forecast_source", columns="forecast_load", values="mae_kw")
    assert list(errors.file) == pytest.approx(list(errors.perfect))
    assert [each["key"] for each in found.manifest["data"]] == ["site.load", "site.pv", "forecast.load_file"]


def test_editing_either_archive_gives_other_runs():
    keys = [plan_of(STUDY, None).runs[0].run_id for _ in range(2)]
    for name, actual_kw in (("pv.csv", PV_KW), ("load.csv", LOAD_KW)):
        write_archive(name, actual_kw, range(0, 300, 12), {"a": 0.3})
        keys.append(plan_of(STUDY, None).runs[0].run_id)
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_each_site_of_a_fleet_has_its_own_archives():
    pd.DataFrame({"time": TIMES, "load_a": LOAD_KW, "load_b": LOAD_KW, "pv": PV_KW}).to_csv(
        "meter.csv", index=False
    )
    keys = {
        "site.load.column": "load_{site}",
        "forecast.load_file": LAYOUT | {"file": "load.csv", "where": {"member": "{site}"}},
    }
    runs = sweep.run(STUDY | keys, "out", workers=0).runs.sort_values("site_name")
    assert list(runs.mae_kw) == pytest.approx([0.2 - 0.1, 0.4 - 0.1])


MEMBERS = {"controller.kind": "scenario_mpc", "controller.scenarios": 4, "forecast.sampling": "members"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forecast.load_file": None}, r"add a \[forecast.load_file\] table"),
        ({"forecast.load": None}, 'no effect unless forecast.load = "file"'),
        ({"forecast.file.target": "net"}, "goes beside an archive of PV"),
        ({"forecast.load_file.target": "pv"}, "must be 'load'"),
        ({"forecast.load_file.unit": "W/m2"}, "does not suit load"),
        ({"forecast.load_file.issued": "x"}, r'load.csv: no column "x".*\[forecast.load_file\]'),
        ({"forecast.load_file.delay": "2d"}, "forecast.load_file.max_gap"),
        (
            {"site.start": "2025-05-08", "forecast.calibration": "analog"},
            "forecast.load_file starts 6.88 days",
        ),
        (MEMBERS, "only 3 members"),
        (MEMBERS | {"forecast.source": "none", "forecast.file": None}, "only 3 members"),
    ],
)
def test_mistakes_are_refused_at_planning(keys, message):
    with pytest.raises(StudyError, match=message):
        plan_of({key: value for key, value in (STUDY | keys).items() if value is not None}, None)


def test_quantiles_of_load_are_no_members():
    write_archive("load.csv", LOAD_KW, range(3, 300, 8), {"q10": 0.2, "q90": 0.4})
    study = STUDY | {"forecast.load_file": LAYOUT | {"file": "load.csv", "quantile_column": "member"}}
    assert sweep.run(study, "out", workers=0).runs.mae_kw.item() == pytest.approx(0.3 - 0.1)
    with pytest.raises(StudyError, match="has quantiles, and no members"):
        plan_of(study | MEMBERS, None)


def test_an_own_source_that_replaces_read_is_told_to_rename_it():
    class Own(NoForecast):
        def read(self, site, folder): ...

    assert Own(load="perfect")
    with pytest.raises(ValueError, match="rename it read_pv"):
        Own(load="file", load_file=STUDY["forecast.load_file"])


@pytest.fixture
def emsx(shared):
    """The manual's study, beside its file."""
    manual = (Path(sweep.__file__).parents[1] / "docs/data.md").read_text("utf-8")
    (text,) = [block for block in re.findall(r"(?s)```toml\n(.*?)```", manual) if "emsx" in block]
    return tomllib.loads(text.replace('"emsx_', f'"{(shared / "data").as_posix()}/emsx_'))


def test_the_emsx_week_has_the_errors_that_pandas_finds(shared, emsx):
    found = sweep.run(emsx, "out", workers=0)
    rows = pd.read_csv(shared / "data/emsx_site1_week.csv.gz").query("period_id == 2")
    # A row holds the measurement of the step before; the week's last step is filled with the one before it.
    actual_kw = 4 * (rows.actual_consumption - rows.actual_pv).shift(-1).ffill()
    errors = pd.DataFrame(
        {k: 4 * (rows[f"load_{k:02}"] - rows[f"pv_{k:02}"]) - actual_kw.shift(-k) for k in range(96)}
    )
    scores = found.sql("SELECT * FROM forecast_scores WHERE forecast_source = 'file' ORDER BY lead_hours")
    np.testing.assert_array_equal(scores.cases, errors.count())
    np.testing.assert_allclose(scores.mae_kw, errors.abs().mean())
    np.testing.assert_allclose(scores.bias_kw, errors.mean())

    prices = pd.read_csv(shared / "data/emsx_prices.csv")
    idle = np.maximum(prices.buy * actual_kw.to_numpy(), prices.sell * actual_kw.to_numpy()).sum() / 4
    costs = found.runs.set_index(found.runs.forecast_source.fillna(found.runs.controller_kind)).cost
    assert costs["idle"] == pytest.approx(idle)
    assert costs["hindsight"] - 1e-3 < costs["perfect"] < costs["file"] < costs["idle"]


@pytest.mark.parametrize(
    ("keys", "finding"),
    [
        ({}, None),
        ({"forecast.load_file.unit": "kW"}, "as if energy in 15min and power were mixed up"),
        ({"forecast.file.unit": "kW"}, "as if energy in 15min and power were mixed up"),
        ({"site.load.unit": "kW"}, "as if energy in 15min and power were mixed up"),
        (
            {"forecast.load_file.first_lead": "15min", "forecast.load_file.label": "start"},
            "better 15min earlier",
        ),
        ({"site.pv.label": "start"}, "better 15min later"),
    ],
)
def test_a_wrong_unit_or_lead_of_the_emsx_file_gets_a_warning(emsx, keys, finding):
    warnings = [own for own in plan_of(emsx, keys).notices() if "check forecast" in own]
    assert [finding in own for own in warnings] == [True] * bool(finding)
