"""Series and DataFrames in a study, against the same synthetic data in files."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import sweep
from results import ResultsError
from sweep import StudyError
from sweep.api import plan_of
from sweep.cli import app
from sweep.study.planning import load_study, plan_study

ZONE = "Europe/Berlin"
TIMES = pd.date_range("2024-10-24", "2024-10-29", freq="1h", tz=ZONE, inclusive="left")  # clocks go back
LOAD = pd.Series(np.random.default_rng(0).integers(1, 40, len(TIMES)) / 8, TIMES)
PV = pd.Series(np.maximum(3 - np.abs(TIMES.hour - 12) / 2, 0), TIMES)
WIDE = pd.DataFrame({1: LOAD, 2: LOAD * 2})
SITE = {"timezone": ZONE, "step": "1h", "start": date(2024, 10, 26), "days": 2}
NAIVE = TIMES.tz_localize(None)


def study(controller="idle", **site):
    return {"site": SITE | site, "controller": {"kind": controller}}


def loads(plan):
    """The load of each case in the period, by the label or the site."""
    sites = {
        case.site.part.values.get("site.name") or case.site.part.values["site.load.file"]: case.site
        for case in plan.cases
    }
    return {name: site.measurements.series["load"][-48:].tolist() for name, site in sites.items()}


def ids(given, overrides=None):
    return {run.run_id for run in plan_of(given, overrides).runs}


EXPECTED = LOAD["2024-10-26":][:48].tolist()
DOUBLED = [2 * value for value in EXPECTED]
FORMS = {
    **{unit: LOAD.set_axis(TIMES.as_unit(unit)) for unit in ("s", "ms", "us", "ns")},
    **{
        kind: LOAD.astype(kind)
        for kind in (
            "float32",
            "float16",
            "Float64",
            "object",
            "category",
            "str",
            "Sparse",
            "double[pyarrow]",
        )
    },
    "naive": LOAD.set_axis(NAIVE),
    "naive in UTC": {"data": LOAD.tz_convert(None), "timezone": "UTC"},
    "another zone": LOAD.tz_convert("dateutil/Asia/Kolkata"),
    "objects": LOAD.set_axis(pd.Index([time.to_pydatetime() for time in TIMES], dtype=object)),
    "some naive": LOAD.set_axis(pd.Index([*TIMES[:50], *NAIVE[50:60], *TIMES[60:]], dtype=object)),
    "text": LOAD.set_axis(TIMES.astype(str)),
    "periods": LOAD.set_axis(NAIVE.to_period("h")),
    "intervals": LOAD.set_axis(pd.IntervalIndex.from_arrays(TIMES, TIMES + pd.Timedelta("1h"))),
    "ends": {"data": LOAD.shift(freq="1h"), "label": "end"},
    "shuffled": LOAD.sample(frac=1, random_state=0),
    "integers": {"data": (LOAD * 8).astype("Int16"), "scale": 0.125},
    "as file": {"file": LOAD},
    "one column": LOAD.to_frame("kw").assign(note="ok"),
    "times in a column": LOAD.rename("kw").reset_index().iloc[::-1],
    "unix time": {
        "data": pd.DataFrame({"t": TIMES.as_unit("s").asi8, "kw": LOAD.array}),
        "time": "t",
        "column": "kw",
    },
    "numbered column": {"data": WIDE, "column": 1},
    "two levels of columns": {"data": pd.concat({"load": WIDE}, axis=1), "column": "load 1"},
    "two levels of rows": {"data": WIDE.rename_axis(columns="home").stack(), "where": {"home": np.int64(1)}},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_series_gives_its_numbers(form):
    assert list(loads(plan_of(study(load=FORMS[form]), None)).values()) == [EXPECTED]


def test_gaps_and_units_are_treated_as_in_a_file(tmp_path):
    watts = (LOAD * 1000 / 3).astype("Float64").mask(TIMES.hour == 7)
    watts.to_csv(tmp_path / "load.csv")
    plans = [
        plan_of(study(load={"unit": "W"} | own), None)
        for own in ({"data": watts}, {"file": tmp_path / "load.csv"})
    ]
    assert plans[0].cases[0].site.digests == plans[1].cases[0].site.digests
    assert any("<site.load>: filled 4 gaps" in notice for notice in plans[0].notices())


def test_data_is_copied_and_hashed_by_content():
    own = LOAD.copy()
    loaded = load_study(study(load=own))
    own.iloc[60] += 1
    assert {run.run_id for run in plan_study(loaded).runs} == ids(study(load=LOAD))
    assert ids(study(load=own)) != ids(study(load=LOAD))
    assert ids(study(load=own), {"site.load": LOAD}) == ids(study(load=LOAD))


@pytest.mark.parametrize(
    "swept",
    [
        lambda series: {"site.load": series},
        lambda series: {"site": {"load": {"data": series}}},
        lambda series: {"site.load.data": series},
        lambda series: {"cases": [{"site": {"load": {"data": own}}} for own in series]},
        lambda series: {"together": {"site.load": series}},
    ],
)
def test_swept_series_are_told_apart_and_another_redoes_no_run(swept):
    series = [LOAD.rename("a/b"), LOAD, LOAD * 2, LOAD.copy()]
    given = study(load={"file": "gone.csv", "column": "x"}) | {"sweep": swept(series)}
    assert loads(plan_of(given, None)) == {
        "<site.load: a_b>": EXPECTED,
        "<site.load>": EXPECTED,
        "<site.load #2>": DOUBLED,
    }
    assert ids(given) < ids(given | {"sweep": swept([LOAD.rename("c"), *series])})


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"site.load": LOAD}, [EXPECTED]),
        ({"site.load.data": LOAD}, [DOUBLED]),
        ({"site.load.file": [LOAD, "meter.csv"]}, [DOUBLED, DOUBLED]),
        ({"site.load.data": pd.DataFrame({"kw": LOAD, "other": PV, "meter": "in"})}, [DOUBLED]),
        ({"site.load": WIDE}, [EXPECTED, DOUBLED]),
    ],
)
def test_an_override_replaces_the_file_of_a_study(tmp_path, overrides, expected):
    pd.DataFrame({"kw": LOAD, "other": PV, "meter": "in"}).to_csv(tmp_path / "meter.csv", index_label="ts")
    (tmp_path / "study.toml").write_text(
        f'controller.kind = "idle"\n[site]\ntimezone = "{ZONE}"\nstep = "1h"\nstart = 2024-10-26\ndays = 2\n'
        'load = { file = "meter.csv", column = "kw", time = "ts", where = { meter = "in" }, scale = 2 }'
    )
    assert list(loads(plan_of(tmp_path / "study.toml", overrides)).values()) == expected


def test_wide_and_long_frames_are_fleets_and_another_site_redoes_no_run():
    long = WIDE.rename_axis(columns="home").stack().rename("kw").reset_index().astype({"home": "category"})
    for load in (WIDE, {"data": long, "column": "kw", "where": {"home": "{site}"}}):
        assert loads(plan_of(study(load=load), None)) == {"1": EXPECTED, "2": DOUBLED}
    assert ids(study(load=WIDE)) < ids(study(load=WIDE.assign(third=LOAD)[["third", 1, 2]]))


def test_one_sites_column_is_not_shared_by_the_others():
    plan = plan_of(study(load=WIDE, pv=PV.to_frame(2), temperature=PV.to_frame("air")), None)
    assert list(loads(plan)) == ["2"]
    assert any('"1" is left out: <site.pv>' in notice for notice in plan.notices())


def test_a_plug_ins_table_takes_a_series(tmp_path):
    (tmp_path / "own.py").write_text(
        "from forecasts.site.reading.series import SeriesFile, read_series\n"
        "from forecasts.sources.perfect import Perfect\n"
        "from forecasts.sources.source import Inputs\n"
        "class Own(Perfect):\n"
        "    weather: SeriesFile\n"
        "    def read(self, site, folder):\n"
        "        return Inputs(digest=str(read_series(self.weather, folder, 'UTC', 'kW').start))\n"
    )
    forecast = {"source": f"{tmp_path}/own.py:Own", "weather": PV}
    [case] = plan_of(study("mpc", load=LOAD) | {"forecast": forecast}, None).cases
    assert int(case.forecast.inputs.digest) == TIMES[0].timestamp()


SIZES = pd.DataFrame({"plant.battery.capacity_kwh": np.float32([9.6, 4])}, index=[2, 1])


@pytest.mark.parametrize(
    "fleet",
    [
        SIZES,
        SIZES["plant.battery.capacity_kwh"],
        SIZES.reset_index(names="home").sort_values("home"),
        {"data": SIZES.reset_index(names="site"), "sites": WIDE.columns},
    ],
)
def test_a_frame_is_the_table_of_sites(fleet):
    cases = plan_of(study(load=WIDE) | {"fleet": fleet}, None).cases
    sizes = {case.site.part.values["site.name"]: case.plant.parameters.battery.capacity_kwh for case in cases}
    assert sizes == {"1": 4, "2": 9.6}


def _archive():
    issued, leads = TIMES[::24].repeat(48), pd.to_timedelta(np.tile(np.arange(48), 6), "h")
    values = PV.reindex(issued + leads).fillna(0).to_numpy()
    return pd.DataFrame({"run": issued, "time": issued + leads, "ahead": leads, 0: values, 1: values * 0.9})


ARCHIVE = _archive()


@pytest.mark.parametrize(
    "archive",
    [
        {"data": ARCHIVE.drop(columns="ahead"), "issued": "run"},
        {"data": ARCHIVE.set_index(["run", "time"]).rename_axis([None, None])},
        {"data": ARCHIVE.set_index(["time", "run"])},
        {"data": ARCHIVE.drop(columns="time").set_index(["run", "ahead"])},
        {"data": ARCHIVE.drop(columns="time").rename(columns={"run": "issued", "ahead": "lead"})},
    ],
)
def test_a_frame_is_an_archive(tmp_path, archive):
    ARCHIVE.drop(columns="ahead").to_csv(tmp_path / "runs.csv", index=False)

    def digest(file):
        forecast = {"source": "file", "load": "perfect", "file": file}
        [case] = plan_of(study("mpc", load=LOAD, pv=PV) | {"forecast": forecast}, None).cases
        return case.forecast.inputs.digest

    in_file = {"file": tmp_path / "runs.csv", "issued": "run", "members": ["0", "1"]}
    assert digest(archive | {"members": range(2)}) == digest(in_file)


APART = pd.IntervalIndex.from_arrays(TIMES, TIMES + pd.Timedelta("15min"))
SPRING = pd.Series(1.0, pd.date_range("2024-03-30", "2024-10-29", freq="1h"))


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("site.load", LOAD.to_numpy(), r"site.load: these numbers have no times; give a Series"),
        ("site.pv", {"data": PV.tolist()}, r"site.pv: these numbers have no times"),
        ("site.pv", {"data": "pv.csv"}, r"site.pv.data: give a pandas Series or DataFrame here"),
        ("site.pv", {"data": PV, "file": "pv.csv"}, r"site.pv.file and data exclude each other"),
        ("site.load", LOAD.reset_index(drop=True), r"<site.load>: has no times; give it a DatetimeIndex"),
        ("site.load", WIDE.set_axis(TIMES - TIMES[0]), r"<site.load>: has no times"),
        ("site.load", LOAD[:0], r"<site.load>: the Series is empty"),
        ("site.load", WIDE[[]], r"<site.load>: the DataFrame is empty"),
        ("site.load", LOAD * np.nan, r'<site.load>: "value" holds no values'),
        ("site.load", LOAD > 1, r"<site.load>, row 0 .* is not a number"),
        (
            "site.load",
            LOAD.mask(TIMES[50] == TIMES, np.inf).rename("kw"),
            r'<site.load: kw>, row 50 \(index 2024-10-26 02:00:00\+02:00\): "inf" in "kw" is not a number',
        ),
        ("site.load", pd.concat([LOAD, LOAD[3:4] + 1]), r"row 121 .* for the same time as row 3"),
        ("site.load", LOAD.set_axis([*TIMES[:-1], pd.NaT]), r"row 120 \(index NaT\): a value has no time"),
        ("site.load", SPRING, r"row 26 \(index 2024-03-31 02:00:00\): .* does not exist in Europe/Berlin"),
        ("site.load", LOAD.set_axis(APART), r"its intervals, .* do not follow each other"),
        ("site.load", {"data": FORMS["periods"], "label": "end"}, r"site.load.label: its index holds whole"),
        ("site.load", {"data": LOAD, "subtract": "export"}, r'<site.load>: no column "export"'),
        ("site.lod", LOAD, r"site.lod is not a key; did you mean site.load\?"),
        ("plant.tariff.buy", LOAD, r"plant.tariff.buy takes no Series; .* site.buy_price"),
        ("sweep.cases", SIZES, r"cases takes no DataFrame"),
    ],
)
def test_bad_data_is_refused_with_its_key_and_row(key, given, message):
    with pytest.raises(StudyError, match=message):
        plan_of(study(), {key: given})


def test_a_study_in_memory_gives_the_costs_of_its_files_and_a_folder_like_any_other(tmp_path):
    series = {
        "load": LOAD.rename("flat"),
        "pv": PV,
        "buy_price": LOAD / 10,
        "sell_price": LOAD / 100,
        "temperature": PV,
    }
    for name, own in series.items():
        own.to_csv(tmp_path / f"{name}.csv")
    files = {name: {"file": tmp_path / f"{name}.csv"} for name in series}
    folder = tmp_path / "memory"
    runs = sweep.run(study(**series), folder, workers=0, report=True).runs
    assert runs.cost.tolist() == sweep.run(study(**files), tmp_path / "files", workers=0).runs.cost.tolist()
    assert (folder / "report.html").exists()
    for command in (["status", str(folder)], ["query", str(folder), "SELECT site_load_file FROM runs"]):
        answer = CliRunner().invoke(app, command)
        assert answer.exit_code == 0
    assert "<site.load: flat>" in answer.output
    with pytest.raises(ResultsError, match=r"^site.load was a pandas object.*study=study\)$"):
        sweep.replay(folder, runs.run_id[0])
