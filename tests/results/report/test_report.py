import csv
import html
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import sweep
from results import ResultsError
from results.report import _read
from results.report.wording import estimate, more_or_less, setting_names
from tests.results.folders import grid, saved
from tests.results.report.browser import chromium

HOSTILE = "=</td><script>alert(1)</script><img src=x> $\\frac$ '; --"


@pytest.fixture(scope="module")
def quickstart(tmp_path_factory):
    smaller = {
        "site.days": 1,
        "seed": [0, 1],
        "forecast.error_scale": [0.5, 1, 2],
        "controller.scenarios": [20, 30, 40],
        "controller.discard": [0, 25],
        "output.steps": True,
    }
    with pytest.warns(UserWarning, match="left out"):
        found = sweep.run("quickstart", tmp_path_factory.mktemp("quickstart"), workers=0, overrides=smaller)
    found.report()
    return found


@pytest.fixture(scope="module")
def sections(quickstart):
    return {section.name: section for section in _read(quickstart.folder)[1]}


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def findings(found):
    page = found.report().read_text()
    return [html.unescape(text) for text in re.findall(r"<li>(.*?) <a href", page)]


def test_the_quickstart_gets_the_figures_that_its_axes_call_for(sections):
    drawn = {name for name, section in sections.items() if section.panels}
    assert drawn >= {
        "cost",
        "cost_by_forecast_error_scale",
        "cost_by_forecast_calibration",
        "cost_by_controller_discard",
        "cost_by_forecast_error_scale_and_controller_scenarios",
        "cost_against_crps",
        "frontier",
        "guarantees",
        "sensitivity",
        "pit_histograms",
        "z_histograms",
        "autocorrelation",
        "cost_over_time",
        "issued_forecasts",
        "trajectory",
        "operation",
    }
    assert {"error_price", "enough_scenarios", "grid_deviation", "left_out", "provenance"} <= sections.keys()


def test_each_table_follows_from_its_sql(quickstart, sections):
    compared = 0
    for section in sections.values():
        if section.answer.sql:
            table, fetched = section.answer.table, quickstart.sql(section.answer.sql)
            assert len(fetched), section.name
            for column in fetched.columns.intersection(table.select_dtypes(float).columns):
                if "replicates" in fetched:
                    shown, there = table[column].dropna().to_numpy(), fetched[column].to_numpy(float)
                    assert np.isclose(shown[:, None], there).any(axis=1).all(), (section.name, column)
                    compared += 1
    assert compared > 50


def test_a_response_curve_is_the_mean_cost_above_hindsight(quickstart, sections):
    runs = quickstart.runs
    excess = runs["cost"] - runs["seed"].map(
        runs.query("controller_kind == 'hindsight'").set_index("seed")["cost"]
    )
    by = ["forecast_calibration", "forecast_error_scale"]
    expected = runs.assign(excess=excess).query("controller_kind == 'mpc'").groupby(by)["excess"].mean()
    table = sections["cost_by_forecast_error_scale"].answer.table.query("controller_kind == 'mpc'")
    assert table.set_index(by)["cost_above_hindsight"].to_dict() == pytest.approx(expected.to_dict())


def test_a_forecast_that_two_controllers_use_is_counted_once(sections):
    counts = sections["rank_histograms"].answer.table.groupby("forecast_calibration")["cases"].sum()
    assert list(counts) == [2 * 24, 2 * 24]


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_loads_in_a_browser_with_no_error_and_no_request(quickstart, tab, width):
    assert tab.open(quickstart.folder / "report.html", width) == ([], [])
    assert tab.evaluate("document.images.length") > 20
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.width > 300)")
    assert tab.evaluate("[...document.links].every(link => document.getElementById(link.hash.slice(1)))")
    tab.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert not re.search(r"\b(nan|NaN|None|inf)\b|<NA>", tab.evaluate("document.body.innerText"))


def test_the_browser_would_notice_a_request_and_an_error(tmp_path, tab):
    (tmp_path / "page.html").write_text("<img src='missing.png'><script>throw 1</script>")
    requests, errors = tab.open(tmp_path / "page.html", 800)
    assert requests == [(tmp_path / "missing.png").as_uri()] and errors


