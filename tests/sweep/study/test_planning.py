"""From a study's keys to its runs: what multiplies them, what is left out and what is refused."""

import tomllib
from collections import Counter

import pandas as pd
import pytest

import sweep
from sweep.errors import StudyError
from sweep.study.planning import load_study, plan_study
from sweep.study.read.files import bundled_studies

SITE = 'site.step = "1h"\nsite.days = 1\nsite.history_days = 10\n'


def planned(text, overrides=None):
    return plan_study(load_study(tomllib.loads(SITE + text), overrides))


def kinds(plan):
    return Counter(run.case.controller.name for run in plan.runs)


def ids(plan):
    return {run.run_id for run in plan.runs}


def test_an_axis_that_a_component_lacks_does_not_multiply_its_runs():
    plan = planned("""
        controller.horizon = "6h"
        [sweep]
        "controller.kind" = ["greedy", "mpc", "scenario_mpc", "scenario_approach"]
        "controller.scenarios" = [10, 20]
        "controller.discard" = [0, 1, 2]
        "forecast.error_scale" = { from = 0, to = 2, count = 5 }
        seed = { count = 2 }
    """)
    assert kinds(plan) == {"greedy": 2, "mpc": 10, "scenario_mpc": 20, "scenario_approach": 60}
    assert len(ids(plan)) == 92 and not plan.left_out
    assert ids(planned('controller.kind = "greedy"')) < ids(plan)


def test_such_an_axis_is_null_in_its_rows(tmp_path):
    axes = {"controller.kind": ["greedy", "mpc"], "forecast.error_scale": [0, 1], "controller.horizon": "6h"}
    runs = sweep.run(tomllib.loads(SITE), tmp_path, workers=0, overrides=axes).runs
    set_in = runs.groupby("controller_kind")[["cost", "forecast_error_scale", "controller_horizon"]].count()
    assert set_in.to_numpy().tolist() == [[1, 0, 0], [2, 2, 2]]


def test_an_axis_without_effect_at_a_point_does_not_multiply_it():
    plan = planned("""
        [sweep]
        "plant.converter.losses" = ["none", "constant"]
        "plant.converter.efficiency" = [0.8, 0.9, 0.95]
    """)
    efficiencies = [run.case.plant.values.get("plant.converter.efficiency") for run in plan.runs]
    assert efficiencies == [None, 0.8, 0.9, 0.95]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("", 'controller.horizon = "1d"\nplant.battery.capacity_kwh = 10'),
        ("forecast.calibration = true", 'forecast.calibration = "variance_deficit"'),
        ("seed = 3", "sweep.seed = [3, 3]"),
        ("plant.battery.soc_min = 0.2", 'sweep."plant.battery" = [{ soc_min = 0.2 }]'),
    ],
)
def test_two_spellings_of_a_run_are_one_run(one, other):
    assert ids(planned(one)) == ids(planned(other))


def test_a_preset_s_defaults_give_way_to_the_study_one_key_at_a_time():
    (case,) = planned('plant.kind = "household"\nplant.battery.capacity_kwh = 9').cases
    assert case.plant.values["plant.battery.capacity_kwh"] == 9
    assert case.plant.values["plant.battery.charge_efficiency"] == pytest.approx(0.96**0.5)
    assert (case.site.part.values["site.step"], case.forecast.pipeline.parameters.perfect_steps) == ("1h", 1)


