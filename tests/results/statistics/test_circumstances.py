"""Sites and periods on plain axes, and seeds that change nothing."""

import re
import warnings

import pandas as pd
import pytest

from results import ResultsWarning
from results.report import _read
from results.report.outline import Outline
from results.report.page import render
from results.statistics.design import Design
from tests.results.folders import grid, quietly, saved
from tests.results.statistics.test_fleets import CAPACITY, ECONOMICS, IDLE, KIND

LOAD = "site_load_column"
NAMES = ["dear", "usual", "fair", "modest", "low", "lower", "lucky"]
DAYS = list(pd.date_range("2025-01-01", periods=len(NAMES), freq="10D").date)


def swept(column, values, kinds=("idle", "greedy", "mpc")):
    """The last value is by far the cheapest, and saves most."""
    runs = grid(**{column: values, KIND: kinds})
    place, share = runs[column].map(values.index), runs[KIND].map({"idle": 0, "greedy": 1, "mpc": 2})
    figures = {"cost": 500.0 - 50 * place - share * (5 + place), "discharged_kwh": 10.0, "site_days": 10}
    return runs.assign(**{CAPACITY: 5.0 + place}, **figures)


def findings(folder):
    return " ".join(finding for section in _read(folder)[1] for finding in section.findings)


@pytest.mark.parametrize(
    ("columns", "values", "kinds"),
    [
        ([LOAD], NAMES[4:], ["mpc"]),
        (["site_start"], DAYS, ["idle", "mpc"]),
        (["site_load_file", CAPACITY], NAMES, ["idle", "greedy", "mpc"]),
    ],
)
def test_no_finding_picks_a_site_or_a_period(tmp_path, columns, values, kinds):
    runs = swept(columns[0], values, kinds)
    saved(tmp_path, runs, {"place": columns, "controller.kind": [KIND]}, economics=ECONOMICS)
    told = findings(tmp_path)
    assert not re.search("|".join([*map(str, values), "(?<!5 to )11 kWh", "matters most is place"]), told)
    assert ("The cheapest is mpc, which costs 16.00 less" if len(kinds) > 1 else "mpc costs 438") in told


def test_controllers_that_ran_at_different_sites_are_not_ranked(tmp_path):
    runs = swept(LOAD, NAMES[:4], ["greedy", "mpc"]).iloc[[1, 3, 4, 6]]
    saved(tmp_path, runs, {"cases": [LOAD, KIND]})
    told = findings(tmp_path)
    assert "cheapest" not in told and "With load column dear, mpc costs 490" in told


def test_design_keys_of_the_site_are_still_ranked(tmp_path):
    saved(tmp_path, swept("site_step", ["15min", "1h"], ["mpc"]), {"site.step": ["site_step"]})
    assert "The cheapest is mpc (step 1h)" in findings(tmp_path)


@pytest.mark.parametrize(
    ("column", "values", "cure"), [(LOAD, NAMES, "{site}"), ("site_start", DAYS, "window =")]
)
def test_compare_keeps_its_rows_and_points_to_replicates(tmp_path, column, values, cure):
    found = saved(tmp_path, swept(column, values), {"place": [column], "controller.kind": [KIND]})
    with pytest.warns(ResultsWarning) as told:
        table = found.compare(IDLE)
    assert list(table) == [column, KIND, "difference", "ci_low", "ci_high", "pairs"] and len(table) == 14
    assert any(cure in str(warning.message) for warning in told)


@pytest.mark.parametrize("seeds", [[0], [0, 1, 2]])
def test_seeds_that_change_nothing_give_no_interval_and_are_not_advised(tmp_path, seeds):
    settings = pd.DataFrame(
        {KIND: ["idle", "hindsight", "mpc", "mpc"], "controller_scenarios": [None, None, 5, 10]}
    ).assign(cost=[10.1, 5.3, 7.7, 7.1], site_days=10, discharged_kwh=10.0, **{CAPACITY: 5.0})
    axes = {"controller.kind": [KIND], "controller.scenarios": ["controller_scenarios"]}
    runs = settings.merge(grid(seed=seeds), how="cross")
    found = saved(tmp_path, runs, axes, measured=True, economics=ECONOMICS)
    for ask in (lambda: found.compare(IDLE), found.means, found.captured_saving, found.payback):
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            assert ask().filter(regex="_(low|high)$").isna().all(axis=None)
        notes = " ".join(str(warning.message) for warning in told)
        assert "add seeds" not in notes and ("add windows" in notes or len(seeds) == 1)
    assert list(quietly(found.enough_scenarios)["pairs"]) == [1]
    page = render(Outline(Design(tmp_path)), [])
    assert "add seeds" not in page and "add windows" in page
