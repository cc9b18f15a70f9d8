"""A batch of runs on a worker. It reads no file and writes none, and an error comes back as a value."""

import time
from collections.abc import Iterator
from contextlib import closing
from itertools import tee
from typing import Any, NamedTuple

import numpy as np

from controllers import Controller
from controllers.fitting import Fitted
from forecasts.site.site import Site
from plants import Plant
from plants.parameters import Array
from sweep import compile_clock
from sweep.closed_loop import simulate
from sweep.engine.worker.example_forecasts import as_issued, in_force
from sweep.engine.worker.failures import Failure
from sweep.engine.worker.supervisor import Limits, run_supervised
from sweep.engine.worker.tables import Layout, Outcomes, Trajectory, step_rows, total_rows
from sweep.engine.worker.tasks import ScoredFeed
from sweep.study.keys import with_values

LONGEST_BATCH_SECONDS = 2.0
"""A batch starts no run after this long, so that little finished work is ever away from the disk."""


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


class Jobs(NamedTuple):
    """Runs that differ from a job only in some numbers, which were validated at planning."""

    job: Job
    numbers: dict[str, list[float]]
    """By dotted key. With none, it is the job alone."""

    def each(self) -> Iterator[Job]:
        if not self.numbers:
            yield self.job
        for row in zip(*self.numbers.values(), strict=True):
            values = dict(zip(self.numbers, row, strict=True))
            yield self.job._replace(
                plant=with_values(self.job.plant, values, "plant"),
                controller=with_values(self.job.controller, values, "controller"),
            )


class Batch(NamedTuple):
    jobs: list[Jobs]
    run_ids: list[bytes]
    layout: Layout


class Outcome(NamedTuple):
    totals: dict[str, float]
    error: str | None = None
    steps: dict[str, Array] | None = None
    scores: dict[str, Any] | None = None


def batch_task(limits: Limits | None, batch: Batch, *values: Any) -> Outcomes:
    """Those of the first few runs only, if they take much longer than was expected."""
    jobs, to_run = tee(job for jobs in batch.jobs for job in jobs.each())
    each = (
        (run_job(job, *values) for job in to_run)
        if limits is None
        else run_supervised(run_job, to_run, values, limits)
    )
    totals, errors, steps, examples, scores = [], [], [], [], {}
    deadline = time.monotonic() + LONGEST_BATCH_SECONDS
    with closing(each):
        for place, (job, result) in enumerate(zip(jobs, each, strict=True)):
            outcome = Outcome({}, result.error) if isinstance(result, Failure) else result
            totals.append(outcome.totals)
            errors.append(outcome.error)
            if outcome.steps:
                trajectory = Trajectory(
                    batch.run_ids[place].decode(), values[job.site].timeline, outcome.steps
                )
                steps += [trajectory] * job.outputs.steps
                examples += [trajectory] * job.outputs.example
            if outcome.scores:
                scores[place] = outcome.scores
            if time.monotonic() > deadline:
                break
    return Outcomes(
        total_rows(totals, errors, batch.layout.totals),
        step_rows(steps, batch.layout.steps) if steps else None,
        step_rows(examples, batch.layout.examples) if examples else None,
        scores,
    )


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
    # A user's plant may return anything; here a wrong shape fails one run, and later it would fail the batch.
    shape = (site.timeline.steps,)
    steps = {name: np.broadcast_to(np.asarray(each, float), shape) for name, each in accounts.steps.items()}
    return Outcome(totals, steps=steps | in_force(scored.feed) if scored and job.outputs.example else steps)
