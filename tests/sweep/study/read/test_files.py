"""Study files as people save and mistype them, and what `gridsweep plan` shows of their data."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from sweep.cli import main
from sweep.errors import StudyError
from sweep.study.planning import load_study, plan_study
from sweep.study.read import files

STUDY = """\
# Süd
[site]
step = "1h"
days = 2
load = { file = "data/new/meter.csv", column = "Zähler" }

[plant]
kind = "storage"
battery = { capacity_kwh = 12.5 }

[sweep]
"controller.kind" = ["idle", "greedy"]
"""
PATH = '"data/new/meter.csv"'


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "data/new").mkdir(parents=True)
    meter = pd.Series(np.tile([1.0, 2.0, 3.0], 24), pd.date_range("2024-06-10", periods=72, freq="h"))
    meter.drop(meter.index[31]).to_csv(tmp_path / "data/new/meter.csv", header=["Zähler"])

    def saved(content):
        (tmp_path / "s.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "s.toml"

    return saved


def run_ids(path):
    return [run.run_id for run in plan_study(load_study(path)).runs]


RESAVINGS = {
    "BOM": STUDY.encode("utf-8-sig"),
    "UTF-16": STUDY.replace("\n", "\r\n").encode("utf-16"),
    "CRLF": STUDY.replace("\n", "\r\n"),
    "CR": STUDY.replace("\n", "\r"),
    "a code page in a comment": STUDY.encode().replace("ü".encode(), b"\xfc"),
    "backslashes": STUDY.replace(PATH, r'"data\new\meter.csv"'),
    "escaped backslashes": STUDY.replace(PATH, r'"data\\new\\meter.csv"'),
    "backslashes in single quotes": STUDY.replace(PATH, r"'data\new\meter.csv'"),
    "dotted keys": STUDY.replace("battery = { capacity_kwh = 12.5 }", "battery.capacity_kwh = 12.50"),
    "an axis without quotes": STUDY.replace('"controller.kind"', "controller.kind"),
}


@pytest.mark.parametrize("form", RESAVINGS)
def test_a_resaved_study_has_the_same_runs(saved, form):
    expected = run_ids(saved(STUDY))
    assert len(expected) == 2
    assert run_ids(saved(RESAVINGS[form])) == expected


def test_a_network_path_keeps_both_its_slashes(saved):
    table = files.read_study_file(saved(r'file = "\\server\data\new.csv"'))
    assert table == {"file": "//server/data/new.csv"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STUDY.encode("cp1252"), "line 5: the text is not UTF-8"),
        (STUDY.replace('"storage"', "\u201cstorage\u201d"), "line 8.*straight quotes"),
        (STUDY.replace("days = 2", "days =\xa02"), "line 4.*invisible character"),
        (STUDY.replace("days = 2", "days = 2,5"), "line 4.*decimal point"),
        (STUDY.replace(", column", ",\ncolumn"), "line 5.*on one line"),
        (STUDY.replace('"1h"', "1h"), "line 3.*text needs quotes"),
        (f"```toml\n{STUDY}```", "code fence"),
        ("[output]\nsteps = True", "small letters"),
        ("\r\n", "is empty"),
        (b"PK\x03\x04\x00\x00", "not UTF-8 text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_file_that_is_no_toml_gets_its_cause(saved, content, message):
    with pytest.raises(StudyError, match=rf"s\.toml.*{message}"):
        load_study(saved(content))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plant.battery.capacity_kwh = nan", "plant.battery.capacity_kwh: nan .* finite"),
        ("plant.battery.charge_kw = inf", "plant.battery.charge_kw: inf .* finite"),
        ('plant.tariff.buy = { "00:00" = nan }', "plant.tariff.buy: nan .* finite"),
        ("plant.battery.capacity_kwh = -1", "plant.battery.capacity_kwh: -1 .* or equal to 0"),
        ("plant.grid.import_limit_kw = -3", "plant.grid.import_limit_kw: -3"),
        ("site.synthetic.pv_kwp = -1", "site.synthetic.pv_kwp: -1"),
        ("plant.battery.capacity_kwh = true", "plant.battery.capacity_kwh: true is not a number"),
        ("plant.battery.capacity_kwh = [1, 2]", r"plant.battery.capacity_kwh: .* under \[sweep\]"),
        ("plant.battery = { soc_min = 0.9, soc_max = 0.2 }", "plant.battery: soc_min .* above soc_max"),
        ("plant.battery.soc_min = 0.6", "plant.battery: soc_initial .* outside"),
        ("plant.battery.capacity = 1", "did you mean plant.battery.capacity_kwh"),
        ('sweep."plant.battery.capacity_kwh" = [1, nan]', "plant.battery.capacity_kwh: nan"),
        ('sweep."site.days" = { from = 0, to = 2, count = 3 }', "site.days: 0"),
        ('site.start = "01.02.2024"', "site.start: .* like 2025-04-01"),
        ("site.start = 2024", "site.start: .* like 2025-04-01"),
        ('site.timezone = "+01:00"', "site.timezone: .*Etc/GMT-1"),
        ('site.timezone = "new york"', "site.timezone: .*America/New_York"),
        ('site.step = "7min"', "site.step: .* does not divide a day"),
        ('site = { days = 36500, step = "1min" }', "site: days .* above the limit of 20,000,000"),
        ('site.load = { file = "a.csv", scale = nan }', "site.load.scale: nan"),
        ('site.load = { file = "a.csv", unit = "EUR/MWh" }', "site.load: unit .* does not suit load"),
        ('site.load = { file = "a.csv", where = "pv" }', "site.load.where: give a column"),
        ('site.load = { file = "https://example.org/a.csv" }', "site.load.file: .* download the file"),
        ('site.pv = { file = "a.csv", unit = "W/m2" }', "site.pv: .* give peak_kw"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(saved, line, message):
    with pytest.raises(StudyError, match=rf"s\.toml: .*{message}"):
        run_ids(saved(line))


@pytest.mark.parametrize(
    "axes",
    [
        "seed = { count = 1_000_000_000 }",
        "site.days = { from = 1, to = 1000, count = 1000 }\nseed = { count = 1_000_000 }",
        "seed = { count = 1000 }\n"
        'doubt = { sample = "sobol", count = 1_000_000, "forecast.error_scale" = { from = 0, to = 2 } }',
        "site.days = { from = 1, to = 1000, count = 1000 }\n"
        "plant.battery.capacity_kwh = { from = 1, to = 9, count = 1_000_000 }",
    ],
)
def test_a_billion_runs_are_refused_without_being_expanded(saved, axes):
    tracemalloc.start()
    try:
        with pytest.raises(StudyError, match=r"1,000,000,000.* above the limit"):
            load_study(saved(f"[sweep]\n{axes}"))
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_an_oversized_study_file_is_refused(saved):
    with pytest.raises(StudyError, match="larger than 16 MB"):
        load_study(saved(b"#" * (files.MOST_BYTES + 1)))


def test_too_little_history_names_the_file_and_the_key(saved):
    study = STUDY.replace('"greedy"', '"mpc"') + '[forecast]\nsource = "climatology"'
    with pytest.raises(StudyError, match=r"site\.start: .* days of history.*meter\.csv starts on 2024-06-10"):
        run_ids(saved(study))


def test_plan_shows_each_series_as_read(saved, tmp_path, capsys):
    with pytest.raises(SystemExit) as ending:
        main(["plan", str(saved(STUDY)), "--out", str(tmp_path / "out")])
    shown = capsys.readouterr()
    assert ending.value.code == 0
    row = "2024-06-10 00:00 to 2024-06-13 00:00 1h 96.0 kWh 1 to 3 kW 1 filled, up to 1h"
    assert f"load meter.csv: Zähler (kW, UTC) {row}" in " ".join(shown.out.split())
    assert "filled 1 gap in site.load; the longest is 1h from 2024-06-11 07:00" in shown.err
