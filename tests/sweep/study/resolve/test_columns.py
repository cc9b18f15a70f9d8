"""Swept numbers that stay columns give the very runs, notices and refusals that each setting gives by itself."""

import operator
import random
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import AfterValidator, field_validator, model_validator

import sweep
from controllers import Controller, Unsuitable
from controllers.registry import CONTROLLERS
from plants import Decision, Storage
from plants.registry import PLANTS
from sweep.api import plan_of
from sweep.errors import StudyError
from sweep.study.columns import Schemas
from sweep.study.expand import points
from sweep.study.manifest import manifest_of
from sweep.study.resolve.digests import digest, digests
from sweep.study.resolve.numbers import by_outcome

SITE = {"step": "1h", "days": 1, "history_days": 14}
VALUES = {
    "plant.battery.capacity_kwh": [0, 2, 7.5, 1e-5, 1e16],
    "plant.battery.charge_kw": [-0.0, 0, 0.001, 3, 3.0],
    "plant.battery.soc_min": [0, 0.3, 0.6, 0.95],
    "plant.battery.soc_initial": [0.1, 0.5, 0.7],
    "plant.battery.charge_efficiency": [1, 0.9, 0.95],
    "plant.battery.settle": [False, True],
    "plant.converter.losses": ["none", "ac", "constant"],
    "plant.converter.rated_kw": [2, 5.5],
    "plant.converter.quadratic_loss": [0, 0.02, 0.6],
    "plant.grid.export_limit_kw": [0, 4],
    "plant.reserve_hours": [0, 1.5, 2, 30],
    "plant.tariff.sell": [-0.1, 0.05],
    "controller.terminal_value": [0, 0.1, 0.2],
    "controller.gap": [1e-6, 0.01],
    "controller.charge_levels": [2, 51],
    "controller.delta": [0.1, 0.2],
    "forecast.error_scale": [0, 1],
    "seed": [3, 1, 3],
}


@pytest.fixture
def one_by_one(monkeypatch):
    def call(function, *arguments, **keywords):
        with monkeypatch.context() as patch:
            patch.setattr(points, "_may_be_a_column", lambda key: False)
            return function(*arguments, **keywords)

    return call


def all_that_planning_tells(study):
    try:
        plan = plan_of(study, None)
    except StudyError as error:
        return str(error)
    manifest = manifest_of(plan, schemas := Schemas(plan))
    return {
        "runs": {run.run_id: (run.seed, [part.values for part in run.case.parts]) for run in plan.runs},
        "count": len(plan.runs),
        "left out": plan.left_out,
        "notices": {" ".join(sorted(notice.replace(",", "").split())) for notice in plan.notices()},
        "columns": sorted(map(str, schemas.runs)),
        "resolved": {key: sorted(map(repr, values)) for key, values in manifest["resolved"].items()},
        "axes": manifest["axes"],
    }


def drawn_study(chance):
    def some(key):
        return chance.sample(VALUES[key], chance.randint(2, len(VALUES[key])))

    keys = chance.sample(list(VALUES), 4)
    axes = {key: some(key) for key in keys[:2]} | {"controller.kind": chance.sample(list(CONTROLLERS), 3)}
    tied = [key for key in keys[2:] if key != "seed"]
    axes["design"] = chance.choice(
        [
            {key: chance.choices(VALUES[key], k=4) for key in tied},
            {"sample": "sobol", "count": 4} | {key: some(key) for key in tied},
            [{key: some(key)} for key in tied],
        ]
    )
    axes["controller.kind"] += ["mpc", "hindsight", "scenario_approach"] * any(
        "controller." in key for key in keys
    )
    plant = {"kind": chance.choice(list(PLANTS))}
    if any("converter" in key for key in keys):
        plant["converter"] = {"losses": "ac", "rated_kw": 4}
    return {"site": SITE, "plant": plant, "sweep": axes}


def test_random_designs_are_planned_as_their_settings_are_one_by_one(one_by_one):
    outcomes = []
    for seed in range(40):
        study = drawn_study(random.Random(seed))
        outcomes.append(all_that_planning_tells(study))
        assert outcomes[-1] == one_by_one(all_that_planning_tells, study), study
    planned = [outcome for outcome in outcomes if isinstance(outcome, dict)]
    assert len(planned) > 20 and sum(bool(outcome["left out"]) for outcome in planned) > 5