@pytest.mark.parametrize(
    ("axes", "runs", "left_out", "reason"),
    [
        (
            '"controller.kind" = ["mpc", "scenario_approach"]\n"controller.scenarios" = [5, 50]\n'
            '"controller.discard" = [0, 10]\n"controller.hold" = ["battery", "grid"]',
            2 + 3,
            1,
            "discard must be below scenarios",
        ),
        (
            '"controller.kind" = ["greedy", "mpc"]\n"forecast.error_scale" = [0, 1, 2]\n'
            '"plant.battery.soc_min" = [0.1, 0.6]',
            1 + 3,
            1 + 3,
            "soc_initial (0.5) is outside",
        ),
        (
            '"plant.kind" = ["office", "villa"]\n"controller.kind" = ["sdp", "mpc"]',
            3,
            1,
            "sdp cannot run the plant office",
        ),
        (
            '"plant.kind" = ["office"]\n"controller.kind" = ["sdp", "mpc"]',
            1,
            1,
            "sdp cannot run the plant office",
        ),
        (
            '"plant.kind" = ["office", "villa"]\n"controller.kind" = ["sdp"]',
            1,
            1,
            "sdp cannot run the plant office",
        ),
        (
            '"forecast.source" = ["ensemble", "ch_peen"]\n"forecast.sampling" = ["members"]\n'
            '"controller.kind" = ["scenario_mpc"]\n"controller.scenarios" = [3]',
            1,
            1,
            "this forecast has quantiles, and no members",
        ),
    ],
    ids=[
        "a controller's keys",
        "a plant's keys",
        "a pairing",
        "a controller that runs nowhere",
        "a plant that nothing runs",
        "a forecast that feeds nothing",
    ],
)
def test_impossible_runs_are_left_out_counted_and_explained(axes, runs, left_out, reason):
    plan = planned(f"[sweep]\n{axes}\nseed = {{ count = 3 }}")
    [(told, count)] = plan.left_out.items()
    assert (len(plan.runs), count) == (3 * runs, 3 * left_out)
    assert reason in told
    assert plan.notices()[-1] == f"{count} left out, as {told}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('sweep."plant.battery.soc_min" = [0.6, 0.7]', "soc_initial .* is outside"),
        (
            'plant.kind = "office"\nsweep."controller.kind" = ["sdp", "pdp"]',
            "sdp cannot run the plant office",
        ),
        (
            'plant.kind = "office"\ncontroller.tua = 0.5\nsweep."controller.kind" = ["mpc", "sdp"]',
            "controller.tua is not a key",
        ),
        (
            'plant.kind = "office"\ncontroller.tau = -3\nsweep."controller.kind" = ["mpc", "sdp"]',
            "controller.tau: -3 is not allowed",
        ),
        (
            'controller = { scenarios = 5, discard = 9 }\nsweep."controller.kind" = ["mpc", "scenario_approach"]',
            "discard must be below scenarios",
        ),
        (
            'controller.horizon = "30min"\nsweep."controller.kind" = ["greedy", "mpc"]',
            r"controller.horizon \(30min\) is no whole number of 60-minute steps",
        ),
    ],
)
def test_a_study_with_a_bad_value_or_with_nothing_to_run_is_refused(text, message):
    with pytest.raises(StudyError, match=message):
        planned(text)


def test_the_rest_runs_and_is_reported_beside_a_controller_that_runs_nowhere(tmp_path):
    keys = {
        "plant.tariff.demand_charge_per_kw": 5,
        "plant.battery.soc_min": [0.1, 0.6],
        "controller.kind": ["idle", "sdp", "greedy"],
        "controller.tau": [0.1, 0.9],
        "forecast.error_scale": [0, 1],
    }
    with pytest.warns(UserWarning) as warned:
        found = sweep.run(tomllib.loads(SITE), tmp_path, workers=0, overrides=keys)
    assert any("4 left out, as controller.kind: sdp cannot run" in str(each.message) for each in warned)
    assert sorted(found.runs.controller_kind[found.runs.status == "ok"]) == ["greedy", "idle"]
    assert found.runs.cost.nunique() == 2
    assert "sdp cannot run" in found.report().read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("controller.scenarios = 9", "controller.scenarios: no run .* scenario_mpc, scenario_approach"),
        ('sweep."controller.discard" = [0, 1]', "controller.discard: no run .* scenario_approach"),
        ("plant.building.min_c = 18", "plant.building: no run .* belongs to office"),
        ('controller.kind = "idle"\nforecast.error_scale = 2', "no controller here takes a forecast"),
        ("plant.converter.efficiency = 0.9", 'efficiency has no effect unless losses = "constant"'),
        ("plant.tariff.initial_peak_kw = 3", "initial_peak_kw has no effect unless demand_charge_per_kw"),
        (
            "plant.tariff = { sell = 0.1, sell_ratio = 0.5 }",
            "sell_ratio has no effect unless sell is left out",
        ),
        (
            'plant = { kind = "campus", tariff = { buy = 1, rates.peak = 2 } }',
            "peak has no effect unless buy",
        ),
    ],
)
def test_a_key_that_no_run_uses_is_refused(text, message):
    with pytest.raises(StudyError, match=message):
        planned(text)


