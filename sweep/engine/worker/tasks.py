"""What workers do. Tasks read no file and write none, and an error comes back as a value."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from controllers import Controller
from controllers.fitting import Fitted
from forecasts.calibrations.calibration import Calibration
from forecasts.feed import Feed, Learnt, lazy_feed
from forecasts.pipeline import Pipeline
from forecasts.scorecard import Scorecard, Scorer
from forecasts.site.from_spec import build_site
from forecasts.site.measured.measurements import Measurements
from forecasts.site.site import Site
from forecasts.site.spec import SiteSpec
from forecasts.sources.perfect import Perfect
from forecasts.sources.source import Forecaster, Inputs, Source
from plants import Plant
from plants.parameters import Array
from sweep import compile_clock
from sweep.closed_loop import simulate
from sweep.engine.worker.example_forecasts import as_issued, in_force
from sweep.engine.worker.failures import Failure
from sweep.engine.worker.supervisor import Limits, run_supervised

LONGEST_BATCH_SECONDS = 2.0
"""A batch starts no run after this long, so that little finished work is ever away from the disk."""


def compute_node(function: Callable[..., Any], *arguments: Any) -> Any:
    """A node's value, or the failure of it or of what it depends on."""
    for argument in arguments:
        if isinstance(argument, Failure):
            return argument
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        return Failure.of(error)


def fit_source(site: Site, source: Source, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
    return source.fit(site, horizon, inputs)


class ScoredFeed(NamedTuple):
    feed: Feed
    scorecard: Scorecard


def kept_bytes(value: Any) -> int:
    """The memory that a node's value holds in issued forecasts, or in what a controller has learnt."""
    if isinstance(value, Fitted):
        return len(value.pickled)
    return value.feed.kept_bytes if isinstance(value, ScoredFeed) else 0


def issue_forecasts(
    site: Site,
    forecasters: tuple[Forecaster, ...],
    pipeline: Pipeline,
    calibration: Calibration,
    horizon: int,
    seed: int,
    learnt: Learnt | None,
) -> ScoredFeed:
    feed = lazy_feed(site, forecasters, pipeline, calibration, horizon, seed, learnt)
    scorer = Scorer(feed)
    feed = feed.keeping_issues(observe=scorer.add)
    return ScoredFeed(feed, scorer.scorecard())


def rehearse(
    spec: SiteSpec, measurements: Measurements, seed: int, plant: Plant, controller: Controller
) -> None:
    """Compile a controller on two steps of perfect forecasts, while other workers make the real ones."""
    site = build_site(spec, measurements, seed)  # its own, so that it need wait for no other task
    site = replace(site, timeline=replace(site.timeline, steps=min(site.timeline.steps, 2)))
    horizon = controller.forecast_steps(plant, site.timeline)
    forecasters = Perfect().fit(site, horizon, Inputs())
    simulate(site, plant, controller, lazy_feed(site, forecasters, Pipeline(), Calibration(), horizon, 0), 0)


class Deliverables(NamedTuple):
    """What a run should bring back."""

    totals: bool = True
    """If not, it is not simulated at all."""
    steps: bool = False
    example: bool = False
    scores: bool = False


class Job(NamedTuple):
    seed: int
    plant: Plant
    controller: Controller
    site: int
    """An index into the batch's node values; likewise `feed` and `fitted`."""
    feed: int | None
    outputs: Deliverables
    fitted: int | None = None


class Outcome(NamedTuple):
    totals: dict[str, float]
    error: str | None = None
    steps: dict[str, Array] | None = None
    scores: dict[str, Any] | None = None


def node_task(limits: Limits | None, function: Callable[..., Any], *arguments: Any) -> Any:
    """With `limits`, the work is done in a supervised process; likewise in `batch_task`."""
    if limits is None:
        return compute_node(function, *arguments)
    [value] = run_supervised(compute_node, [function], arguments, limits)
    return value


def batch_task(limits: Limits | None, jobs: list[Job], *values: Any) -> list[Outcome]:
    """The outcomes of the jobs; of the first few only, if they take much longer than was expected."""
    each = (
        (run_job(job, *values) for job in jobs)
        if limits is None
        else run_supervised(run_job, jobs, values, limits)
    )
    outcomes, deadline = [], time.monotonic() + LONGEST_BATCH_SECONDS
    with closing(each):
        for outcome in each:
            outcomes.append(Outcome({}, outcome.error) if isinstance(outcome, Failure) else outcome)
            if time.monotonic() > deadline:
                break
    return outcomes


def run_job(job: Job, *values: Any) -> Outcome:
    site, scored = values[job.site], None if job.feed is None else values[job.feed]
    for needed in (site, scored):
        if isinstance(needed, Failure):
            return Outcome({}, needed.error)
    scores = scored.scorecard.by_lead if scored and job.outputs.scores else None
    if not job.outputs.totals:
        return Outcome({}, scores=scores)
    fitted = None if job.fitted is None else values[job.fitted]
    if isinstance(fitted, Failure):
        return Outcome({}, fitted.error, scores=scores)
    started = compile_clock.now()
    try:
        outcome = simulate_job(job, site, scored, fitted)._replace(scores=scores)
        if scored and job.outputs.example and outcome.steps:
            outcome.steps.update(as_issued(scored.feed))
        return outcome
    except (Exception, SystemExit) as error:
        return Outcome({"run_seconds": compile_clock.now() - started}, Failure.of(error).error, scores=scores)


def simulate_job(job: Job, site: Site, scored: ScoredFeed | None, fitted: Fitted | None = None) -> Outcome:
    learnt = fitted.copy() if fitted else None
    started = compile_clock.now()
    accounts = simulate(site, job.plant, job.controller, scored.feed if scored else None, job.seed, learnt)
    totals = {name: float(value) for name, value in accounts.totals.items()}
    totals["run_seconds"] = compile_clock.now() - started
    if scored:
        totals |= {"mae_kw": scored.scorecard.mae_kw, "crps_kw": scored.scorecard.crps_kw}
    if not (job.outputs.steps or job.outputs.example):
        return Outcome(totals)
    # A user's plant may return anything; here a wrong shape fails one run, and in the driver it would fail all.
    shape = (site.timeline.steps,)
    steps = {name: np.broadcast_to(np.asarray(each, float), shape) for name, each in accounts.steps.items()}
    return Outcome(totals, steps=steps | in_force(scored.feed) if scored and job.outputs.example else steps)
