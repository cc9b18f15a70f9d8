"""NumPy's and pandas' values, paths and ranges give the runs of their plain forms."""

import json
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import sweep
from controllers import Decision, Idle
from sweep import StudyError
from sweep.api import plan_of
from sweep.engine.execution import opened
from sweep.study.planning import load_study

BASE = {"site": {"days": 1, "step": "1h", "history_days": 0}, "controller": {"kind": "idle"}}
SIZE, START = "plant.battery.capacity_kwh", "site.start"
DAYS = [date(2025, 6, 1), date(2025, 6, 3)]
TENTHS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
SAME = [
    (SIZE, np.int64(5), 5),
    (SIZE, np.float32(9.6), 9.6),
    (SIZE, np.float64(1) / 3, 1 / 3),
    (SIZE, np.array(7.5), 7.5),
    (SIZE, np.linspace(0.1, 0.7, 7), TENTHS),
    (SIZE, np.array(TENTHS, dtype="float32"), TENTHS),
    (SIZE, pd.Series(TENTHS, dtype="Float32"), TENTHS),
    (SIZE, np.array([1, 2]) / 3, [1 / 3, 2 / 3]),
    (SIZE, np.array([1e-20, 1.0]), [1e-20, 1.0]),
    (SIZE, pd.Index([2, 4]), [2, 4]),
    (SIZE, pd.Series([2, 4, 2], dtype="Int64").unique(), [2, 4]),
    (SIZE, range(2, 6, 2), [2, 4]),
    (SIZE, (np.int32(2), 4), [2, 4]),
    (SIZE, {"from": np.int64(1), "to": np.float32(2), "count": np.int8(3)}, {"from": 1, "to": 2, "count": 3}),
    ("plant.tariff.sell", np.arange(-0.3, 0.15, 0.1), [-0.3, -0.2, -0.1, 0.0, 0.1]),
    ("plant.battery.settle", np.True_, True),
    ("plant.kind", np.array(["storage", "household"]), ["storage", "household"]),
    (
        "plant.tariff.buy",
        ({"price": np.float32(0.4), "months": range(4, 7)}, {"price": 0.2}),
        [{"price": 0.4, "months": [4, 5, 6]}, {"price": 0.2}],
    ),
    ("seed", np.arange(2), [0, 1]),
    (START, np.datetime64("2025-06-01"), DAYS[0]),
    (START, pd.Timestamp("2025-06-01", tz="Asia/Tokyo"), DAYS[0]),
    ("site.end", pd.Timestamp("2025-06-01"), DAYS[0]),
    ("window", pd.date_range("2025-06-01", periods=2, freq="2D"), DAYS),
    ("window", np.array(DAYS, dtype="datetime64[ns]"), DAYS),
    ("window", pd.period_range("2025-06-01", periods=3, freq="D")[::2], DAYS),
    ("site.step", pd.Timedelta("30min"), "30min"),
    ("site.step", np.array([1, 2], dtype="timedelta64[h]"), ["60min", "120min"]),
    ("site.step", timedelta(hours=2), "120min"),
    ("site.days", pd.Timedelta(days=2), 2),
]


def _ids(overrides):
    return [run.run_id for run in plan_of(BASE, overrides).runs]


@pytest.mark.parametrize(
    ("key", "given", "plain"), SAME, ids=[f"{own[0]}-{at}" for at, own in enumerate(SAME)]
)
def test_a_value_gives_the_runs_and_the_record_of_its_plain_form(key, given, plain):
    assert _ids({key: given}) == _ids({key: plain})
    recorded = [load_study(BASE, {key: value}).table for value in (given, plain)]
    assert json.loads(json.dumps(recorded[0], default=repr)) == json.loads(
        json.dumps(recorded[1], default=repr)
    )


