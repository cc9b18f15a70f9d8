"""From a study file to the summary, `compare` and the report: like beside like, with what misleads told."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import results

HOURLY = 'site = { days = 1, step = "1h" }\n'
PLUG_INS = """
from controllers import Controller, Decision

class Brittle(Controller):
    uses_forecast = False

    def decide(self, seen):
        if seen.setting.plant.battery.capacity_kwh > 10 and seen.setting.seed % 3:
            raise RuntimeError("gave up")
        return Decision(grid_kw=0.0)
"""
BY_CONTROLLER = "--baseline", "controller_kind=idle", "--by", "controller_kind"


def summary_of(out, value):
    """What follows an axis's value in its line of the summary."""
    (line,) = [words for words in map(str.split, out.splitlines()) if words[1] == value]
    return line[2:]


def test_a_controller_that_one_plant_refuses_is_compared_on_the_other(gridsweep):
    out, err = gridsweep.run(
        HOURLY + 'controller.horizon = "3h"\n[sweep]\n"plant.kind" = ["household", "villa"]\n'
        '"controller.kind" = ["idle", "mpc", "scenario_approach"]\nseed = [0, 1]',
        "--no-report",
    )
    villa = results.load("out").runs.query("plant_kind == 'villa'").groupby("controller_kind")["cost"].mean()
    assert float(summary_of(out, "mpc")[1]) == pytest.approx(villa["mpc"], rel=1e-3)
    table, notes = gridsweep.table("compare", *BY_CONTROLLER)
    assert list(table["difference"]) == pytest.approx(list((villa - villa["idle"])[table["controller_kind"]]))
    assert all("no match for: plant_kind = household" in text for text in (err, notes))


def test_failures_do_not_set_a_rule_apart_from_its_copy(gridsweep):
    Path("rules.py").write_text(PLUG_INS)
    out, _ = gridsweep.run(
        HOURLY + '[sweep]\n"controller.kind" = ["idle", "greedy", "rules.py:Brittle"]\n'
        '"plant.battery.capacity_kwh" = [1, 20]\nseed = { count = 6 }',
        "--no-report",
    )
    assert summary_of(out, "greedy") == summary_of(out, "rules.py:Brittle")
    table, notes = gridsweep.table("compare", *BY_CONTROLLER)
    assert list(table.iloc[0, 1:]) == pytest.approx(list(table.iloc[1, 1:])) and "set aside" in notes
    gridsweep("report", "out", "--export", "svg")
    for section in ("cost", "measures", "cost_by_plant_battery_capacity_kwh"):
        rows = (
            pd.read_csv(f"out/report/{section}.csv")
            .set_index("controller_kind")
            .filter(regex="^(?!.*seconds)")
        )
        assert rows.loc["greedy"].to_numpy() == pytest.approx(
            rows.loc["rules.py:Brittle"].to_numpy(), nan_ok=True
        )
    assert "are set aside" in gridsweep.page()


RULES = HOURLY + 'output.steps = true\n[sweep]\n"controller.kind" = ["idle", "greedy"]\nseed = [0, 1]'


def copy_parts(source, prefix):
    for path in Path(source).glob("*/part-*.parquet"):
        shutil.copy(path, Path("out") / path.parent.name / f"{prefix}-{path.name}")


def forget_the_plan():
    """The folder as release 1 wrote it."""
    manifest = json.loads(Path("out/manifest.json").read_text())
    del manifest["planned"]
    Path("out/manifest.json").write_text(json.dumps(manifest))
    shutil.rmtree("out/planned")


@pytest.mark.parametrize(
    ("change", "is_old"),
    [
        ("seed=[1,2]", False),
        *(
            (change, is_old)
            for change in (
                "plant.battery.capacity_kwh=3",
                "plant.grid.import_limit_kw=9",
                "plant.kind=villa",
                "name=x",
            )
            for is_old in (False, True)
        ),
    ],
)
def test_part_files_of_another_folder_change_no_answer(gridsweep, change, is_old):
    gridsweep.run(RULES, "--no-report")
    gridsweep.run(RULES, "--no-report", "--set", change, out="other")
    if is_old:
        forget_the_plan()
    questions = [
        ("compare", *BY_CONTROLLER),
        ("measure", "means"),
        ("measure", "grid_deviation", *BY_CONTROLLER),
    ]
    before = [gridsweep.table(*question) for question in questions]
    copy_parts("other", "a" if is_old else "z")
    for question, (expected, earlier_notes) in zip(questions, before, strict=True):
        table, notes = gridsweep.table(*question)
        pd.testing.assert_frame_equal(table, expected)
        assert "4 rows of runs/ do not belong" in notes and "belong" not in earlier_notes


def test_the_report_tells_of_copied_rows_and_a_new_run_clears_them(gridsweep):
    gridsweep.run(RULES, "--no-report")
    gridsweep.run(RULES, "--no-report", "--set", "site.days=2", out="other")
    copy_parts("other", "a")
    gridsweep("report", "out")
    assert "4 rows of runs/ do not belong" in gridsweep.page() and "4 runs over 2 seeds" in gridsweep.page()
    gridsweep.run(RULES, "--no-report")
    assert "do not belong" not in gridsweep.table("compare", *BY_CONTROLLER)[1]


def test_a_study_that_grew_keeps_its_rows(gridsweep):
    gridsweep.run(RULES, "--no-report")
    forget_the_plan()
    for seeds in (3, 4):
        gridsweep.run(RULES, "--no-report", "--set", f"seed={list(range(seeds))}")
        table, notes = gridsweep.table("compare", *BY_CONTROLLER)
        assert (list(table["pairs"]), notes) == ([seeds], "")
    assert len(list(Path("out/planned").iterdir())) == 1


