"""Many short runs: what the engine costs beside the simulations themselves.

The study has 1,000 `mpc` cases of a millisecond or so on four forecasts, and each seed brings a site of its own.
Its size is set by the number of seeds, so every sample has the same mix. All sides use every core.

- The engine runs in a fresh process, and its clock covers everything: Python's start, imports, planning, Ray's
  start and end, forecast scores and Parquet. "Start-up apart" begins with the first finished run.
- Bare loops are one process for each core, which builds sites and forecasts and simulates, and scores and writes
  nothing. Their clock starts when they have imported, planned and loaded the kernels. They take turns with the
  engine (see `turns`), a fifth of the time. The two sizes are compared by their ratios to those loops.
- One Ray task per run, and Ray Tune with reused actors, get sites and forecasts ready-made in the object store,
  and write no table. Their clocks run from the first result of warm workers to the last. Tune runs as usually
  written, with a function and its default loggers, and at its leanest, with a class and no loggers.
- The driver's cost is its process's CPU time while it schedules, Ray's threads and writing included.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from itertools import cycle, groupby
from multiprocessing.connection import Connection
from typing import Any, NamedTuple
from unittest.mock import patch

import sweep
from benchmarks.timing import Figure, Ratio, peak_mb
from benchmarks.turns import FRESH, Clock, Side
from forecasts.feed import lazy_feed
from forecasts.site.from_spec import build_site
from sweep.closed_loop import simulate
from sweep.engine.on_ray.start import local_ray
from sweep.engine.scheduler import Scheduler
from sweep.study.check.plan import Run
from sweep.study.planning import load_study, plan_study

CASES = 1000
CORES = len(os.sched_getaffinity(0))
ENGINE_TURN_SECONDS, BARE_TURN_SECONDS = 6.0, 1.5


def study(seeds: int) -> dict[str, Any]:
    return {
        "site": {"step": "1h", "days": 7, "history_days": 14},
        "plant": {"kind": "villa"},
        "controller": {"kind": "mpc", "horizon": "12h"},
        "sweep": {
            "forecast.error_scale": [0.5, 1, 1.5, 2],
            "plant.battery.capacity_kwh": {"from": 2, "to": 14, "count": 50},
            "plant.battery.charge_kw": [1, 2, 3, 4, 5],
            "seed": {"count": seeds},
        },
    }


def _with_inputs(
    runs: list[Run], keep: Callable[[Any], Any] = lambda value: value
) -> Iterator[tuple[Any, ...]]:
    """The arguments of `simulate` for each run. Each site and forecast is built once, and passed through `keep`."""
    ordered = sorted(runs, key=lambda run: (run.seed, run.case.forecast.key))
    for seed, same_seed in groupby(ordered, lambda run: run.seed):
        data, choice = ordered[0].case.site, ordered[0].case.forecast
        site = build_site(data.part.parameters, data.measurements, seed)
        fitted, kept_site = choice.source.parameters.fit(site, choice.horizon, choice.fetch()), keep(site)
        for choice, sharing in groupby(same_seed, lambda run: run.case.forecast):
            stages = choice.pipeline.parameters, choice.calibration.parameters
            feed = keep(lazy_feed(site, fitted, *stages, choice.horizon, seed).keeping_issues())
            for run in sharing:
                yield kept_site, run.case.plant.parameters, run.case.controller.parameters, feed, seed


def _totals(*arguments: Any) -> dict[str, float]:
    return simulate(*arguments).totals


def _bare_loop(core: int, done: Any, warm: Any) -> None:
    """Simulate for ever, and count."""
    runs = [run for run in plan_study(load_study(study(2 * CORES))).runs if run.seed % CORES == core]
    _totals(*next(_with_inputs(runs)))
    warm.wait()
    for seed in cycle({run.seed for run in runs}):
        for arguments in _with_inputs([run for run in runs if run.seed == seed]):
            _totals(*arguments)
            done[core] += 1


def _bare_loops(link: Connection, clock: Clock, done: Any, warm: Any) -> None:
    for core in range(CORES):
        FRESH.Process(target=_bare_loop, args=(core, done, warm)).start()
    warm.wait()
    link.send("warm")
    link.recv()


class Driven(NamedTuple):
    """Times are for one run, unless they say otherwise."""

    steady_seconds: float
    """With the start-up apart."""
    driver_seconds_per_batch: float
    runs_per_batch: float
    driver_mb: float
    seconds: float = 0.0
    bare_seconds: float = 0.0


def _drive(link: Connection, clock: Clock, seeds: int) -> None:
    batches, record = [], Scheduler._record

    def noting(scheduler: Scheduler, runs: list[Run], outcomes: list[Any]) -> None:
        record(scheduler, runs, outcomes)
        batches.append((clock(), time.process_time()))

    with tempfile.TemporaryDirectory() as folder, patch.object(Scheduler, "_record", noting):
        results = sweep.run(study(seeds), folder, workers=CORES)
        memory_mb = peak_mb(os.getpid())
        assert results.sql("SELECT count(*) AS n FROM runs WHERE status = 'ok'").n[0] == seeds * CASES
    (first, first_cpu), (last, last_cpu), runs = batches[0], batches[-1], seeds * CASES
    link.send(
        Driven((last - first) / runs, (last_cpu - first_cpu) / len(batches), runs / len(batches), memory_mb)
    )


def engine(seeds: int) -> Driven:
    done, warm = FRESH.RawArray("q", CORES), FRESH.Barrier(CORES + 1)
    with Side(_bare_loops, done, warm) as bare, Side(_drive, seeds) as driver:
        bare.answer()
        runs, seconds = sum(done), bare.seconds
        while not driver.turn(ENGINE_TURN_SECONDS):
            bare.turn(BARE_TURN_SECONDS)
        driven = driver.link.recv()
        driver.turn()  # to its exit
        bare.turn(BARE_TURN_SECONDS)
    return driven._replace(
        seconds=driver.seconds / (seeds * CASES), bare_seconds=(bare.seconds - seconds) / (sum(done) - runs)
    )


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


def measure(seeds: int = 100, trials: int = 300) -> Iterator[Ratio | Figure]:
    tenth = max(seeds // 10, 1)
    large, small = engine(seeds), engine(tenth)
    bare, drift = large.bare_seconds, large.bare_seconds / small.bare_seconds
    work, fewer = f"a run among {seeds * CASES:,}", f"{tenth * CASES:,}"
    yield Figure("a run on one core, in a bare loop", bare * CORES, "s")
    yield Ratio(f"{work} on {CORES} cores, all included", "bare loops", large.seconds, bare, at_least=0.8)
    growth, steady = large.seconds / small.seconds, large.steady_seconds / small.steady_seconds
    yield Figure(f"its time over that among {fewer}", growth / drift, "×", at_most=1.2)
    yield Figure("the same, start-up apart", steady / drift, "×", at_most=1.2)
    yield Figure("the driver's peak memory", large.driver_mb, "MB", at_most=1000)
    yield Figure(
        f"the driver's CPU time for a batch of {large.runs_per_batch:.0f}",
        large.driver_seconds_per_batch,
        "s",
    )
    fed = large.runs_per_batch * bare * CORES / large.driver_seconds_per_batch
    yield Figure("estimate of the cores that one driver can feed with such runs", fed, "cores")

    sample = plan_study(load_study(study(min(tenth, 3)))).runs
    with local_ray(CORES):
        yield Ratio(work, "one Ray task per run", large.seconds, task_seconds(sample))
        tried = [run for run in sample if run.seed == 0][:trials]
        for lean, form in ((False, "as usually written"), (True, "at its leanest")):
            against = f"Ray Tune with reused actors, {form}, {trials} trials"
            yield Ratio(work, against, large.seconds, tune_seconds(tried, lean), at_least=10)
