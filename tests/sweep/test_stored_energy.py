"""The worth of stored energy, from a study to its results: settlement, terminal value and reserve."""

import pyarrow.parquet as pq
import pytest

import sweep
from sweep.study.planning import load_study, plan_study

SIZES = {
    "site": {"step": "1h", "start": "2025-12-01"},
    "sweep": {
        "controller.kind": ["idle", "hindsight"],
        "plant.battery.capacity_kwh": [5, 10, 20, 40],
        "plant.battery.soc_initial": [0, 0.5],
        "seed": {"count": 6},
    },
}
A_DAY = {"site": {"step": "1h", "days": 1, "history_days": 7}}


def test_once_settled_the_initial_charge_is_no_saving(tmp_path):
    runs = sweep.run(SIZES, tmp_path, workers=0, overrides={"plant.battery.settle": True}).runs
    cost = runs.groupby(
        ["controller_kind", "plant_battery_soc_initial", "plant_battery_capacity_kwh"]
    ).cost.mean()
    saving = cost["idle"] - cost["hindsight"]
    assert list(saving[0.0]) == pytest.approx([5.138, 5.862, 5.862, 5.862], abs=5e-4)
    assert list(saving[0.5]) == pytest.approx([5.129, 5.979, 5.984, 5.984], abs=5e-4)
    assert (runs.unsettled_cost == 0).all()


@pytest.mark.parametrize(
    ("keys", "soc_initial", "price"),
    [
        ({}, 1, 0.3 / 0.9),
        ({}, 0, 0.08 * 0.8),
        ({"plant.grid.export_limit_kw": 0}, 0, 0),
        ({"plant.tariff.sell": -0.1}, 0, 0),
        ({"plant.tariff.buy": {"00:00": 0.1, "06:00": 0.5}}, 1, 0.4 / 0.9),
    ],
)
def test_the_settlement_s_prices(tmp_path, keys, soc_initial, price):
    battery = {"soc_initial": soc_initial, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    study = A_DAY | {
        "plant": {"battery": battery},
        "controller": {"kind": "greedy"},
        "output": {"steps": True},
    }
    found = sweep.run(study, tmp_path, workers=0, overrides=keys | {"plant.battery.settle": [False, True]})
    free, settled = found.runs.sort_values("plant_battery_settle").itertuples()
    missing_kwh = 10 * soc_initial - settled.final_stored_kwh
    assert abs(missing_kwh) > 1
    assert settled.cost_settlement == free.unsettled_cost == pytest.approx(price * missing_kwh)
    assert (free.cost_settlement, settled.cost) == (0, pytest.approx(free.cost + price * missing_kwh))
    by_steps = found.sql("SELECT sum(cost) AS cost FROM steps GROUP BY run_id ORDER BY run_id").cost
    assert list(by_steps) == pytest.approx(list(found.runs.sort_values("run_id").cost))


def test_runs_that_were_saved_before_the_key_existed_are_kept_as_unsettled(tmp_path):
    study = A_DAY | {"controller": {"kind": "greedy"}}
    (before,) = sweep.run(study, tmp_path, workers=0).runs.itertuples()
    assert before.run_id == "0796a1d31d31f6ebd3f2"  # as in release 1
    for path in (tmp_path / "runs").glob("*.parquet"):
        rows = pq.read_table(path).drop_columns(["plant_battery_settle", "cost_settlement", "unsettled_cost"])
        pq.write_table(rows, path)
    runs = sweep.run(study, tmp_path, workers=0, overrides={"plant.battery.settle": [False, True]}).runs
    (kept,) = runs[runs.run_seconds == before.run_seconds].itertuples()
    assert (kept.plant_battery_settle, kept.cost_settlement, len(runs)) == (False, 0, 2)


def test_a_plant_whose_own_accounts_ignore_the_key_gives_no_result(tmp_path):
    (tmp_path / "bare.py").write_text(
        "from plants import Storage\n"
        "from plants.plant import Accounts\n"
        "class Bare(Storage):\n"
        "    def accounts(self, period, states):\n"
        "        return Accounts({'cost': 1.0}, {})\n"
        "class Declared(Bare):\n"
        "    measures = {'cost': 'money'}\n"
    )
    study = A_DAY | {"controller": {"kind": "idle"}, "plant": {"battery": {"settle": True}}}
    with pytest.raises(sweep.StudyError, match=r"plant\.battery\.settle: .* no cost_settlement"):
        sweep.run(
            study, tmp_path / "out", workers=0, overrides={"plant.kind": f"{tmp_path}/bare.py:Declared"}
        )
    runs = sweep.run(
        study, tmp_path / "out", workers=0, overrides={"plant.kind": f"{tmp_path}/bare.py:Bare"}
    ).runs
    assert "ignore plant.battery.settle" in runs.error.item()


def test_the_household_s_terminal_value_follows_its_tariff(tmp_path):
    """The costs are release 1's with `terminal_value = 0.08`. With a known load, its forecast is today's."""
    study = {
        "site": {"days": 14, "step": "1h"},
        "forecast": {"load": "perfect"},
        "plant": {"kind": "household", "tariff": {"buy": 0.12, "sell": 0.04}},
        "sweep": {"controller.horizon": ["6h", "12h", "24h"], "seed": {"count": 4}},
    }
    runs = sweep.run(study, tmp_path, workers=0).runs
    assert set(runs.controller_terminal_value) == {0.08}
    cost = runs.groupby("controller_horizon").cost.mean()
    assert list(cost[["6h", "12h", "24h"]]) == pytest.approx([-0.586874, -0.590144, -0.553162], abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({}, {0.2015}),
        ({"plant.tariff.buy": {"00:00": 0.1, "12:00": 0.3}, "plant.tariff.sell_ratio": 0.5}, {0.15}),
        ({"plant.tariff.buy": [0.2, 0.4], "plant.tariff.sell": 0.1}, {0.15, 0.25}),
        ({"plant.tariff.buy": 0.1, "plant.tariff.sell": -0.2}, {0}),
        ({"plant.tariff.buy": 0.077, "controller.terminal_value": 0.2015}, {0.2015}),
    ],
)
def test_a_terminal_value_that_is_given_stays(keys, values):
    plan = plan_study(load_study(A_DAY | {"plant": {"kind": "household"}}, keys))
    assert {case.controller.values["controller.terminal_value"] for case in plan.cases} == values


def test_the_preset_s_terminal_value_can_be_compared_with_the_tariff_s():
    cases = [{"controller.terminal_value": 0.2015}, {"controller.kind": "mpc"}]
    study = A_DAY | {"plant": {"kind": "household", "tariff": {"buy": 0.177}}, "sweep": {"case": cases}}
    assert [case.controller.parameters.terminal_value for case in plan_study(load_study(study)).cases] == [
        0.2015,
        0.15,
    ]


def test_hindsight_keeps_the_reserve_where_that_is_free(tmp_path):
    study = {
        "site": {"days": 7, "synthetic": {"pv_kwp": 10}},
        "plant": {"kind": "street_lighting"},
        "controller": {"kind": "hindsight"},
        "sweep": {"controller.keep_limits": [False, True], "seed": {"count": 16}},
    }
    runs = sweep.run(study, tmp_path, workers=0).runs
    assert list(runs.groupby("controller_keep_limits").cost.mean()) == pytest.approx(
        [-62.759853] * 2, abs=1e-6
    )
    assert runs.violation_rate.max() == 0
