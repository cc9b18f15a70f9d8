"""The scheduler on a simulated cluster, which can lose far more than a real one could be made to in a test."""

import random
from collections import Counter
from contextlib import nullcontext

import pytest
from ray import exceptions

from sweep.engine import scheduler
from sweep.engine.executor import InProcess
from sweep.engine.graph import Graph
from sweep.engine.on_ray.executor import explained
from sweep.engine.worker import batches, tasks
from sweep.engine.worker.failures import Loss
from tests.sweep.engine.rigs import RUNS, assert_same, failures_beside


class Simulated(InProcess):
    """Tasks end one at a time, in any order. `fate(task)` may turn one into a loss."""

    def __init__(self, seed, fate=lambda task: None, size=lambda ended: 2):
        self.random, self.fate, self.size = random.Random(seed), fate, size
        self.ended, self.kept, self.lost, self.flights = 0, [], set(), []

    def cores(self):
        return self.size(self.ended)

    def slots(self, seconds_left):
        return 2 * self.cores()

    def submit(self, function, limits, *arguments):
        return Task(function, arguments)

    def submit_kept(self, function, limits, *arguments):
        task = Task(function, arguments, self.share([]))
        return task, task.result

    def finished(self, handles, timeout_seconds):
        assert handles, "the scheduler waits for nothing"
        self.flights.append((self.cores(), len(handles)))
        self.ended += 1
        return [self.random.choice(handles)]

    def value(self, task):
        if loss := self.fate(task):
            if loss.of == "machine":
                self.lost.update(self.random.sample(self.kept, len(self.kept) // 2))
            return loss
        if any(argument is lost for argument in task.arguments for lost in self.lost):
            return Loss("an input is gone", "input")
        value = super().submit(task.function, None, *task.arguments).value
        if task.result is None:
            return value
        object.__setattr__(task.result, "value", value)
        self.kept.append(task.result)
        return tasks.kept_bytes(value)


class Task:
    def __init__(self, function, arguments, result=None):
        self.function, self.arguments, self.result = function, arguments, result
        jobs = [job for jobs in arguments[0].jobs for job in jobs.each()] if result is None else []
        self.runs = [f"{getattr(job.controller, 'share', 0):g} {job.seed}" for job in jobs]


@pytest.fixture
def run_on(project, monkeypatch):
    def run(cluster, overrides=None):
        monkeypatch.setattr("sweep.engine.execution.in_process", lambda: nullcontext(cluster))
        return project.run(overrides)

    return run


@pytest.mark.parametrize("seed", range(8))
def test_lost_workers_machines_and_inputs_cost_only_retries(project, undisturbed, run_on, seed):
    chance = random.Random(seed)
    losses = [Loss("killed", "process"), Loss("gone", "machine"), None]
    cluster = Simulated(seed, lambda task: chance.choices(losses, [1, 2, 12])[0])
    run_on(cluster, {"output.steps": True})
    assert cluster.lost
    assert_same(project.out, undisturbed, ["runs", "steps", "forecast_scores", "examples"])


@pytest.mark.parametrize("culprit", ["0.05 0", "0.7 1"])
def test_a_run_that_has_ray_end_its_workers_for_memory_fails_alone(project, undisturbed, run_on, culprit):
    attempts = Counter()

    def fate(task):
        attempts.update(task.runs)
        return explained(exceptions.OutOfMemoryError("killed")) if culprit in task.runs else None

    run_on(Simulated(0, fate))
    [(failed, error)] = failures_beside(project.out, undisturbed).items()
    assert failed == culprit and error.startswith("OutOfMemory")
    assert attempts[culprit] <= scheduler.MOST_DEATHS + 1  # one more if it is asked for its forecast's scores
    assert_same(project.out, undisturbed, ["forecast_scores"])


def test_a_fit_that_kills_every_machine_is_given_up(run_on):
    def fate(task):
        return Loss("gone", "machine") if task.arguments[0] is tasks.fit_source else None

    assert list(run_on(Simulated(0, fate), {"seed": 0}).error) == ["gone"] * 20


def test_tasks_in_flight_follow_the_cluster_as_it_grows_and_shrinks(run_on, monkeypatch):
    monkeypatch.setattr("sweep.engine.batching.MOST_IN_BATCH", 1)
    cluster = Simulated(0, size=lambda ended: 6 if 15 <= ended < 30 else 1)
    assert len(run_on(cluster)) == RUNS
    flights = [count for _, count in cluster.flights]
    assert (max(flights[:15]), max(flights[15:30]), max(flights[42:])) == (2, 12, 2)


def test_a_slow_fit_holds_up_only_its_own_runs(run_on):
    class SlowFirstFit(Simulated):
        def finished(self, handles, timeout_seconds):
            others = [task for task in handles if not self.is_slow(task)]
            self.flights += [run for task in others[:1] for run in task.runs] if others else ["the slow fit"]
            return (others or handles)[:1]

        def is_slow(self, task):
            return task.arguments[0] is tasks.fit_source and task.arguments[1].value.seed == 0

    run_on(cluster := SlowFirstFit(0))
    assert cluster.flights.index("the slow fit") == 40


def test_forecasts_are_made_while_the_first_run_compiles(run_on):
    class SlowFirstRun(Simulated):
        def finished(self, handles, timeout_seconds):
            [task] = chosen = ([task for task in handles if not task.runs] or handles)[:1]
            self.flights.append("runs" if task.runs else "node")
            return chosen

    run_on(cluster := SlowFirstRun(0, size=lambda ended: 1))
    assert "node" not in cluster.flights[cluster.flights.index("runs") :]


def test_large_feeds_do_not_pile_up_and_a_batch_takes_only_one(run_on, monkeypatch):
    class Watched(Simulated):
        def finished(self, handles, timeout_seconds):
            for task in handles:
                if task.runs:
                    in_batch.append(sum(tasks.kept_bytes(each.value) > 0 for each in task.arguments[1:]))
            nodes = graphs[0].nodes.by_key.values()
            alive.append(sum(node.handle is not None and node.kept_bytes > 0 for node in nodes))
            return super().finished(handles, timeout_seconds)

    graphs, alive, in_batch = [], [], []
    monkeypatch.setattr(scheduler, "Graph", lambda *runs: graphs.append(Graph(*runs)) or graphs[0])
    monkeypatch.setattr("sweep.engine.batching.FEED_BYTES", 1)
    runs = run_on(Watched(0, size=lambda ended: 1), {"controller.share": [0.5, 1], "seed": list(range(30))})
    assert list(runs.status) == ["ok"] * 60
    assert max(in_batch) == 1 and 1 < max(alive) <= 4


def test_a_batch_that_takes_too_long_hands_back_the_rest(project, undisturbed, monkeypatch):
    monkeypatch.setattr(batches, "LONGEST_BATCH_SECONDS", 0)
    project.run()
    assert list(project.begun().values()) == [1] * RUNS
    assert_same(project.out, undisturbed)


def test_a_large_study_first_rehearses_each_built_in_controller_that_takes_forecasts(run_on):
    class Noting(Simulated):
        def submit_kept(self, function, limits, *arguments):
            task, result = super().submit_kept(function, limits, *arguments)
            submitted.append(task)
            return task, result

    submitted, kinds = [], ["idle", "mpc", "pdp"]
    runs = run_on(Noting(0), {"controller.kind": [*kinds, "troubled.py:Share"]})
    assert set(runs.status) == {"ok"}
    assert [task.arguments[0] is tasks.rehearse for task in submitted[:3]] == [True, True, False]
    assert [task.result.value for task in submitted[:2]] == [None, None]
