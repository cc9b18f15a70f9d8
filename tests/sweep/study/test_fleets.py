"""Fleets, from the three layouts of their files to the result folder. All sites here are synthetic."""

import gzip
import re
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from forecasts.site import spool
from forecasts.site.reading import blocks
from sweep.api import plan_of
from sweep.cli import main

TIMES = pd.date_range("2024-10-22", "2024-10-30", freq="h", tz="Europe/Berlin", inclusive="left")
NAMES = ["1", "2", "10", "Zürich"]
LAYOUTS = {
    "files": lambda series: {"file": "homes/{site}.csv", "column": series},
    "wide": lambda series: {"file": "wide.csv", "column": series + "_{site}"},
    "long": lambda series: {"file": "long.csv", "column": series, "where": {"home": "{site}"}},
}


def home(name):
    random = np.random.default_rng(list(name.encode()))
    sun = np.maximum(np.sin((TIMES.hour - 6) / 12 * np.pi), 0)
    load, pv = random.uniform(0.2, 1.5, len(TIMES)), random.uniform(1, 4, len(TIMES)) * sun
    return pd.DataFrame({"time": TIMES.tz_localize(None), "load": load.round(3), "pv": np.round(pv, 3)})


def write(homes):
    Path("homes").mkdir(exist_ok=True)
    for name, own in homes.items():
        own.to_csv(f"homes/{name}.csv", index=False)
    columns = {f"{series}_{name}": own[series] for name, own in homes.items() for series in ("load", "pv")}
    pd.DataFrame({"time": TIMES.tz_localize(None), **columns}).to_csv("wide.csv", index=False)
    long = pd.concat([own.assign(home=name) for name, own in homes.items()])
    long.sort_index(kind="stable").to_csv("long.csv", index=False)


@pytest.fixture(autouse=True)
def homes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(homes := {name: home(name) for name in NAMES})
    return homes


def study(layout="files", **more):
    site = {"timezone": "Europe/Berlin", "step": "1h", "start": date(2024, 10, 26), "days": 3}
    return {
        "site": site | {series: LAYOUTS[layout](series) for series in ("load", "pv")},
        "forecast": {"source": "climatology", "perfect_steps": 1},
        "sweep": {"controller.kind": ["idle", "mpc"]},
    } | more


def costs(found):
    return found.runs.set_index(["site_name", "controller_kind"]).cost.sort_index()


def sites(plan):
    return list(dict.fromkeys(case.site.name for case in plan.cases))


def hashes(plan):
    return {case.site.name: case.site.digests for case in plan.cases}


@pytest.fixture
def in_small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1500)
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 0)


def test_the_layouts_give_one_table_and_each_site_costs_what_it_does_alone(in_small_blocks):
    files, wide, long = (costs(sweep.run(study(layout), layout, workers=0)) for layout in LAYOUTS)
    assert len(files) == 8 and files.nunique() == 8
    assert files.equals(wide) and files.equals(long)
    alone = {f"site.{series}.file": "homes/10.csv" for series in ("load", "pv")}
    runs = sweep.run(study(), "alone", workers=0, overrides=alone).runs
    assert list(runs.sort_values("controller_kind").cost) == list(files["10"])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_file_is_read_once(layout, monkeypatch):
    home("prices").assign(load=0.3)[["time", "load"]].to_csv("homes/prices.csv", index=False)
    opened, plain = Counter(), Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *a, **k: opened.update([path.name]) or plain(path, *a, **k)
    )
    more = {"site.buy_price": {"file": "homes/prices.csv"}, "site.days": 1, "window": {"count": 2}}
    assert sites(plan_of(study(layout), more)) == NAMES
    counts = [count for name, count in opened.items() if name.endswith(".csv")]
    assert counts == [1] * (5 if layout == "files" else 2)


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("form", ["gz", "parquet", "xlsx", "utf-16", "cp1252", "cr"])
def test_other_formats_read_alike_in_blocks(layout, form, in_small_blocks):
    expected, path = hashes(plan_of(study(), None)), Path(f"{layout}.csv")
    table = pd.read_csv(path, dtype={"home": str}, parse_dates=["time"])
    if form == "gz":
        path.write_bytes(gzip.compress(path.read_bytes()))
    elif form == "parquet":
        table.to_parquet(path)
    elif form == "xlsx":
        table.to_excel("book.xlsx", index=False)
        Path("book.xlsx").replace(path)
    elif form == "cr":
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r").rstrip())
    else:
        table.to_csv(path, index=False, sep=";", decimal=",", encoding=form)
    assert hashes(plan_of(study(layout), None)) == expected