def test_users_text_stays_text(tmp_path, tab):
    runs = grid(controller_kind=["idle", HOSTILE], seed=range(3)).assign(cost=[5.0, 6, 7, 1, 3, 0])
    runs.loc[5, ["status", "error"]] = "failed", HOSTILE
    found = saved(tmp_path, runs.fillna({"status": "ok"}), name=HOSTILE, study={"name": HOSTILE})
    assert tab.open(found.report("svg"), 800) == ([], [])
    assert tab.evaluate("document.querySelector('h1').textContent") == HOSTILE
    assert tab.evaluate("document.scripts.length") == 0
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    ElementTree.parse(tmp_path / "report" / "cost.svg")
    with (tmp_path / "report" / "cost.csv").open() as file:
        assert [row["controller_kind"] for row in csv.DictReader(file)] == ["idle", f"'{HOSTILE}"]


def test_findings_state_what_the_data_holds(tmp_path):
    runs = pd.concat(
        [
            grid(controller_kind=["idle"], seed=range(3)).assign(cost=20.0),
            grid(controller_kind=["hindsight"], seed=range(3)).assign(cost=10.0),
            grid(controller_kind=["mpc"], forecast_error_scale=[0.0, 1.0, 2.0], seed=range(3)),
        ]
    )
    scale = runs["forecast_error_scale"]
    runs = runs.assign(
        cost=runs["cost"].fillna(10 + 2 * scale) + 7 * runs["seed"], mae_kw=scale / 2, crps_kw=scale / 3
    )
    assert findings(saved(tmp_path, runs))[:3] == [
        "With error scale 1, the cheapest without foresight is mpc, which costs 8.000 less than idle "
        "and captures 80.0% of the saving that hindsight makes.",
        "mpc costs 4.000 more with error scale 2 than with error scale 0.",
        "Each kW of forecast MAE costs 4.000 with mpc.",
    ]


def test_a_gap_in_the_grid_does_not_pass_for_an_effect(tmp_path):
    runs = grid(controller_order=[1, 2], seed=range(4)).assign(cost=lambda rows: 100.0 * rows["seed"])
    found = saved(tmp_path, runs.assign(status=["ok"] * 7 + ["failed"], error=[None] * 7 + ["Oops"]))
    assert "A run costs no more and no less with order 2 than with order 1." in findings(found)


def test_a_case_that_lacks_the_key_is_drawn_beside_the_curves(tmp_path):
    cases = {"controller_policy": ["full", "past_order", "past_order"], "controller_order": [None, 1, 2]}
    found = saved(tmp_path, pd.DataFrame(cases | {"cost": [1.0, 3, 2]}), {"case": list(cases)})
    lines = found.figures()["cost_by_controller_order"].axes[0].lines
    assert [line.get_xydata().tolist() for line in lines] == [[[1, 3], [2, 2]], [[1, 1], [2, 1]]]


def test_the_cheapest_is_told_with_its_violations_on_each_plant(tmp_path):
    runs = grid(plant_kind=["villa", "campus"], controller_kind=["mpc", "sdp"], seed=range(2))
    is_mpc = runs["controller_kind"] == "mpc"
    told = findings(saved(tmp_path, runs.assign(cost=2.0 - is_mpc, violation_rate=0.25 * is_mpc)))
    assert all("violates a limit in 25% of its steps; the safest, sdp" in text for text in told[:2])


def test_a_setting_that_lacks_the_dear_seed_does_not_pass_for_the_cheapest(tmp_path):
    runs = grid(controller_kind=["idle", "mpc", "sdp"], seed=range(3))
    runs = runs.assign(cost=[10.0, 10, 100, 5, 5, 95, 7, 7, np.nan], status=["ok"] * 8 + ["failed"])
    assert findings(saved(tmp_path, runs.assign(error="Oops")))[1].startswith("The cheapest is mpc")


def test_an_effect_names_the_charge_that_makes_it(tmp_path):
    runs = grid(forecast_error_scale=[1.0, 2.0], seed=range(3))
    scale = runs["forecast_error_scale"]
    runs = runs.assign(cost=10 * scale, cost_import=scale, cost_demand=9 * scale)
    assert findings(saved(tmp_path, runs))[1].endswith("error scale 1, 90% of it in demand charge.")


