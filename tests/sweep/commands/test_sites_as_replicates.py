"""Fleets and measured seeds, from the study file to the report."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sweep

STUDY = """
plant.kind = "household"
[site]
step = "1h"
days = 2
start = 2025-06-02
load = { file = "homes.csv", column = "load_%s" }
pv = { file = "homes.csv", column = "pv" }
[sweep]
"controller.kind" = ["idle", "greedy"]
"""


@pytest.fixture
def homes(gridsweep):
    times = pd.date_range("2025-06-01", periods=24 * 6, freq="h")
    loads = {f"load_{name}": np.random.default_rng(ord(name)).uniform(0.2, 2, len(times)) for name in "abcd"}
    table = pd.DataFrame({"time": times, "pv": np.maximum(4 - abs(times.hour - 12), 0)} | loads)
    table.loc[30:60, "load_d"] = np.nan
    table.to_csv("homes.csv", index=False)


def assert_paired(row, runs):
    costs = runs.pivot_table("cost", "site_name", "controller_kind")
    interval = stats.ttest_rel(costs["greedy"], costs["idle"]).confidence_interval()
    assert [row["ci_low"], row["ci_high"], row["pairs"]] == pytest.approx([*interval, len(costs)])


def test_a_fleet_is_compared_and_reported_over_its_sites(gridsweep, homes):
    gridsweep.run(STUDY % "{site}" + "window = { count = 2 }")
    table, notes = gridsweep.table("compare", "--baseline", "controller_kind=idle")
    assert_paired(table.iloc[0], pd.read_parquet("out/runs"))
    assert "1 site is left out of the fleet (d)" in notes
    page = gridsweep.page()
    assert "12 runs over 3 sites with 2 windows each, on supplied data" in page
    assert "ranges over 3 sites" in page and "Sites left out" in page


def test_no_seeds_are_added_for_a_precision_where_they_change_nothing(gridsweep, homes):
    goal = 'seed = { precision = 1e-6, up_to = 40, baseline = { controller_kind = "idle" } }'
    _, told = gridsweep.run(STUDY % "a" + goal, "--no-report")
    assert "no seeds are added, as they do not change the difference" in told
    assert len(pd.read_parquet("out/runs")) == 20


def test_the_17_citylearn_homes_give_a_paired_t_interval(tmp_path, shared):
    file = str(shared / "data" / "citylearn_2022.csv.gz")
    series = {name: {"file": file, "column": name + "_{site}"} for name in ("load", "pv")}
    study = {
        "plant": {"kind": "household"},
        "site": {"step": "1h", "start": "2017-03-01", "days": 7, "history_days": 0} | series,
        "sweep": {"controller.kind": ["idle", "greedy"]},
    }
    found = sweep.run(study, tmp_path, workers=0)
    assert found.runs["site_name"].nunique() == 17
    assert_paired(found.compare({"controller_kind": "idle"}).iloc[0], found.runs)