@pytest.mark.parametrize(("layout", "row"), [("files", 152), ("wide", 152), ("long", 603)])
def test_a_bad_site_is_named_with_its_row_and_the_rest_run(layout, row, homes, in_small_blocks):
    homes["2"] = homes["2"].astype({"load": object})
    homes["2"].loc[150, "load"] = "broken"
    write(homes)
    with pytest.warns(UserWarning, match=f'the site "2" is left out: .*, row {row}: "broken"'):
        found = sweep.run(study(layout), "out", workers=0)
    assert set(found.runs.site_name) == {"1", "10", "Zürich"}
    assert list(found.manifest["sites_left_out"]) == ["2"]
    assert found.manifest["axes"][0]["points"] == 3


def test_a_site_that_is_bad_in_one_window_is_left_out_of_all(homes):
    homes["2"].loc[130:140, "load"] = np.nan
    write(homes)
    plan = plan_of(study(), {"site.days": 1, "window": {"count": 2}})
    assert sites(plan) == ["1", "10", "Zürich"] and "gap" in plan.sites_left_out["2"]


def test_a_site_that_lacks_a_series_is_never_given_another_s():
    wide = pd.read_csv("wide.csv").rename(columns={"load_2": "load_1_0"}).drop(columns="pv_2")
    wide.to_csv("wide.csv", index=False)
    assert 'no column "pv_1_0"' in plan_of(study("wide"), None).sites_left_out["1_0"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_adding_a_site_computes_only_that_site(layout, homes):
    before = sweep.run(study(layout), "out", workers=0).runs
    write({"0": home("0")} | homes)
    after = sweep.run(study(layout), "out", workers=0).runs
    kept = after.merge(before, on=["run_id", "run_seconds"])
    assert len(kept) == len(before) == len(after) - 2


def test_templates_that_overlap_and_files_of_no_site(homes):
    for name, own in homes.items():
        own[["time", "pv"]].to_csv(f"homes/{name}_pv.csv", index=False)
    for other in (".hidden.csv", "~$1.csv", "notes.txt"):
        Path("homes", other).write_text("nothing")
    plan = plan_of(study(), {"site.pv": {"file": "homes/{site}_pv.csv"}})
    assert (sites(plan), plan.sites_left_out) == (NAMES, {})


def test_columns_named_by_the_site_alone(homes):
    loads = {name: own.load for name, own in homes.items()}
    pd.DataFrame({"time": homes["1"].time, "price": 0.3, **loads}).to_csv("wide.csv", index=False)
    keys = {"site.load.column": "{site}", "site.pv": LAYOUTS["files"]("pv")}
    keys["site.buy_price"] = {"file": "wide.csv", "column": "price"}
    plan = plan_of(study("wide"), keys)
    assert (sites(plan), plan.sites_left_out) == (NAMES, {})
    assert hashes(plan)["2"]["load"] == hashes(plan_of(study(), None))["2"]["load"]


def test_a_pattern_with_a_range_finds_sites_as_it_finds_columns():
    pd.read_csv("wide.csv").rename(columns=lambda name: re.sub("load_(.*)", r"\1 meter 1", name)).to_csv(
        "wide.csv", index=False
    )
    plan = plan_of(study("wide"), {"site.load.column": "{site} meter [0-9]*"})
    assert hashes(plan) == hashes(plan_of(study(), None))


def test_in_a_long_file_a_site_that_lends_its_pv_stays_and_a_price_is_no_site(homes):
    write(homes | {"price": home("price")})
    keys = {"site.pv.where": {"home": "2"}}
    keys["site.buy_price"] = {"file": "long.csv", "column": "load", "where": {"home": "price"}}
    assert sites(plan_of(study("long"), keys)) == NAMES


def test_each_site_has_its_own_archive(homes):
    keys = {"forecast": {"source": "file", "load": "perfect", "perfect_steps": 0}, "controller.kind": "mpc"}
    keys["forecast.file"] = {"file": "wide.csv", "column": "pv_{site}", "known_ahead": "48h"}
    runs = sweep.run(study("wide"), "out", workers=0, overrides=keys).runs
    assert len(runs) == 4 and runs.mae_kw.max() < 1e-6


TABLE = "site,plant.battery.capacity_kwh,site_latitude\n1,3,48.1\n2,,47\n10,7.5,\nZürich,5,47.4\n"


@pytest.mark.parametrize("form", ["csv", "semicolons", "xlsx", "parquet"])
def test_a_table_gives_each_site_its_own_keys(form):
    Path("sites.csv").write_text(TABLE, "utf-8")
    table, file = pd.read_csv("sites.csv"), f"sites.{form}"
    if form == "semicolons":
        table.to_csv(file, index=False, sep=";", decimal=",")
    elif form != "csv":
        getattr(table, f"to_{form.replace('xlsx', 'excel')}")(file, index=False)
    plan = plan_of(study(fleet={"file": file}), {"plant.battery": {"soc_min": 0.1}})
    default = plan_of(study(), None).cases[0].plant.parameters.battery.capacity_kwh
    found = {
        case.site.name: (case.plant.parameters.battery.capacity_kwh, case.site.part.parameters.latitude)
        for case in plan.cases
    }
    assert found == {"1": (3, 48.1), "2": (default, 47), "10": (7.5, None), "Zürich": (5, 47.4)}


def test_choosing_sites_keeps_their_keys_and_an_override_wins():
    Path("sites.csv").write_text(TABLE, "utf-8")
    fleet = study(fleet={"file": "sites.csv", "sites": [10, "1"]})
    whole = plan_of(fleet, None)
    assert sites(whole) == ["10", "1"]
    assert sites(plan_of(fleet, {"fleet.sites": ["2"]})) == ["2"]
    assert {run.run_id for run in plan_of(fleet, {"site.name": 10}).runs} < {run.run_id for run in whole.runs}
    plan = plan_of(fleet, {"plant.battery.capacity_kwh": 2})
    assert {case.plant.parameters.battery.capacity_kwh for case in plan.cases} == {2}


@pytest.mark.parametrize("layout", ["files", "wide"])
def test_a_missing_wide_file_leaves_out_only_the_sites_that_the_table_gives_it(layout):
    rows = "site,site.load.file,site.load.column\n1\n2,lost.csv,load_{site}\n10\nZürich\n"
    Path("sites.csv").write_text(rows, "utf-8")
    plan = plan_of(study(layout, fleet={"file": "sites.csv"}), None)
    assert sites(plan) == ["1", "10", "Zürich"] and "lost.csv: no such file" in plan.sites_left_out["2"]


def test_sites_without_a_row_and_rows_without_data_are_left_out():
    Path("sites.csv").write_text(TABLE.replace("Zürich", "Bern"), "utf-8")
    left_out = plan_of(study(fleet={"file": "sites.csv"}), None).sites_left_out
    assert "has no row" in left_out.pop("Zürich") and "no such file" in left_out.pop("Bern") and not left_out


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (TABLE.replace("7.5", "-1"), {}, 'sites.csv, row 4 (site "10"): plant.battery.capacity_kwh: -1'),
        (TABLE.replace("capacity", "capacty"), {}, "did you mean plant.battery.capacity_kwh?"),
        (
            TABLE.replace("site_latitude", "latitude"),
            {},
            '"latitude" is not a key; did you mean site.latitude?',
        ),
        (TABLE.replace("site_latitude", "seed"), {}, "seed is the same for all sites"),
        ("site,controller.kind\n1,idle\n2,mpc\n", {"controller.kind": "mpc"}, "controller.kind is a choice"),
        ("site,forecast_source\n1,perfect\n2,none\n", {}, "forecast.source is a choice"),
        (TABLE.replace("7.5", "7,5,1"), {}, "row 4: a cell has no heading"),
        (TABLE + "1,4,\n", {}, 'row 6: the site "1" has a row already'),
        (TABLE.partition(",")[2], {}, "no column names the sites"),
        ("name,site\nAsh,1\nBirch,2\n", {}, 'the column "name" is not a key; name it like'),
        ("site,site_name\n1,2\n2,1\n", {}, "two columns name the sites"),
        ("site,plant.kind\n1,office\n2,villa\n", {}, "cannot be averaged with those of villa"),
        ("site\n", {}, "lists no sites"),
        (TABLE, {"site.name": 1.1}, "1.1 cannot name a site; give a text in quotes"),
        (TABLE, {"fleet.site": 1}, "did you mean fleet.sites?"),
        (TABLE, {"site.load.file": "home/{site}.csv"}, "home/{site}.csv: no file fits"),
        (TABLE, {"site.load": {"file": "wide.csv", "column": "use_{site}"}}, 'no column fits "use_{site}"'),
        (TABLE, {"site.load": {"file": "wide.csv", "column": "load_{site}*"}}, "between {site} and *"),
        (TABLE, {"site.start": date(2025, 1, 1)}, 'none of the 4 sites can run; site "1": '),
        (
            TABLE,
            {"seed": {"count": 10, "precision": 1, "up_to": 20, "baseline": {"a": 1}}},
            "with sites as the replicates",
        ),
    ],
)
def test_bad_fleets_are_refused(table, keys, message):
    Path("sites.csv").write_text(table, "utf-8")
    with pytest.raises(sweep.StudyError, match=re.escape(message)):
        plan_of(study(fleet={"file": "sites.csv"}), keys)