def test_choosing_another_controller_from_outside_excuses_only_the_file_s_keys():
    study = 'controller = { kind = "scenario_mpc", scenarios = 9 }'
    assert kinds(planned(study, {"controller.kind": "greedy"})) == {"greedy": 1}
    with pytest.raises(StudyError, match=r"controller\.horizon: no run uses it"):
        planned(study, {"controller.kind": "greedy", "controller.horizon": "2h"})


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("controller.horizn = 1", "did you mean controller.horizon?"),
        ("controler.kind = 1", "did you mean controller?"),
        ('controller.type = "mpc"', "did you mean controller.kind?"),
        ('forecast.model = "perfect"', "did you mean forecast.source?"),
        ("days = 3", "did you mean site.days?"),
        ("plant.capacity_kwh = 3", "did you mean plant.battery.capacity_kwh?"),
        ("plant.battery.efficiency = 0.9", "did you mean plant.battery.charge_efficiency?"),
        ("plant.battery.power_kw = 3", "did you mean plant.battery.charge_kw?"),
        ("controller.error_scale = 3", "did you mean forecast.error_scale?"),
        ("sweep.forecast_error_scale = [0, 1]", "did you mean forecast.error_scale?"),
        ('plant.kind = "street-lighting"', 'did you mean "street_lighting"?'),
        ('controller = "mpc"', '[controller], and write kind = "mpc" below'),
        ("xyzzy = 1", "`gridsweep list` shows every key"),
    ],
)
def test_an_unknown_key_or_name_gets_the_nearest(text, cure):
    with pytest.raises(StudyError) as refusal:
        planned(text)
    assert str(refusal.value).endswith(cure)


@pytest.fixture
def priced(tmp_path):
    times = pd.date_range("2025-04-01", periods=48, freq="h")
    pd.DataFrame({"kw": 1.0, "price": 0.2}, times).to_csv(file := tmp_path / "meter.csv")
    return f"""
        controller.kind = "greedy"
        site.load = {{ file = '{file}', column = "kw" }}
        site.buy_price = {{ file = '{file}', column = "price" }}
    """


def test_a_price_that_a_series_replaces_is_null_and_told(priced):
    plan, plain = planned(priced + "plant.tariff.buy = 0.9"), planned(priced)
    assert ids(plan) == ids(plain)
    assert {"plant.tariff.buy", "plant.tariff.sell"} & plan.cases[0].plant.values.keys() == {
        "plant.tariff.sell"
    }
    assert set(plan.notices()) - set(plain.notices()) == {
        "plant.tariff.buy is not used where the site's price series replaces it"
    }


def test_an_axis_of_such_a_price_is_refused(priced):
    with pytest.raises(StudyError, match=r"plant\.tariff\.buy: no run uses it, as the site's price series"):
        planned(priced + 'sweep."plant.tariff.buy" = [0.1, 0.2]')
    assert len(planned(priced + 'sweep."plant.tariff.sell" = [0.1, 0.2]').runs) == 2


@pytest.mark.parametrize("name", bundled_studies())
def test_every_bundled_study_has_a_plan(name):
    assert plan_study(load_study(name)).runs


@pytest.mark.parametrize("source", ["ensemble", "file"])
def test_more_scenarios_than_members_are_left_out(tmp_path, source):
    times = pd.date_range("2025-03-20", "2025-04-10", freq="h", tz="UTC", name="valid")
    pd.DataFrame({"issued": times[0], "m0": 1.0, "m1": 2.0, "m2": 3.0}, times).to_csv(tmp_path / "a.csv")
    own = {
        "ensemble": {"forecast.members": 3},
        "file": {"forecast.file": {"file": str(tmp_path / "a.csv"), "issued": "issued", "members": "m?"}},
    }
    plan = planned(
        f"""
        site.start = "2025-04-04"
        forecast = {{ source = "{source}", load = "perfect", sampling = "members" }}
        controller.kind = "scenario_mpc"
        sweep."controller.scenarios" = [3, 4]
        """,
        own[source],
    )
    assert [run.case.controller.parameters.scenarios for run in plan.runs] == [3]
    assert any("has only 3 members" in reason for reason in plan.left_out)
