import tomllib
from datetime import date

import numpy as np
import pytest

import sweep
from sweep import StudyError
from sweep.study.columns import Schemas
from sweep.study.manifest import manifest_of
from sweep.study.planning import load_study, plan_study

HEAD = """
site = { step = "1h", days = 2, start = 2025-04-01, history_days = 10 }
plant.kind = "villa"
[sweep]
"""
CASES = """
[[sweep.case]]
controller.kind = ["idle", "greedy"]
[[sweep.case]]
controller = { kind = "scenario_mpc", scenarios = [5, 10] }
"forecast.error_scale" = { from = 0, to = 1, count = 2 }
"""


def planned(text, overrides=None):
    return plan_study(load_study(tomllib.loads(HEAD + text), overrides))


def values(plan, *keys):
    settings = [
        {key: value for part in run.case.parts for key, value in part.values.items()} for run in plan.runs
    ]
    return [tuple(setting.get(key) for key in keys) for setting in settings]


def test_listed_cases_each_stand_for_their_own_grid():
    assert values(planned(CASES), "controller.kind", "controller.scenarios", "forecast.error_scale") == [
        ("idle", None, None),
        ("greedy", None, None),
        *[("scenario_mpc", count, scale) for scale in (0, 1) for count in (5, 10)],
    ]


def test_a_case_is_the_same_run_as_a_point_of_a_grid():
    grid = planned(
        'controller.kind = ["scenario_mpc"]\ncontroller.scenarios = [5]\nforecast.error_scale = [1]'
    )
    assert grid.runs[0].run_id in {run.run_id for run in planned(CASES).runs}


def test_keys_move_together_and_cross_the_other_axes():
    text = (
        'size = { plant.battery.capacity_kwh = [5, 10], "plant.battery.charge_kw" = [2, 4] }\nseed = [0, 1]'
    )
    found = values(planned(text), "plant.battery.capacity_kwh", "plant.battery.charge_kw")
    assert found == [(5, 2), (5, 2), (10, 4), (10, 4)]


def test_an_override_takes_its_key_out_of_a_named_axis():
    assert (
        values(planned(CASES, {"forecast.error_scale": 3}), "forecast.error_scale")
        == [(None,)] * 2 + [(3,)] * 2
    )
    assert values(planned(CASES, {"controller.kind": "greedy"}), "controller.kind") == [("greedy",)]


def test_the_manifest_names_the_columns_of_a_case_that_sets_a_table():
    plan = planned("case = [{ plant.grid = { export_limit_kw = 2 } }, { plant.battery = { charge_kw = 1 } }]")
    (axis,) = manifest_of(plan, Schemas(plan))["axes"]
    assert set(axis["columns"]) == {"plant_grid_export_limit_kw", "plant_battery_charge_kw"}


def test_a_logarithmic_range():
    text = "plant.battery.capacity_kwh = { from = 1, to = 100, count = 3, log = true }"
    assert values(planned(text), "plant.battery.capacity_kwh") == [(1,), (10,), (100,)]


def sampled(method, count):
    text = f"""[sweep.doubt]
    sample = "{method}"
    count = {count}
    forecast.error_scale = {{ from = 0, to = 2 }}
    forecast.spread_scale = {{ from = 0.1, to = 10, log = true }}
    forecast.perfect_steps = {{ from = 0, to = 3 }}
    forecast.load = ["perfect", "persistence"]
    """
    return values(
        planned(text),
        *(f"forecast.{key}" for key in ("error_scale", "spread_scale", "perfect_steps", "load")),
    )


@pytest.mark.parametrize("method", ["sobol", "latin_hypercube"])
def test_a_sample_has_one_point_in_each_stratum(method):
    error, spread, steps, load = zip(*sampled(method, 16), strict=True)
    assert sorted(np.floor(8 * np.array(error))) == list(range(16))
    assert sorted(np.floor(8 * (np.log10(spread) + 1))) == list(range(16))
    assert np.bincount(steps).tolist() == [4, 4, 4, 4]
    assert load.count("perfect") == 8


