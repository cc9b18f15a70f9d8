"""Where a difference rests on free energy or on unequal information, every command that shows it says so."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import results
from sweep.study.planning import load_study, plan_study

FROM_IDLE = "--baseline", "controller_kind=idle"
SIZES = """
site = { step = "1h", start = 2025-12-01, days = 2 }
[sweep]
"controller.kind" = ["idle", "hindsight"]
"plant.battery.capacity_kwh" = [2, 8]
"plant.battery.soc_initial" = [0, 0.5]
seed = { count = 2 }
"""
RULE_AND_PLAN = """
site = { step = "1h", days = 1 }
plant.battery.settle = true
[sweep]
"controller.kind" = ["idle", "greedy", "mpc"]
"forecast.perfect_steps" = [0, 1]
"""
SETTLE, METER = "plant.battery.settle = true", "only greedy follows the meter within a step, while mpc holds"


def test_a_free_initial_charge_is_told_with_its_worth(gridsweep):
    """Hindsight ends empty, so it has used half of 8 kWh, which costs 0.30 a kWh."""
    told = re.compile(
        r"capacity_kwh = 8 .*soc_initial = 0\.5, the cost .* worth 1\.20 in favour of the latter.*" + SETTLE
    )
    assert told.search(gridsweep.run(SIZES).err)
    assert told.search(gridsweep.table("compare", *FROM_IDLE)[1])
    assert told.search(gridsweep.page())
    assert SETTLE not in gridsweep.table("compare", *FROM_IDLE, "--where", "plant_battery_soc_initial=0")[1]
    assert SETTLE not in gridsweep.table("compare", *FROM_IDLE, "--metric", "import_kwh")[1]

    assert SETTLE not in gridsweep.run(SIZES, "--set", "plant.battery.settle=true").err
    assert SETTLE not in gridsweep.table("compare", *FROM_IDLE)[1] + gridsweep.page()
    assert "Cost includes the settlement" in gridsweep.page()


def test_a_size_sweep_of_one_controller_is_told_too(gridsweep):
    settings = "--set", "controller.kind=hindsight", "--set", "plant.battery.soc_initial=0.5"
    err = gridsweep.run(SIZES, *settings, "--no-report").err
    assert re.search(
        r"capacity_kwh = 8, the cost .* than with plant_battery_capacity_kwh = 2.* worth 0\.90", err
    )


def test_equal_energy_at_another_price_is_not_told_as_less_energy(gridsweep):
    """Hindsight ends empty at both prices, having used 4 kWh."""
    study = """
        site = { step = "1h", start = 2025-12-01, days = 2 }
        plant.battery = { capacity_kwh = 8, soc_initial = 0.5 }
        controller.kind = "hindsight"
        sweep = { "plant.tariff.buy" = [0.2, 0.4] }
    """
    err = gridsweep.run(study, "--no-report").err
    assert np.ptp(results.load("out").runs.final_stored_kwh) < 1e-6
    assert "worth 0.80 in favour of the latter" in err and "less energy" not in err


def test_the_effect_of_settling_is_not_told_as_uncounted(gridsweep):
    study = """
        site = { step = "1h", start = 2025-12-01, days = 2 }
        controller.kind = "greedy"
        sweep = { "plant.battery.settle" = [false, true] }
    """
    assert SETTLE not in gridsweep.run(study, "--no-report").err
    assert SETTLE not in gridsweep.table("compare", "--baseline", "plant_battery_settle=false")[1]


@pytest.mark.parametrize(("days", "is_told"), [(4, True), (40, False)])
def test_stored_energy_is_told_only_above_five_percent(gridsweep, days, is_told):
    study = (
        f'site = {{ step = "1h", days = {days} }}\nsweep = {{ "controller.kind" = ["idle", "hindsight"] }}'
    )
    err = gridsweep.run(study, "--no-report").err
    idle, ideal = results.load("out").runs.sort_values("cost", ascending=False).itertuples()
    assert (ideal.unsettled_cost / (idle.cost - ideal.cost) > 0.05) == is_told
    assert (SETTLE in err) == is_told


def test_a_folder_with_no_column_for_it_gets_an_estimate(gridsweep):
    shutil.copytree(Path(__file__).parents[2] / "results" / "format_1", "out")
    assert SETTLE in gridsweep.table("compare", "--baseline", "controller_kind=greedy")[1]


def test_the_estimate_holds_for_a_run_that_bought_nothing(gridsweep):
    study = """
        site = { step = "1h", days = 1, synthetic = { pv_kwp = 0 } }
        plant.battery = { capacity_kwh = 100, charge_kw = 50, discharge_kw = 50 }
        sweep = { "controller.kind" = ["idle", "greedy"], "plant.tariff.buy" = [0.2, 0.4] }
    """
    gridsweep.run(study, "--no-report")
    greedy = results.load("out").runs.query("controller_kind == 'greedy'")
    assert greedy.import_kwh.max() == 0
    for path in Path("out/runs").glob("*.parquet"):
        pq.write_table(pq.read_table(path).drop_columns("unsettled_cost"), path)
    assert f"worth about {greedy.unsettled_cost.max():.2f}" in gridsweep.table("compare", *FROM_IDLE)[1]


def test_a_rule_that_follows_the_meter_is_told_wherever_it_meets_a_plan_that_does_not(gridsweep):
    from_greedy = "compare", "--baseline", "controller_kind=greedy"
    assert gridsweep.run(RULE_AND_PLAN).err.count(METER) == 1
    for text in (gridsweep("plan", "study.toml").err, gridsweep.table(*from_greedy)[1], gridsweep.page()):
        assert re.search(METER + r".*forecast\.perfect_steps = 1", text)
    assert METER not in gridsweep.table(*from_greedy, "--where", "forecast_perfect_steps=1")[1]
    assert METER not in gridsweep.table("compare", "--baseline", "forecast_perfect_steps=0")[1]


def test_the_measures_that_set_controllers_side_by_side_tell_of_the_meter(gridsweep):
    gridsweep.run(RULE_AND_PLAN.replace('"idle"', '"idle", "hindsight"'), "--no-report")
    for name in ("means", "captured_saving"):
        assert METER in gridsweep("measure", "out", name).err
        assert METER not in gridsweep("measure", "out", name, "--where", "forecast_perfect_steps=1").err


@pytest.mark.parametrize(
    ("key", "equal", "unequal"),
    [
        ("controller.hold", "grid", "battery"),
        ("forecast.source", "perfect", "persistence"),
        ("forecast.error_scale", 0, 1),
        ("plant.kind", "household", "villa"),
    ],
)
def test_the_meter_is_not_told_of_rows_that_are_on_equal_terms(gridsweep, key, equal, unequal):
    study = f"""
        site = {{ step = "1h", days = 1 }}
        sweep = {{ "controller.kind" = ["greedy", "mpc"], "{key}" = {[equal, unequal]} }}
    """
    gridsweep.run(study, "--no-report")
    among = "compare", "--baseline", "controller_kind=greedy", "--where"
    assert METER in gridsweep.table(*among, f"{key}={unequal}")[1]
    assert METER not in gridsweep.table(*among, f"{key}={equal}")[1]


@pytest.mark.parametrize(
    ("kinds", "keys", "told"),
    [
        (["greedy", "mpc", "scenario_mpc", "sdp", "sddp"], {}, "while mpc, scenario_mpc, sdp and sddp hold"),
        (["greedy", "scenario_approach", "mpc"], {}, "only greedy and scenario_approach follow"),
        (["mpc", "sdp"], {"controller.hold": "grid"}, "only mpc follows"),
        (["greedy", "pdp"], {"forecast.perfect_steps": 1}, "pdp keeps to a schedule"),
        (["greedy", "mpc"], {"forecast.perfect_steps": 1}, None),
        (["greedy", "mpc"], {"controller.hold": "grid"}, None),
        (["greedy", "mpc"], {"forecast.source": "perfect"}, None),
        (["greedy", "mpc"], {"plant.kind": "household"}, None),
        (["idle", "hindsight", "mpc"], {"controller.hold": ["battery", "grid"]}, None),
    ],
)
def test_who_follows_the_meter(kinds, keys, told):
    plan = plan_study(load_study({"site": {"step": "1h", "days": 1}}, {"controller.kind": kinds} | keys))
    assert [told in notice for notice in plan.notices()] == [True] * bool(told)


def test_the_meter_is_told_once_where_one_plant_has_more_controllers():
    cases = [
        {"plant.battery.capacity_kwh": 5, "controller.kind": ["greedy", "mpc"]},
        {"plant.battery.capacity_kwh": 8, "controller.kind": ["greedy", "mpc", "sdp"]},
    ]
    (notice,) = plan_study(
        load_study({"site": {"step": "1h", "days": 1}, "sweep": {"case": cases}})
    ).notices()
    assert "while mpc and sdp hold" in notice


def test_an_archive_equal_to_persistence_differs_from_it_by_the_load_model_alone(gridsweep):
    times, rng = pd.date_range("2025-05-01", periods=14 * 24, freq="h", tz="UTC"), np.random.default_rng(0)
    sun = np.maximum(np.sin((times.hour - 6) / 12 * np.pi), 0) * rng.uniform(1, 4, 14).repeat(24)
    synthetic = pd.DataFrame({"time": times, "load_kw": rng.uniform(0.2, 2, len(times)), "pv_kw": sun})
    synthetic.to_csv("meter.csv", index=False)
    issued, lead = (
        each.ravel() for each in np.meshgrid(np.arange(24, 13 * 24), np.arange(24), indexing="ij")
    )
    archive = {"issued": times[issued], "valid": times[issued + lead], "pv_kw": sun[issued + lead - 24]}
    pd.DataFrame(archive).to_csv("archive.csv", index=False)
    study = """
        plant.battery = { capacity_kwh = 4, settle = true }
        controller.horizon = "12h"
        forecast.file = { file = "archive.csv", issued = "issued", valid = "valid", column = "pv_kw" }
        sweep = { "forecast.source" = ["persistence", "file"] }
        [site]
        start = 2025-05-09
        days = 3
        load = { file = "meter.csv", column = "load_kw" }
        pv = { file = "meter.csv", column = "pv_kw" }
    """
    told = '"file" forecasts the load by climatology, unlike persistence'
    comparing = "compare", "--baseline", "forecast_source=persistence"
    assert re.search(told + r".*forecast\.load", gridsweep.run(study).err)
    table, err = gridsweep.table(*comparing)
    assert told in err and told in gridsweep.page() and abs(table.difference.item()) > 0.05

    assert told not in gridsweep.run(study, "--set", "forecast.load=persistence", "--no-report").err
    table, err = gridsweep.table(*comparing)
    assert told not in err and table.difference.item() == 0


def test_a_controllers_own_measures_may_have_common_names(gridsweep):
    Path("own.py").write_text(
        "from controllers import Controller, Decision, Policy\n"
        "class Resting(Policy):\n"
        "    def decide(self, seen): return Decision(battery_kw=0.0)\n"
        "    def totals(self, net_kw): return {'weight': 3.0, 'point': 3.0}\n"
        "class Own(Controller):\n"
        "    uses_forecast = False\n"
        "    measures = {'weight': '1', 'point': '1'}\n"
        "    def start(self, setting): return Resting()\n"
    )
    study = """
        site = { step = "1h", days = 1 }
        [[sweep.case]]
        controller.kind = "own.py:Own"
        plant.battery.charge_kw = [5, 20]
        [[sweep.case]]
        controller.kind = "mpc"
        plant.battery.charge_kw = 5
        forecast.error_scale = [0.5, 1]
        [[sweep.case]]
        controller.kind = "mpc"
        plant.battery.charge_kw = 20
    """
    err = gridsweep.run(study, "--no-report").err
    assert "could not be summarised" not in err
    assert "nothing changed along plant.battery.charge_kw" in err


def test_a_notice_that_breaks_does_not_end_a_finished_run(gridsweep, monkeypatch):
    monkeypatch.setattr("results.statistics.notices.NOTICES", [lambda design, scope: 1 / 0])
    err = gridsweep.run('site = { step = "1h", days = 1 }\ncontroller.kind = "idle"', "--no-report").err
    assert "could not be summarised (ZeroDivisionError" in err and "1 computed" in err