OFFICE = """
seed = 1
site = { days = 1, start = 2025-04-16, timezone = "Europe/Berlin", latitude = 50.1, longitude = 8.8 }
forecast.perfect_steps = 1
[sweep]
"controller.kind" = ["idle", "hindsight", "mpc"]
"forecast.source" = ["ensemble", "none"]
"""


def test_the_office_is_ranked_and_shared_on_its_objective(gridsweep):
    out, err = gridsweep.run('plant.kind = "office"' + OFFICE)
    runs = (
        results.load("out")
        .runs.fillna({"forecast_source": ""})
        .set_index(["controller_kind", "forecast_source"])
    )
    cost, objective = runs["cost"], runs["objective"]
    assert (
        cost["mpc", "none"] < cost["mpc", "ensemble"]
        and objective["mpc", "none"] > objective["mpc", "ensemble"]
    )

    assert out.split()[:5] == ["axis", "value", "runs", "objective", "cost"] and "bought with comfort" in err
    assert "the best without foresight is mpc (ensemble forecast)" in gridsweep.page().lower()
    assert "In money alone, mpc (no forecast) pays" in gridsweep.page()
    for totals, options in ((objective, ()), (cost, ("--metric", "cost"))):
        table, notes = gridsweep.table("measure", "captured_saving", *options)
        idle, ideal = totals["idle", ""], totals["hindsight", ""]
        expected = (idle - totals["mpc"][table["forecast_source"]]) / (idle - ideal)
        assert list(table["captured"]) == pytest.approx(list(expected))
        assert ("objective" in notes) == (not options)
    slope = objective["mpc"].diff().iloc[1] / runs["mae_kw"]["mpc"].diff().iloc[1]
    assert gridsweep.table("measure", "error_price")[0]["cost_per_kw"].item() == pytest.approx(slope)
    assert "--metric objective" in gridsweep.table("compare", *BY_CONTROLLER)[1]
    assert "comfort" not in gridsweep.table("compare", *BY_CONTROLLER, "--metric", "objective")[1]


def test_the_offices_objective_is_never_averaged_with_another_plants_cost(gridsweep):
    _, err = gridsweep.run(OFFICE + '"plant.kind" = ["office", "villa"]')
    assert "objective is the mean over the runs on the office alone" in err
    table, _ = gridsweep.table("measure", "captured_saving", "--by", "controller_kind")
    runs = results.load("out").runs.groupby(["plant_kind", "controller_kind"])[["cost", "objective"]].mean()
    possible = runs.xs("idle", level=1) - runs.xs("hindsight", level=1)
    assert table.set_index("plant_kind")["possible_saving"].to_dict() == pytest.approx(
        {"office": possible["objective"]["office"], "villa": possible["cost"]["villa"]}
    )
    assert (
        "With plant office, the best" in gridsweep.page()
        and "With plant villa, the cheapest" in gridsweep.page()
    )
    assert "objective" not in gridsweep.table("compare", *BY_CONTROLLER, "--where", "plant_kind=villa")[1]


VILLA = HOURLY + 'plant.kind = "villa"\ncontroller.horizon = "6h"\n'


def test_axes_that_change_nothing_are_named(gridsweep):
    _, err = gridsweep.run(
        VILLA + 'controller.kind = "mpc"\n[sweep]\n"forecast.correlation" = [0.2, 0.9]\n'
        '"controller.charge_levels" = [11, 101]\n"plant.battery.capacity_kwh" = [1, 5]'
    )
    notice = "nothing changed along forecast.correlation or controller.charge_levels:"
    assert notice in err and notice in gridsweep.page()
    capacity = "--baseline", "plant_battery_capacity_kwh=1"
    assert notice in gridsweep.table("compare", *capacity)[1]
    assert "nothing changed" not in gridsweep.table("compare", *capacity, "--by", "")[1]


@pytest.mark.parametrize(
    ("study", "notice"),
    [
        (
            'controller.kind = "sdp"\n[sweep]\n"forecast.sampling" = ["copula", "members"]',
            "forecast.sampling:",
        ),
        (
            'controller.kind = "scenario_mpc"\nforecast.source = "persistence"\n[sweep]\n'
            '"forecast.spread_scale" = [1, 2]\n"forecast.calibration" = ["none", "variance_deficit"]',
            "forecast.spread_scale or forecast.calibration:",
        ),
        (
            '[sweep]\n"controller.kind" = ["mpc", "scenario_mpc"]\n"forecast.correlation" = [0.2, 0.9]',
            "forecast.correlation for mpc:",
        ),
    ],
)
def test_an_axis_is_named_with_the_controllers_that_it_leaves_alone(gridsweep, study, notice):
    assert f"nothing changed along {notice}" in gridsweep.run(VILLA + study, "--no-report").err


def test_a_controller_that_often_falls_back_is_named_where_its_rows_are(gridsweep):
    _, err = gridsweep.run(
        'site = { days = 1, synthetic = { pv_kwp = 40 } }\nplant.kind = "street_lighting"\n'
        'forecast.error_scale = 3\ncontroller.horizon = "3h"\n'
        '[sweep]\n"controller.kind" = ["idle", "greedy", "scenario_approach"]'
    )
    notice = (
        f"scenario_approach fell back in {results.load('out').runs['fallback_rate'].max():.0%} of its steps"
    )
    assert (
        notice in err
        and notice in gridsweep.page()
        and notice in gridsweep.table("compare", *BY_CONTROLLER)[1]
    )
    greedy = "--where", "controller_kind=greedy"
    assert "fell back" not in gridsweep.table("compare", *BY_CONTROLLER, *greedy)[1]
    assert notice in gridsweep.table("compare", "--baseline", "controller_kind=scenario_approach", *greedy)[1]
