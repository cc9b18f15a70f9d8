"""A subclass of Storage that keeps state of its own."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pyarrow.parquet as pq
import pytest

import sweep
from controllers import Controller
from controllers.registry import CONTROLLERS
from controllers.rules import Greedy
from plants import Conditions, Decision, State, Storage
from plants.campus import Campus
from plants.household import Household
from sweep.errors import StudyError
from tests.rigs import run_once, site_of, synthetic_site

PLANTS = """
from plants import Storage


class Warm(Storage):
    own_state = {"battery_c": "°C"}
    own_measures = {"hottest_c": "°C"}

    def initial_own_state(self):
        return {"battery_c": 20}

    def next_own_state(self, state, now):
        return {"battery_c": 0.5 * state.battery_c + 10 + abs(state.battery_kw)}

    def own_totals(self, period, states):
        return {"hottest_c": states["battery_c"].max()}


class Derated(Warm):
    def step(self, state, decision, now):
        return super().step(state, decision, now)


class Misspelt(Warm):
    def initial_own_state(self):
        return {"batery_c": 20}
"""
COUNTING = {
    "own_state": {"moved_kwh": "kWh"},
    "initial_own_state": lambda self: {"moved_kwh": 0},
    "next_own_state": lambda self, state, now: {
        "moved_kwh": state.moved_kwh + abs(state.battery_kw) * now.hours
    },
}
TOTAL = {"own_measures": {"all_kwh": "kWh"}, "own_totals": lambda self, period, states: {"all_kwh": 1}}


def plant_class(base=Storage, **members):
    return type("Mine", (base,), {"__module__": __name__} | members)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLANTS, "utf-8")
    study = {
        "site": {"step": "1h", "days": 1, "history_days": 7},
        "plant": {
            "battery": {"charge_kw": 2, "discharge_kw": 2},
            "tariff": {"buy": {"00:00": 0.1, "07:00": 0.4}},
        },
        "forecast": {"source": "persistence", "perfect_steps": 1},
        "output": {"steps": True},
    }
    return lambda plants, controllers: sweep.run(
        study, "out", workers=0, overrides={"plant.kind": plants, "controller.kind": controllers}
    )


def test_it_shows_in_every_table_and_leaves_built_in_controllers_as_they_were(run):
    done = run(["storage", "mine.py:Warm"], ["greedy", "mpc", "hindsight"])
    runs = done.runs.set_index(["plant_kind", "controller_kind"]).sort_index()
    warm, plain = runs.loc["mine.py:Warm"], runs.loc["storage"]
    np.testing.assert_allclose(warm.cost, plain.cost, atol=1e-9)
    assert plain.hottest_c.isna().all()
    for row in warm.itertuples():
        steps = done.sql(f"FROM steps WHERE run_id = '{row.run_id}' ORDER BY time")
        heating = np.convolve(steps.battery_kw.abs(), 0.5 ** np.arange(24))[:24]
        np.testing.assert_allclose(steps.battery_c, 20 + heating)
        assert row.hottest_c == steps.battery_c.max() > 20
    np.testing.assert_array_equal(sweep.replay(done.folder, row.run_id).steps.battery_c, steps.battery_c)
    for table, column in (("steps", "battery_c"), ("examples", "battery_c"), ("runs", "hottest_c")):
        schema = pq.read_schema(next((done.folder / table).glob("*.parquet")))
        assert schema.field(column).metadata[b"unit"].decode() == "°C"
        assert done.sql(f"SELECT count({column}) AS n FROM {table}").n[0] > 0
    assert done.report().exists()


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ("Derated", "mpc cannot run the plant .* Derated has its own step"),
        ("Misspelt", r"Misspelt.initial_own_state returns the names \['batery_c'\]; .* \['battery_c'\]"),
    ],
)
def test_refusals_at_planning(run, plant, message):
    with pytest.raises(StudyError, match=message):
        run(f"mine.py:{plant}", "mpc")


@pytest.mark.parametrize("kind", CONTROLLERS)
def test_every_built_in_controller_runs_as_on_the_preset(kind):
    model, small = resolve_name(CONTROLLERS[kind]), {"horizon": "4h", "scenarios": 9, "charge_levels": 21}
    controller = model(**{key: value for key, value in small.items() if key in model.model_fields})
    preset = Storage if kind in ("sddp", "scenario_approach") else Household  # these two model no converter
    warm = plant_class(
        preset, **COUNTING | {"next_own_state": lambda _, state, now: {"moved_kwh": now.temperature_c}}
    )
    site = synthetic_site(preset(), step="2h", days=1)
    own, plain = (
        run_once(site, plant, controller.completed(plant, site.timeline)) for plant in (warm(), preset())
    )
    np.testing.assert_allclose(own.steps["battery_kw"], plain.steps["battery_kw"], atol=1e-6)
    np.testing.assert_array_equal(own.steps["moved_kwh"], site.period()["temperature"])


def test_a_controller_sees_the_value_at_the_start_of_the_step():
    class Sparing(Controller):
        uses_forecast = False

        def decide(self, seen):
            return Decision(battery_kw=float(seen.state.moved_kwh < 2))

    accounts = run_once(site_of([1] * 4, [0] * 4), plant_class(**COUNTING)(), Sparing())
    assert list(accounts.steps["battery_kw"]) == [1, 1, 0, 0]
    assert list(accounts.steps["moved_kwh"]) == [1, 2, 2, 2]


def test_step_is_a_model_that_a_controller_can_try_out():
    plant, now = plant_class(**COUNTING)(), Conditions(1.0, 0.0, 20.0, 0.5)
    start = replace(plant.initial_state(), moved_kwh=7.0)
    tried = [plant.step(start, Decision(battery_kw=power), now) for power in (2, -4)]
    assert [(each.moved_kwh, each.stored_kwh) for each in tried] == [(8, 4), (9, 7)]


def test_a_preset_keeps_its_accounts_and_its_columns():
    site = synthetic_site(Campus(), days=1)
    own, preset = (
        run_once(site, kind(), Greedy()) for kind in (plant_class(Campus, **COUNTING, **TOTAL), Campus)
    )
    assert own.totals["cost"] == pytest.approx(preset.totals["cost"])
    assert own.totals.keys() - preset.totals.keys() == {"all_kwh"}
    assert own.steps.keys() - preset.steps.keys() == {"moved_kwh"}


def test_a_subclass_may_extend_or_replace_its_parent_s_names():
    parent = plant_class(**COUNTING)
    extended = plant_class(parent, own_state=parent.own_state | {"cycles": "1"})
    replaced = plant_class(parent, own_state={"cycles": "1"})
    added = [kind.step_columns.keys() - Storage.step_columns.keys() for kind in (parent, extended, replaced)]
    assert added == [{"moved_kwh"}, {"moved_kwh", "cycles"}, {"cycles"}]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        (COUNTING | {"own_state": ["moved_kwh"]}, "must give each name its unit"),
        (COUNTING | {"own_state": {"moved_kwh": 0.0}}, "must give each name its unit"),
        pytest.param(
            COUNTING | {"__annotations__": {"own_state": dict}},
            "without a type",
            marks=pytest.mark.filterwarnings("ignore:Field name"),
        ),
        (COUNTING | {"own_state": {"moved kWh": "kWh"}}, "fit for a Python variable"),
        (COUNTING | {"own_state": {"peak_kw": "kW"}}, "taken by another column"),
        (COUNTING | {"own_state": {"cost": "money"}}, "taken by another column"),
        ({"own_state": {"moved_kwh": "kWh"}}, r"needs a method initial_own_state\(self\)"),
        ({"next_own_state": COUNTING["next_own_state"]}, "has next_own_state, and needs its names and units"),
        (TOTAL | {"own_measures": {"cost_ageing": "money"}}, "parts of `cost`"),
        (TOTAL | {"own_measures": {"import_kwh": "kWh"}}, "taken by another column"),
    ],
)
def test_mistakes_in_the_class(members, message):
    with pytest.raises(TypeError, match=message):
        plant_class(**members)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"next_own_state": lambda *_: None}, "Mine.next_own_state returns a NoneType; return a dict"),
        ({"next_own_state": lambda *_: {"moved_kwh": [1]}}, "gives a list for moved_kwh; give one number"),
        ({"next_own_state": lambda _, state, now: {"moved_kwh": now.temperature_c}}, "gives nan .* needs ="),
        ({"initial_state": lambda _: State(5.0)}, "Mine has lost its own_state"),
        ({"step": lambda *_: State(5.0)}, "Mine has lost its own_state"),
        (TOTAL | {"own_totals": lambda *_: {"cost": 0}}, r"own_totals returns the names \['cost'\]"),
    ],
)
def test_mistakes_in_a_run(members, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_once(site_of([1, 1], [0, 0]), plant_class(**COUNTING | members)(), Greedy())