def test_the_tables_are_those_of_each_setting_by_itself(one_by_one, tmp_path):
    study = {
        "site": SITE,
        "plant.kind": "villa",
        "output.steps": True,
        "sweep": {
            "controller.kind": ["greedy", "mpc"],
            "plant.battery.capacity_kwh": [2, 7.5],
            "plant.grid.export_limit_kw": [0, 1.5],
            "controller.terminal_value": [0, 0.25],
            "seed": [0, 1],
        },
    }
    assert len(plan_of(study, None).cases) == 3  # mpc asks whether the export limit is 0
    together = sweep.run(study, tmp_path / "together", workers=0, report=True)
    apart = one_by_one(sweep.run, study, tmp_path / "apart", workers=0)
    assert together.runs.cost.nunique() > 12
    for table in (
        "SELECT * EXCLUDE (run_seconds, decision_seconds) FROM runs",
        "FROM steps",
        "FROM examples",
    ):
        pd.testing.assert_frame_equal(
            *(each.sql(f"{table} ORDER BY ALL") for each in (together, apart)), check_exact=True
        )
    last = together.runs.sort_values("cost").iloc[-1]
    assert sweep.replay(tmp_path / "together", last.run_id).totals["cost"] == last.cost


SIZES = {
    "plant.battery.capacity_kwh": {"from": 1, "to": 20, "count": 50},
    "plant.battery.charge_kw": [1, 2.5, 4],
}


@pytest.mark.parametrize("plant", ["villa", "household"])
@pytest.mark.parametrize("kind", ["idle", "greedy", "hindsight", "mpc", "scenario_mpc", "sdp"])
def test_a_grid_of_sizes_is_one_case(plant, kind):
    plan = plan_of({"site": SITE, "plant.kind": plant, "controller.kind": kind, "sweep": SIZES}, None)
    assert (len(plan.cases), len(plan.runs)) == (1, 150)


def test_settings_that_contradict_themselves_are_left_out_together():
    plan = plan_of({"site": SITE, "sweep": SIZES | {"plant.battery.soc_min": [0.7, 0.1, 0.2]}}, None)
    assert (len(plan.cases), len(plan.runs), list(plan.left_out.values())) == (1, 300, [150])


def test_one_wrong_value_among_many_is_named():
    with pytest.raises(StudyError, match=r"plant.battery.charge_kw: -2 is not allowed; it must be greater"):
        plan_of({"site": SITE, "sweep": SIZES | {"plant.battery.charge_kw": [1, 2, -2, 3]}}, None)


class Share(Controller):
    share: float = 0.5

    @cached_property
    def power_kw(self):
        return self.share

    def decide(self, seen):
        return Decision(battery_kw=self.power_kw)


class Picky(Share):
    def check(self, setting):
        if isinstance(capacity_kwh := setting.plant.battery.capacity_kwh, float) and capacity_kwh < 2:
            raise Unsuitable("too small")


class Rounding(Share):
    @field_validator("share")
    @classmethod
    def _rounded(cls, share):
        return round(share, 1)


class Typed(Storage):
    @model_validator(mode="after")
    def _is_typed(self):
        assert type(self.battery.capacity_kwh) is float
        return self


class Farsighted(Share):
    @cached_property
    def horizon(self):
        return "6h" if self.share < 0.2 else "12h"


@pytest.mark.parametrize(
    ("keys", "cases"),
    [
        ({"controller.kind": Share}, 1),
        ({"controller.kind": Picky}, 3),
        ({"controller.kind": Rounding}, 4),
        ({"controller.kind": Farsighted}, 6),
        ({"controller.kind": Share, "plant.kind": Typed}, 2),
    ],
)
def test_a_users_class_that_takes_part_in_planning_gets_plain_numbers(one_by_one, tmp_path, keys, cases):
    axes = {"controller.share": [0.11, 0.12, 0.3], "plant.battery.capacity_kwh": [1, 5]}
    study = {"site": SITE, "sweep": axes} | keys
    assert len(plan_of(study, None).cases) == cases
    assert all_that_planning_tells(study) == one_by_one(all_that_planning_tells, study)
    runs = sweep.run(study, tmp_path, workers=0).sql("FROM runs WHERE plant_battery_capacity_kwh = 5")
    assert runs.cost.nunique() == len(runs) > 1


