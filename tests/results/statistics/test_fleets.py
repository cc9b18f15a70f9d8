"""Sites as replicates, against figures that pandas and SciPy compute apart."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from results import ResultsError, ResultsWarning
from results.report.outline import Outline
from results.report.sections import provenance, ranking
from results.statistics.design import Design
from results.statistics.run_summary import run_summary
from tests.results.folders import grid, quietly, saved

KIND, SITE, START, CAPACITY = "controller_kind", "site_name", "site_start", "plant_battery_capacity_kwh"
IDLE = {KIND: "idle"}
STARTS = list(pd.date_range("2025-01-01", periods=3, freq="10D").date)
ECONOMICS = {
    "fixed": 100.0,
    "battery_per_kwh": 50.0,
    "battery_per_kw": 0.0,
    "years": 15.0,
    "discount_rate": 0.0,
    "cycle_life": 2000.0,
}


def homes(count=6):
    """Each saves in proportion to its own battery, but for h0 and h1, which lose with mpc."""
    names = [f"h{place}" for place in range(count)]
    runs = grid(**{SITE: names, KIND: ["idle", "greedy", "mpc", "hindsight"], START: STARTS, "seed": [0, 1]})
    place, noise = runs[SITE].map(names.index), np.random.default_rng(0).normal(0, 0.05, len(runs))
    capacity = 4.0 + 2 * place
    share = runs[KIND].map({"idle": 0, "greedy": 0.3, "mpc": 0.8, "hindsight": 1})
    share = share.mask((runs[KIND] == "mpc") & (place < 2), -0.1 * (2 - place))
    cost = 100 + 30 * place + 5 * runs[START].map(STARTS.index) - share * capacity + noise
    figures = {"cost": cost, "discharged_kwh": capacity * (3 + place), "site_days": 10, "status": "ok"}
    return runs.assign(**{CAPACITY: capacity}, **figures)


def fleet(folder, runs, **manifest):
    axes = {"site.name": [SITE, CAPACITY], "controller.kind": [KIND], "window": [START]}
    roles = {"site.name": "replicate", "window": "replicate"}
    return saved(folder, runs, axes, roles=roles, measured=True, economics=ECONOMICS, **manifest)


def costs(runs, by=SITE):
    return runs.pivot_table("cost", by, KIND)


def row(table, kind="mpc"):
    return table.set_index(KIND).loc[kind]


def student(values):
    return pytest.approx([np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval(), len(values)])


def test_intervals_are_over_sites_with_windows_and_seeds_averaged_within_each(tmp_path):
    found, each = fleet(tmp_path, runs := homes()), costs(runs)
    assert list(row(found.compare(IDLE))) == student(each["mpc"] - each["idle"])
    assert list(row(found.means())) == student(each["mpc"])
    share = row(found.captured_saving())
    saving, possible = each["idle"] - each["mpc"], each["idle"] - each["hindsight"]
    assert share["captured"] == pytest.approx(saving.mean() / possible.mean())
    assert stats.ttest_1samp(saving - share["ci_low"] * possible, 0).pvalue == pytest.approx(0.05)


def test_failed_runs_leave_every_row_the_same_sites_and_each_site_its_weight(tmp_path):
    runs = homes()
    lost = (runs[SITE] == "h5") | ((runs[SITE] == "h4") & (runs[START] == STARTS[0]))
    runs.loc[lost & (runs[KIND] == "mpc"), ["status", "cost"]] = "failed", np.nan
    found, each = fleet(tmp_path, runs), costs(runs[~lost])
    with pytest.warns(ResultsWarning) as told:
        assert list(row(found.compare(IDLE), "greedy")) == student(each["greedy"] - each["idle"])
    assert any("site_name = h5" in str(warning.message) for warning in told)
    assert list(row(quietly(found.means), "idle")) == student(each["idle"])
    summary = run_summary(Design(tmp_path)).table
    assert dict(zip(summary["value"], summary["cost"], strict=True)) == pytest.approx(each.mean().to_dict())
    # What failed at other sites takes nothing from a site's own figures.
    own = quietly(found.compare, IDLE, by=[KIND, SITE]).query(f"{KIND} == 'greedy'")
    assert list(own["pairs"]) == [3, 3, 3, 3, 2, 3]


def test_a_site_has_its_own_figures_over_its_windows(tmp_path):
    found = fleet(tmp_path / "all", runs := homes())
    each = costs(alone := runs[runs[SITE] == "h3"], START)
    expected, figures = student(each["mpc"] - each["idle"]), ["difference", "ci_low", "ci_high", "pairs"]
    assert list(row(found.compare(IDLE, where={"site.name": "h3"}))[figures]) == expected
    assert list(row(found.compare(IDLE, by=[SITE, KIND]).query(f"{SITE} == 'h3'"))[figures]) == expected
    sole = fleet(tmp_path / "one", alone)
    assert list(row(sole.compare(IDLE))) == expected
    assert list(row(sole.compare(IDLE, by=[SITE, KIND]))[figures]) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": {SITE: "h1"}, "by": SITE}, "site_name is what runs are paired by"),
        ({"baseline": IDLE, "by": CAPACITY}, "belongs to each site"),
        ({"baseline": IDLE, "by": "site"}, "did you mean site_name"),
        ({"baseline": IDLE, "where": {SITE: "h9"}}, "choose from h0, h1"),
    ],
)
def test_neither_a_site_nor_its_keys_are_settings(tmp_path, options, message):
    with pytest.raises(ResultsError, match=message):
        fleet(tmp_path, homes()).compare(**options)


def test_payback_takes_each_sites_own_battery_and_life(tmp_path):
    found, each = fleet(tmp_path, runs := homes()), costs(runs)
    sites = runs.groupby(SITE)[[CAPACITY, "discharged_kwh"]].mean()
    saving, investment = 36.5 * (each["idle"] - each["mpc"]), 100 + 50 * sites[CAPACITY]
    life = np.minimum(15, 2000 / (36.5 * sites["discharged_kwh"] / sites[CAPACITY]))
    mpc = row(quietly(found.payback))
    for name, values in {"annual_saving": saving, "npv": saving * life - investment}.items():
        assert list(mpc[[name, f"{name}_low", f"{name}_high", "replicates"]]) == student(values)
    assert mpc["payback_years"] == pytest.approx(investment.sum() / saving.sum())
    soonest = optimize.brentq(
        lambda years: stats.ttest_1samp(investment - years * saving, 0).pvalue - 0.05,
        0.1,
        mpc["payback_years"],
    )
    assert mpc["payback_years_low"] == pytest.approx(soonest)
    assert (mpc["sites_paying_back"], mpc["covered_days"]) == (4, 30)
    own = quietly(found.payback, by=SITE).query(f"{KIND} == 'mpc'")
    assert list(own["npv"]) == pytest.approx(list(saving * life - investment))


def test_the_report_names_the_sites_that_lose_and_those_left_out(tmp_path):
    found, each = fleet(tmp_path, runs := homes(), sites_left_out={"h9": "a gap of 3 days"}), costs(runs)
    design = Design(tmp_path)
    spread = next(section for section in ranking.sections(Outline(design)) if section.name == "sites")
    table = spread.answer.table.set_index(SITE)
    assert table["difference"].to_dict() == pytest.approx((each["mpc"] - each["idle"]).to_dict())
    assert table["difference_from_next"].to_dict() == pytest.approx((each["mpc"] - each["greedy"]).to_dict())
    assert spread.findings[0].endswith("2 sites lose with mpc: h0, h1.")
    (left_out,) = provenance.failures(design)
    assert left_out.answer.rows() == [["h9", "a gap of 3 days"]]
    with pytest.warns(ResultsWarning, match=r"1 site is left out of the fleet \(h9\)"):
        found.means()


def test_a_fleet_with_one_setting_shows_each_sites_cost(tmp_path):
    fleet(tmp_path, runs := homes().query(f"{KIND} == 'greedy'"))
    [spread] = (each for each in ranking.sections(Outline(Design(tmp_path))) if each.name == "sites")
    assert spread.answer.table.set_index(SITE)["cost"].to_dict() == pytest.approx(
        costs(runs).greedy.to_dict()
    )
    assert spread.findings[0].startswith("The cost of greedy ranges over 6 sites from 104 (site h0) to 251")
