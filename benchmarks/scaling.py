"""Many short runs: what the engine costs beside the simulations themselves.

The study is a grid of battery sizes on four forecasts, so every run is a distinct setting: `mpc` for a year of
hours, which takes about 5 ms. All sides use every core.

- The engine runs in a fresh process, and its clock covers everything: Python's start, imports, planning, Ray's
  start and end, forecast scores and Parquet.
- Bare loops are one process for each core, which simulates an even sample of those settings, and scores and writes
  nothing. Their clock starts when they have imported, planned, made the forecasts and loaded the kernels. They
  take turns with the engine (see `turns`), a fifth of the time.
- One Ray task per run, and Ray Tune with reused actors, get sites and forecasts ready-made in the object store,
  and write no table. Their clocks run from the first result of warm workers to the last. Tune runs as usually
  written, with a function and its default loggers, and at its leanest, with a class and no loggers.
"""

import os
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from itertools import cycle
from multiprocessing.connection import Connection
from typing import Any
from unittest.mock import patch

import sweep
from benchmarks.timing import Figure, Ratio
from benchmarks.turns import FRESH, Clock, Side
from sweep.closed_loop import simulate
from sweep.engine.on_ray.start import local_ray
from sweep.engine.single_run import NodeValues
from sweep.study.check.runs import Run
from sweep.study.planning import load_study, plan_study

CORES = len(os.sched_getaffinity(0))
ENGINE_TURN_SECONDS, BARE_TURN_SECONDS = 6.0, 1.5


def study(runs: int) -> dict[str, Any]:
    return {
        "site": {"step": "1h", "days": 365, "history_days": 14},
        "plant": {"kind": "villa"},
        "controller": {"kind": "mpc", "horizon": "12h"},
        "sweep": {
            "forecast.error_scale": [0.5, 1, 1.5, 2],
            "plant.battery.capacity_kwh": {"from": 2, "to": 14, "count": runs // 20},
            "plant.battery.charge_kw": [1, 2, 3, 4, 5],
        },
    }


def _sample(count: int) -> list[Run]:
    """Over the same ranges as any larger study, and mixed, so that any stretch of it costs the same."""
    return random.Random(0).sample(list(plan_study(load_study(study(count))).runs), count)


def _with_inputs(
    runs: list[Run], keep: Callable[[Any], Any] = lambda value: value
) -> Iterator[tuple[Any, ...]]:
    """The arguments of `simulate` for each run. The site and each forecast are built once, and passed to `keep`."""
    values, kept = NodeValues(), {}
    for run in runs:
        if run.case.forecast not in kept:
            site, scored = values.site_and_feed(run)
            kept[run.case.forecast] = keep(site), keep(scored.feed)
        site, feed = kept[run.case.forecast]
        yield site, run.case.plant.parameters, run.case.controller.parameters, feed, run.seed


def _totals(*arguments: Any) -> dict[str, float]:
    return simulate(*arguments).totals


def _bare_loop(core: int, done: Any, warm: Any) -> None:
    """Simulate for ever, and count."""
    every = list(_with_inputs(_sample(2000)))
    _totals(*every[0])
    warm.wait()
    for arguments in cycle(every):
        _totals(*arguments)
        done[core] += 1


def _bare_loops(link: Connection, clock: Clock, done: Any, warm: Any) -> None:
    for core in range(CORES):
        FRESH.Process(target=_bare_loop, args=(core, done, warm)).start()
    warm.wait()
    link.send("warm")
    link.recv()


def _drive(link: Connection, _: Clock, runs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        results = sweep.run(study(runs), folder, workers=CORES)
        assert results.sql("SELECT count(*) AS n FROM runs WHERE status = 'ok'").n[0] == runs
    link.send("done")


def engine_and_bare_seconds(runs: int) -> tuple[float, float]:
    """For one run."""
    done, warm = FRESH.RawArray("q", CORES), FRESH.Barrier(CORES + 1)
    with Side(_bare_loops, done, warm) as bare, Side(_drive, runs) as driver:
        bare.answer()
        before, seconds = sum(done), bare.seconds
        while not driver.turn(ENGINE_TURN_SECONDS):
            bare.turn(BARE_TURN_SECONDS)
        driver.link.recv()
        driver.turn()  # to its exit
        bare.turn(BARE_TURN_SECONDS)
    return driver.seconds / runs, (bare.seconds - seconds) / (sum(done) - before)


def task_seconds(runs: list[Run]) -> float:
    import ray

    task, every = ray.remote(_totals), list(_with_inputs(runs, ray.put))
    ray.get([task.remote(*arguments) for arguments in every[:500]])
    started = time.perf_counter()
    ray.get([task.remote(*arguments) for arguments in every])
    return (time.perf_counter() - started) / len(runs)


def tune_seconds(runs: list[Run], lean: bool) -> float:
    import ray
    from ray import tune

    def trial(config: dict[str, int], every: list[tuple[Any, ...]]) -> dict[str, Any]:
        site, plant, controller, feed, seed = every[config["run"]]
        totals = _totals(ray.get(site), plant, controller, ray.get(feed), seed)
        return totals | {"ended": time.time(), "actor": os.getpid()}

    class Trial(tune.Trainable):
        def setup(self, config: dict[str, int], every: list[tuple[Any, ...]]) -> None:
            self.every = every

        def reset_config(self, config: dict[str, int]) -> bool:
            return True

        def step(self) -> dict[str, Any]:
            return trial(self.config, self.every) | {"done": True}

    quiet = {"TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1", "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1"}
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, quiet if lean else {}),
        redirect_stdout(sys.stderr),  # its banner would get into the table
    ):
        trials = tune.Tuner(
            tune.with_parameters(Trial if lean else trial, every=list(_with_inputs(runs, ray.put))),
            param_space={"run": tune.grid_search(range(len(runs)))},
            tune_config=tune.TuneConfig(reuse_actors=True),
            run_config=tune.RunConfig(
                storage_path=folder,
                verbose=0,
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
            ),
        ).fit()
        ended = sorted((trial.metrics["ended"], trial.metrics["actor"]) for trial in trials)
    warm = max({actor: moment for moment, actor in reversed(ended)}.values())
    later = [moment for moment, _ in ended if moment > warm]
    assert len(later) > len(runs) / 4, "few trials ran on warm actors; ask for more trials"
    return (later[-1] - warm) / len(later)


def measure(runs: int = 100_000, trials: int = 300) -> Iterator[Ratio | Figure]:
    (seconds, bare), work = engine_and_bare_seconds(runs), f"a run among {runs:,}"
    yield Figure("a run on one core, in a bare loop", bare * CORES, "s")
    yield Ratio(f"{work} on {CORES} cores, all included", "bare loops", seconds, bare, at_least=0.9)
    sample = _sample(3000)
    with local_ray(CORES):
        yield Ratio(work, "one Ray task per run", seconds, task_seconds(sample))
        for lean, form in ((False, "as usually written"), (True, "at its leanest")):
            against = f"Ray Tune with reused actors, {form}, {trials} trials"
            yield Ratio(work, against, seconds, tune_seconds(sample[:trials], lean))