class Counting(Controller):
    share: float = 0.5
    steps_seen: list[int] = []  # noqa: RUF012

    def decide(self, seen):
        self.steps_seen.append(seen.step)
        return Decision(battery_kw=self.share * (len(self.steps_seen) <= 2))


def test_settings_do_not_share_a_list_that_their_runs_change(tmp_path):
    study = {"site": SITE, "controller.kind": Counting, "sweep": {"controller.share": [0.1, 0.2, 0.3]}}
    found = sweep.run(study, tmp_path, workers=0, overrides={"output.steps": True})
    given = found.sql("SELECT sum(battery_kw) AS kw FROM steps GROUP BY run_id ORDER BY kw")
    assert list(given.kw) == pytest.approx([0.2, 0.4, 0.6])


def _above_the_share(most, others):
    if most < others.data["share"]:
        raise ValueError("it is below the share")
    return most


class Bounded(Share):
    most: Annotated[float, AfterValidator(_above_the_share)] | None = None


def test_a_validator_within_a_type_sees_every_setting():
    study = {"site": SITE, "controller.kind": Bounded, "controller.most": 0.25}
    with pytest.raises(StudyError, match=r"controller\.most: it is below the share"):
        plan_of(study | {"sweep": {"controller.share": [0.1, 0.2, 0.3]}}, None)


@pytest.mark.parametrize(("limits", "is_told"), [([0, 4], True), ([4, 0], True), ([0], False)])
def test_exports_at_a_loss_are_told_if_any_setting_may_export(limits, is_told):
    times = pd.date_range("2024-06-01", periods=48, freq="h", tz="UTC")
    site = {"load": pd.Series(1.0, times), "sell_price": pd.Series(-0.1, times), "days": 1}
    study = {"site": site, "controller.kind": "greedy", "sweep": {"plant.grid.export_limit_kw": limits}}
    assert any("exported at a loss" in each for each in plan_of(study, None).notices()) == is_told


def test_comparisons_count_as_pythons_do():
    columns = {"x": np.array([3.0, 1.0, 3.0]), "y": np.array([1.0, 3.0, 3.0])}
    counted = by_outcome(lambda numbers: float((numbers["x"] > 2) + (numbers["y"] > 2)), columns)
    assert {row: count for rows, count in counted for row in rows} == {0: 1, 1: 1, 2: 2}


def test_a_notice_is_given_once_however_the_checks_divide_the_settings(one_by_one):
    axes = {
        "controller.kind": ["greedy", "sdp", "scenario_mpc"],
        "design": [
            {"plant.battery.capacity_kwh": [7.2, 1]},
            {"plant.battery.charge_efficiency": [0.5, 0.96]},
        ],
        "plant.battery.wear_per_kwh": [0.05, 0, 3],
    }
    study = {"site": SITE, "plant.kind": "villa", "sweep": axes}
    assert plan_of(study, None).notices() == one_by_one(plan_of, study, None).notices()


FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(FLOATS, min_size=1, max_size=5), st.text('a%"é', max_size=5))
def test_each_rows_digest_is_the_digest_of_its_values(column, text):
    found = digests({"b": np.array(column), "a": f"%s {text}", "c": np.array(column[::-1])}, 1)
    rows = zip(column, column[::-1], strict=True)
    assert [each.decode() for each in found] == [
        digest({"a": f"%s {text}", "b": b + 0.0, "c": c + 0.0}, 1) for b, c in rows
    ]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(FLOATS, st.sampled_from([0.0, 1.0, 2.5])), min_size=1, max_size=6),
    st.sampled_from([operator.add, operator.sub, operator.mul, operator.truediv, min, max, operator.mod]),
)
def test_code_for_one_number_gives_each_row_its_own_outcome(rows, operation):
    def work(numbers):
        try:
            result = operation(numbers["x"], 1 - numbers["y"])
        except ZeroDivisionError:
            return "no result"
        return "negative" if -result > 0 else f"{result + 0.0:.3g}" if result else "zero"

    columns = dict(zip("xy", np.array(rows).T, strict=True))
    found = {row: outcome for group, outcome in by_outcome(work, columns) for row in group}
    assert found == {row: work({"x": x, "y": y}) for row, (x, y) in enumerate(rows)}