def test_cases_and_samples_take_arrays_and_paths():
    def points(sizes, file):
        cases = [{"plant": {"battery": {"capacity_kwh": sizes}}, "site.load": {"file": file}}]
        drawn = {"sample": "sobol", "count": 2, "plant.battery.charge_kw": sizes}
        return [axis.points for axis in load_study({"sweep": {"cases": cases, "drawn": drawn}}).axes]

    assert repr(points(np.array([1, 2]), Path("data/a.csv"))) == repr(points([1, 2], "data/a.csv"))


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        (SIZE, range(10**30), "above the limit of 10,000,000 runs"),
        (SIZE, np.array([]), "give a list of values"),
        (SIZE, np.array([1, np.nan]), "capacity_kwh: nan is not allowed"),
        (SIZE, pd.NA, "capacity_kwh: a value is missing"),
        (SIZE, np.True_, "true is not a number"),
        (START, np.datetime64("NaT"), "site.start: a value is missing"),
        (START, pd.Timestamp("2025-06-01 12:00"), "is not a day"),
        ("window", pd.period_range("2025-06", periods=2, freq="M"), "'2025-06' is not a day"),
        ("site.step", pd.Timedelta("90s"), "not a whole number of minutes"),
        ("site.step", np.timedelta64(1, "M"), "has no fixed length"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(key, given, message):
    with pytest.raises(StudyError, match=message):
        plan_of(BASE, {key: given})


def test_a_plug_in_keeps_a_key_named_data():
    own = {"controller.model": {"data": "a.csv", 3: 4}}
    assert own.items() <= load_study(BASE, own).fixed.items()


class Own(Idle):
    weights: tuple[float, ...] = ()
    rest_days: timedelta = timedelta(0)
    since: datetime | None = None
    scale: float = 1.0
    model: Any = None

    def decide(self, seen):
        return Decision(battery_kw=self.model.kw)


BERLIN = pd.Timestamp("2025-06-01", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("key", "given", "received"),
    [
        ("controller.weights", np.array([1.0, 2.0]), [(1.0, 2.0)]),
        ("sweep.controller.weights", np.eye(2), [(1.0, 0.0), (0.0, 1.0)]),
        ("controller.rest_days", timedelta(days=2), [timedelta(days=2)]),
        ("controller.rest_days", pd.Timedelta("2h"), [timedelta(hours=2)]),
        ("controller.since", BERLIN, [BERLIN]),
        ("controller.model", Path("a.pt"), [Path("a.pt")]),
        ("controller.model", [(1, 2), (3, 4)], [(1, 2), (3, 4)]),
        ("sweep.controller.model", np.array([1, 2]), [1, 2]),
        ("controller.scale", np.array([1, 2]), [1, 2]),
    ],
)
def test_an_own_key_receives_what_its_type_takes_as_it_is(key, given, received):
    runs = plan_of(BASE, {"controller.kind": Own, key: given}).runs
    assert [getattr(run.case.controller.parameters, key.rpartition(".")[2]) for run in runs] == received


class Model:
    def __init__(self, kw):
        self.kw = kw

    def __repr__(self):  # as with PyTorch and scikit-learn, it says nothing of the weights
        return "Model()"


def test_an_object_in_an_own_key_counts_by_its_content(tmp_path):
    def costs(models):
        overrides = {"controller.kind": Own, "controller.model": models}
        runs = sweep.run(BASE, tmp_path, workers=0, overrides=overrides).runs
        assert list(runs.status) == ["ok"] * runs.controller_model.nunique()
        return sorted(runs.cost)

    charging, resting = costs(Model(-1.0)), costs(pd.Series({"kw": 0.0}))
    assert costs(Model(0.0)) == resting != charging
    assert costs([Model(-1.0), Model(0.0)]) == sorted(charging + resting)


def test_workers_may_be_a_numpy_number(tmp_path):
    with opened(tmp_path, np.int64(2)) as session:  # Ray, which writes the number as JSON, starts only later
        assert type(session._workers) is int