def test_a_promise_that_infeasible_programs_broke_is_told_apart(tmp_path):
    runs = grid(controller_kind=["scenario_approach"], controller_order=[1, 2], seed=range(2))
    runs = runs.assign(
        cost=1.0, guaranteed_violation=0.1, plan_violation_rate=0.3, fallback_rate=[0, 0, 0.2, 0.2]
    )
    assert "In 1 of them, the program was infeasible" in findings(saved(tmp_path, runs))[-1]


def test_the_fan_has_each_band_that_the_folder_holds(tmp_path):
    found = saved(tmp_path, grid(seed=[0]).assign(cost=1.0, crps_kw=1.0))
    steps = pd.DataFrame({"run_id": "r0", "time": pd.date_range("2025-01-01", periods=3, freq="h", tz="UTC")})
    quantiles = {"q01": -3.0, "low": -2.0, "q25": -1.0, "mean": 0.0, "q75": 1.0, "high": 2.0, "q99": 3.0}
    steps = steps.assign(load_kw=1.0, pv_kw=0.0, stored_kwh=0.0, cost=0.0)
    (tmp_path / "examples").mkdir()
    steps = steps.assign(**{f"forecast_{name}_kw": value for name, value in quantiles.items()})
    steps.to_parquet(tmp_path / "examples" / "part.parquet")
    bands = found.figures()["trajectory"].axes[3].collections
    assert [np.ptp(band.get_paths()[0].vertices[:, 1]) for band in bands] == [6, 4, 2]


def test_one_run(tmp_path):
    study = {"site": {"days": 1, "step": "1h"}, "plant": {"kind": "villa"}, "controller": {"kind": "greedy"}}
    found = sweep.run(study, tmp_path, workers=0)
    (finding,) = findings(found)
    stated = re.fullmatch(r"greedy costs (\S+)\.", finding)[1].replace("−", "-")
    assert float(stated) == pytest.approx(found.runs["cost"].item(), rel=1e-3)
    assert "There is one replicate" in (tmp_path / "report.html").read_text()


def test_no_axis_but_seeds(tmp_path):
    assert findings(saved(tmp_path, grid(seed=range(3)).assign(cost=[1.0, 2, 3]))) == [
        "mpc costs 2.00 (−0.48 to 4.48)."
    ]


def test_every_run_failed(tmp_path):
    runs = grid(controller_kind=["idle", "mpc"], seed=range(2))
    found = saved(tmp_path, runs.assign(cost=np.nan, status="failed", error="ValueError: no"))
    assert findings(found) == ["Every run failed, most often with: ValueError: no"]


def test_figures_have_units_and_are_exported(tmp_path):
    found = saved(tmp_path, grid(controller_kind=["idle", "mpc"], seed=range(2)).assign(cost=[3.0, 4, 1, 3]))
    assert any("currency" in text.get_text() for text in found.figures()["cost"].findobj(Text))
    found.report("pdf")
    assert (tmp_path / "report" / "cost.pdf").read_bytes().startswith(b"%PDF")
    assert pd.read_csv(tmp_path / "report" / "cost.csv")["difference"][1] == -1.5
    with pytest.raises(ResultsError, match="no format"):
        found.report("gif")


def test_numbers_are_rounded_by_their_intervals():
    assert estimate(-1234.5678, -1300.1, -1169.0) == "−1,235 (−1,300 to −1,169)"
    assert more_or_less(-0.5, -1.25, 0.25) == "an insignificant 0.500 (−0.250 to 1.250) less"


def test_names_tell_settings_apart_with_no_more_than_it_takes():
    table = pd.DataFrame(
        {
            "controller_kind": ["idle", "mpc", "mpc"],
            "forecast_source": [None, "perfect", "gbrt"],
            "forecast_update": [None, "24h", "1h"],
        }
    )
    assert setting_names(table, list(table)) == ["idle", "mpc (perfect forecast)", "mpc (gbrt forecast)"]