def test_a_larger_sobol_sample_keeps_its_runs():
    assert sampled("sobol", 12)[:5] == sampled("sobol", 5)


def test_windows_follow_each_other():
    assert values(planned("window = { count = 2 }"), "site.start") == [
        (date(2025, 4, 1),),
        (date(2025, 4, 3),),
    ]
    assert values(planned("window = { count = 2, every = 30 }"), "site.start")[1] == (date(2025, 5, 1),)


def test_windows_of_one_file_are_paired_as_replicates(tmp_path):
    rows = [f"2024-01-{day:02} {hour:02}:00,{day}" for day in range(1, 5) for hour in range(24)]
    (tmp_path / "meter.csv").write_text("\n".join(["time,load", *rows]))
    study = {
        "site": {"step": "1h", "days": 1, "load": {"file": str(tmp_path / "meter.csv"), "column": "load"}},
        "plant": {"battery": {"capacity_kwh": 10}},
        "controller": {"kind": "idle"},
        "sweep": {"window": ["2024-01-01", "2024-01-02", "2024-01-03"], "plant.tariff.buy": [1, 2]},
    }
    row = sweep.run(study, tmp_path / "out", workers=0).compare({"plant.tariff.buy": 1}).iloc[0]
    assert (row["difference"], row["ci_high"], row["pairs"]) == pytest.approx(
        (48, 48 + 4.30265 * 24 / 3**0.5, 3)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'size = { "site.days" = [1, 2], "forecast.error_scale" = [1] }',
            "move together, but site.days has 2",
        ),
        ('size = { "site.days" = 1 }', r"size\.site\.days: give a list"),
        ('case = [{ "controller.knid" = "mpc" }]', "did you mean controller.kind"),
        ("case = [{ seed = 1 }]", "put seed directly under"),
        ("case = [{ output.steps = true }]", "does not change a run"),
        ("site.days = [1]\ncase = [{ site.days = 2 }]", "both set site.days"),
        ('x = { sample = "halton", count = 4, site.days = { from = 1, to = 2 } }', 'choose "sobol"'),
        ('x = { sample = "sobol", site.days = { from = 1, to = 2 } }', "count is missing"),
        ('x = { count = 4, "site.days" = { from = 1, to = 2 } }', 'add sample = "sobol"'),
        ("x = { count = 4, site.days = { from = 1, to = 2 } }", 'add sample = "sobol"'),
        ('x = { sample = "sobol", count = 4 }', "nothing is sampled"),
        ('x = { sample = "sobol", count = 4, site.days = 3 }', "cannot be sampled"),
        ("forecast.error_scale = { from = 0, to = 2, count = 3, log = true }", "cannot reach 0"),
        ("window = { count = 3, every = 1 }", "overlap"),
        ("window = { count = 0 }", "count is 0"),
        ("window = { count = 9_000_000 }", "outlast any data"),
        (f"seed = {{ count = {10**400} }}", "count is above the limit"),
        (f"forecast.error_scale = {{ from = 0, to = 2, count = {10**400} }}", "count is above the limit"),
        (f"forecast.error_scale = {{ from = 0, to = {10**400}, count = 2 }}", "not a range"),
        (f"window = {{ count = 2, every = {10**400} }}", "every is above the limit"),
        ("window = [3]", "not a day"),
        ("window = { count = 2 }\nsite.start = [2025-01-01]", "both set site.start"),
        ("seed = { precision = 0.1 }", r"seed\.up_to is missing"),
        ("seed = { precision = 0, up_to = 50, baseline.a = 1 }", "greater than 0"),
        ("seed = { count = 3, precision = 1, up_to = 50, baseline.a = 1 }", "start with 10 to 50"),
        ("seed = { precission = 1, up_to = 50, baseline.a = 1 }", "seed.precision is missing"),
        (
            "seed = { precision = 1, up_to = 50, baseline.a = 1 }\nwindow = { count = 2 }",
            "reach no precision",
        ),
    ],
)
def test_a_bad_design_gets_its_cure(text, message):
    with pytest.raises(StudyError, match=message):
        planned(text)