@pytest.mark.parametrize(
    "axis", [{"plant.battery.capacity_kwh": [1, 2]}, {"plant.battery": [{"capacity_kwh": 1}]}]
)
def test_no_axis_may_set_a_key_of_the_table(axis):
    Path("sites.csv").write_text(TABLE, "utf-8")
    with pytest.raises(sweep.StudyError, match="and so does the table of sites"):
        plan_of(study(fleet={"file": "sites.csv"}, sweep=axis), None)


def test_listed_cases_that_name_sites_are_pointed_to_the_table():
    cases = [{"site.name": name, "plant.battery.capacity_kwh": int(name)} for name in "12"]
    with pytest.raises(sweep.StudyError, match="give each its own keys in fleet"):
        plan_of(study(sweep={"case": cases}), None)


def test_names_alone_make_no_fleet():
    with pytest.raises(sweep.StudyError, match="nothing tells the sites apart"):
        plan_of({"fleet": {"sites": ["a", "b"]}}, None)


def test_sites_whose_files_end_on_different_days_get_a_notice(homes):
    homes["2"][:-24].to_csv("homes/2.csv", index=False)
    with pytest.warns(UserWarning, match="the sites run on different periods"):
        found = sweep.run(study(), "out", workers=0, overrides={"site.start": None})
    assert found.manifest["axes"][0]["columns"] == ["site_name", "site_start"]


def test_the_warnings_of_many_sites_are_few_and_name_them():
    write({str(name): home(str(name)).drop(100 + name) for name in range(14)})
    notices = plan_of(study(), None).notices()
    assert len(notices) == 11 and notices[0].startswith('site "0": ') and '"13"' in notices[-1]


def test_the_commands_plan_run_and_replay_a_fleet(capsys):
    Path("fleet.toml").write_text(
        'controller.kind = "greedy"\n[site]\ntimezone = "Europe/Berlin"\nstep = "1h"\ndays = 2\n'
        'load = { file = "wide.csv", column = "load_{site}" }\n'
    )
    for words in ("plan fleet.toml", "run fleet.toml --workers 0 --set fleet.sites=[1,Zürich]"):
        with pytest.raises(SystemExit) as ended:
            main(words.split())
        assert not ended.value.code
    assert "1, 2, 10, Zürich" in capsys.readouterr().out
    assert "Zürich" in Path("out/fleet/report.html").read_text("utf-8")
    run = pd.read_parquet("out/fleet/runs").query("site_name == 'Zürich'").iloc[0]
    assert sweep.replay("out/fleet", run.run_id).totals["cost"] == run.cost
