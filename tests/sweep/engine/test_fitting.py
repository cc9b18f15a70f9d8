"""A controller's `fit`, as a node of the graph."""

import random
import shutil
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweep
from controllers.fitting import fit_controller, history_of
from controllers.rules import Idle
from plants import Storage
from plants.campus import Campus
from sweep import compile_clock
from sweep.closed_loop import setting_for
from sweep.engine import graph, nodes
from sweep.engine.worker.failures import Loss
from sweep.errors import StudyError
from sweep.study.planning import load_study, plan_study
from tests.rigs import synthetic_site
from tests.sweep.engine.rigs import Project, assert_same
from tests.sweep.engine.test_scheduler import Simulated

STUDY = """
controller = { kind = "learners.py:Level" }
forecast = { source = "persistence" }

[site]
step = "1h"
start = 2025-04-05
days = 1
load = { file = "site.csv", column = "load" }
"""
MANY = {
    "controller.level": [0.25, 0.75],
    "plant.battery.capacity_kwh": [2, 4],
    "forecast.error_scale": [0.5, 1],
    "seed": [0, 1],
}
LOAD_KW = np.random.default_rng(0).uniform(0, 3, 6 * 24).round(3)
RELEASE_1 = """
from controllers import Controller, Decision


class Fitting:
    def fit(self, history):
        return float(history[-24:].mean())


class Method(Controller, Fitting):
    fitted: bool = False

    def decide(self, seen):
        return Decision(grid_kw=self.fit(seen.past_net_kw))


class Field(Controller):
    fit: float

    def decide(self, seen):
        return Decision(grid_kw=self.fit)


class Property(Controller):
    @property
    def fit(self):
        raise RuntimeError("not yet")

    def decide(self, seen):
        return Decision(grid_kw=0)
"""


class Learning(Project):
    def __init__(self, folder, load_kw=LOAD_KW):
        super().__init__(folder, STUDY)
        shutil.copy(Path(__file__).with_name("learners.py"), folder)
        times = pd.date_range("2025-04-01", periods=len(load_kw), freq="h", name="time")
        pd.DataFrame({"load": load_kw, "price": 0.2}, times).to_csv(folder / "site.csv")

    def fitted(self):
        """The calls since the last look."""
        (log := self.folder / "fits.log").touch()
        calls = Counter(log.read_text().split())
        log.unlink()
        return calls


@pytest.fixture
def project(tmp_path):
    return Learning(tmp_path / "project")


@pytest.fixture(scope="module")
def in_process(tmp_path_factory):
    project = Learning(tmp_path_factory.mktemp("fitting"))
    project.runs = project.run(MANY)
    project.calls = project.fitted()
    return project


def test_seeds_forecasts_and_batteries_share_a_fit_and_cannot_spoil_it(in_process):
    runs = in_process.runs
    assert list(runs.status) == ["ok"] * 16 and in_process.calls == {"0.25": 1, "0.75": 1}
    np.testing.assert_allclose(runs.learnt_kw, np.quantile(LOAD_KW[:96], runs.controller_level))


def test_on_ray_the_fits_are_as_few_and_the_runs_the_same(project, in_process):
    project.run(MANY, workers=2)
    assert project.fitted() == in_process.calls
    assert_same(project.out, in_process.out)


def test_replay_fits_again_and_the_report_builds(in_process):
    row = in_process.runs.iloc[0]
    assert sweep.replay(in_process.out, row.run_id).totals["cost"] == row.cost
    assert sweep.run(in_process.study, in_process.out, workers=0, overrides=MANY).report().exists()
    assert in_process.fitted().total() == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_lost_fit_is_made_again(project, in_process, monkeypatch, seed):
    chance, losses = random.Random(seed), [Loss("killed", "process"), Loss("gone", "machine"), None]
    cluster = Simulated(seed, lambda task: chance.choices(losses, [1, 4, 12])[0])
    monkeypatch.setattr("sweep.engine.execution.in_process", lambda: nullcontext(cluster))
    project.run(MANY)
    assert project.fitted().total() > 2
    assert_same(project.out, in_process.out)


@pytest.mark.parametrize(
    ("overrides", "fits"),
    [
        ({"site.start": ["2025-04-05", "2025-04-06"]}, 2),
        ({"plant.tariff.buy_fee": [0, 0.1], "plant.battery.capacity_kwh": [2, 4]}, 2),
        (
            {"controller.kind": "learners.py:Sized", "plant.battery.capacity_kwh": [2, 4, 6], "seed": [0, 1]},
            3,
        ),
    ],
)
def test_what_a_fit_sees_makes_another(project, overrides, fits):
    assert set(project.run(overrides).status) == {"ok"}
    assert project.fitted().total() == fits


def test_a_single_simulation_is_fitted_too(project):
    assert sweep.simulate(project.study).totals["learnt_kw"] == pytest.approx(np.median(LOAD_KW[:96]))


def test_each_seed_of_a_synthetic_site_has_its_own_fit(project):
    project.study.write_text(STUDY.partition("load =")[0] + "history_days = 2")
    assert project.run({"seed": [0, 1, 2]}).learnt_kw.nunique() == project.fitted().total() == 3


def test_the_period_s_data_does_not_reach_the_fit(tmp_path):
    def learnt_kw(first):
        raised = Learning(tmp_path / str(first), LOAD_KW + 5 * (np.arange(len(LOAD_KW)) >= first))
        return raised.run({"controller.level": 1}).learnt_kw[0]

    assert learnt_kw(96) == LOAD_KW[:96].max() and learnt_kw(95) == LOAD_KW[95] + 5


def test_the_history_has_local_times_and_the_tariff_s_prices_across_a_clock_change():
    rules = [{"price": 0.4, "days": "weekdays", "hours": "16:00-21:00"}, {"price": 0.2}]
    plant = Storage(tariff={"buy": rules, "buy_fee": 0.05, "sell_ratio": 0.5})
    site = synthetic_site(plant, timezone="Europe/Berlin", step="30min", start="2025-04-01", history_days=5)
    history = history_of(site, plant)
    times = pd.date_range(end="2025-03-31 23:30", periods=240, freq="30min", tz="Europe/Berlin")
    assert history.index.equals(times) and history.index.tz == times.tz and history.attrs == {"hours": 0.5}
    price = np.where((times.day_of_week < 5) & (times.hour >= 16) & (times.hour < 21), 0.4, 0.2)
    np.testing.assert_allclose(history[["buy_price", "sell_price"]].T, [price + 0.05, price / 2])
    for column, name in {"load_kw": "load", "pv_kw": "pv", "temperature_c": "temperature"}.items():
        np.testing.assert_array_equal(history[column], site.series[name][:240])
        assert not np.shares_memory(history[column], site.series[name])


def test_the_history_s_prices_are_those_that_a_run_of_those_days_pays():
    plant = Campus()
    earlier, later = (
        synthetic_site(plant, start=day, days=2, history_days=2) for day in ("2025-04-30", "2025-05-02")
    )
    np.testing.assert_array_equal(
        history_of(later, plant).buy_price, setting_for(earlier, plant, Idle(), 0).prices.buy
    )


def test_prices_that_miss_part_of_the_history_get_a_warning(project):
    pd.read_csv(project.folder / "site.csv")[48:].to_csv(project.folder / "prices.csv", index=False)
    with pytest.warns(UserWarning, match="site.buy_price does not cover the whole history"):
        project.run({"site.buy_price": {"file": "prices.csv", "column": "price"}})


def test_the_fit_s_time_is_not_the_run_s(project, monkeypatch):
    def slow_fit(*arguments):
        clock[0] += 1000
        return fit_controller(*arguments)

    clock = [0.0]
    monkeypatch.setattr(compile_clock, "now", lambda: clock[0])
    monkeypatch.setattr(nodes, "fit_controller", slow_fit)
    assert list(project.run().run_seconds) == [0] and clock == [1000]


def test_a_failed_fit_fails_its_own_runs_with_the_cure(project):
    errors = {
        "raise": "ArithmeticError: no convergence (learners.py, line",
        "nothing": "Level.fit returns nothing; return what it learns",
        "self": "Level.fit returns the controller; return what it learns",
        "lock": "what Level.fit returns cannot be copied to the runs",
    }
    runs = project.run({"controller.fault": ["none", *errors], "seed": [0, 1]})
    assert project.fitted().total() == 5 and len(runs) == 10
    for run in runs.itertuples():
        assert (
            run.status == "ok"
            if run.controller_fault == "none"
            else errors[run.controller_fault] in run.error
        )


def test_the_time_limit_holds_for_a_fit(project, monkeypatch):
    monkeypatch.setattr("sweep.engine.worker.supervisor.ATTEMPTS", 1)
    [error] = project.run({"controller.fault": "hang", "output.time_limit_seconds": 2}).error
    assert error.startswith("TimeLimit")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"site.history_days": 1}, 'site.history_days: controller.kind = "learners.py:Level" needs 2 days'),
        (
            {"site.start": "2025-04-02"},
            "needs 2 days of history, .* move site.start later or choose another controller",
        ),
        (
            {"controller.kind": "learners.py:Greedier"},
            r"takes history, epochs; define fit\(self, history\) or",
        ),
    ],
)
def test_refusals_at_planning(project, overrides, message):
    with pytest.raises(StudyError, match=message):
        project.run(overrides)


def test_other_controllers_and_mere_scoring_get_no_node(project):
    def functions(simulates, overrides):
        runs = plan_study(load_study(project.study, overrides)).runs
        return {
            node.function
            for node in graph.Graph(runs, np.arange(len(runs)), [], simulates).nodes.by_key.values()
        }

    assert fit_controller in functions(True, {})
    assert fit_controller not in functions(False, {}) | functions(True, {"controller.kind": "mpc"})


def test_a_plug_in_of_release_1_keeps_its_own_fit(project):
    (project.folder / "old.py").write_text(RELEASE_1)
    keys = {"site.history_days": 1, "forecast.source": "perfect"}
    others = {"controller.kind": ["old.py:Field", "old.py:Property"], "controller.fit": 1}
    assert list(project.run(keys | others).status) == ["ok"] * 2
    with pytest.warns(UserWarning, match="does not call the fit of old.py:Method"):
        assert list(project.run(keys | {"controller.kind": "old.py:Method"}).status) == ["ok"]
