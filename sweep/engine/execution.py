"""Carrying out plans: only what the result folder does not hold yet is computed."""

import operator
import os
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from results.store.keys import among
from results.store.location import Location
from results.store.writing import Store
from sweep.engine.costs import Costs
from sweep.engine.early_stop import TrialRuns
from sweep.engine.executor import Executor, in_process
from sweep.engine.interrupts import interruptible
from sweep.engine.on_ray import start
from sweep.engine.progress import showing_progress
from sweep.engine.saving.recorder import Recorder
from sweep.engine.saving.resuming import Flags, resume
from sweep.engine.scheduler import Scheduler
from sweep.engine.worker.batches import Deliverables
from sweep.engine.worker.supervisor import Limits
from sweep.errors import StudyError
from sweep.study.check.plan import Plan
from sweep.study.columns import Schemas
from sweep.study.manifest import manifest_of
from sweep.study.rows import Rows

MOST_SMALL_FILES = 8


@dataclass(frozen=True)
class Tally:
    planned: int
    reused: int
    computed: int
    """The failed runs included."""
    failures: Counter[str]
    """How many runs failed, by error."""

    @property
    def stopped_early(self) -> bool:
        return self.reused + self.computed < self.planned


class Session:
    """A result folder that is held for writing, and workers that start when they are first needed."""

    def __init__(
        self, store: Store, workers: int | None, address: str | None, progress: bool, stack: ExitStack
    ) -> None:
        self.store, self.folder = store, store.folder
        self._workers, self._address, self._progress, self._stack = workers, address, progress, stack

    @cached_property
    def _executor(self) -> Executor:
        if self._workers == 0:
            return self._stack.enter_context(in_process())
        if start.is_running():
            return start.running_ray(self._workers, borrowed=True)
        if self._address:
            return self._stack.enter_context(start.joined_ray(self._address, self._workers))
        return self._stack.enter_context(start.local_ray(self._workers))

    def execute(self, plan: Plan, extra_manifest: Mapping[str, Any] | None = None) -> Tally:
        """Make the folder hold the runs of this plan, and no others."""
        schemas, output = Schemas(plan), plan.study.output
        with self.store.writing():
            self.write_manifest(plan, schemas, extra_manifest)
            found = resume(plan, schemas, self.store)
        for path in found.set_aside:
            sys.stderr.write(f"warning: a damaged file was set aside as {path}; what it held is redone\n")
        runs, pending, reused = plan.runs, found.pending, len(plan.runs) - len(found.pending)

        outputs = Deliverables(steps=output.steps)
        recorder = Recorder(schemas, self.store, runs, pending, outputs, found.scored, found.examples)
        # Beside runs that succeeded, it says nothing of the study that those that failed before fail again.
        telling = pending[~found.failed_before[pending]] if reused else pending
        computed = self._compute(plan, recorder, telling if output.stop_early else pending[:0], reused)

        # Scores come with a run. They are still lacking if that run crashed, or if their file was damaged.
        if not found.scored.all():
            done = np.flatnonzero(among(runs.keys, self.store.runs.known_keys()))
            self.score(plan, schemas, done, found.scored)
        self.store.compact(MOST_SMALL_FILES)
        return Tally(len(runs), reused, computed, recorder.failures)

    def score(self, plan: Plan, schemas: Schemas, runs: Rows, scored: Flags) -> Tally:
        """Write the scores of these runs' forecasts that are not yet `scored`, and simulate nothing."""
        pending, reused = plan.runs.forecasts.one_run_each(runs, ~scored), int(scored.sum())
        recorder = Recorder(schemas, self.store, plan.runs, pending, Deliverables(totals=False), scored)
        computed = self._compute(plan, recorder, pending[:0], reused, "forecasts")
        self.store.compact(MOST_SMALL_FILES)
        return Tally(reused + len(pending), reused, computed, recorder.failures)

    def write_manifest(self, plan: Plan, schemas: Schemas, extra: Mapping[str, Any] | None = None) -> None:
        inputs = plan.study.folder.resolve()
        if isinstance(self.folder, Path):
            with suppress(ValueError):  # on another drive
                inputs = Path(os.path.relpath(inputs, self.folder.resolve()))
        self.store.write_manifest(
            {**manifest_of(plan, schemas), "study_folder": inputs.as_posix(), **(extra or {})},
            plan.runs.keys,
        )

    def _compute(self, plan: Plan, recorder: Recorder, telling: Rows, reused: int, noun: str = "runs") -> int:
        """How many of the pending runs got an outcome. The trial runs are drawn from the `telling` ones."""
        if not (count := len(recorder.pending)):
            return 0
        limits = Limits(plan.study.output.time_limit_seconds, plan.study.output.memory_limit_mb)
        trial_runs, costs = TrialRuns(plan.runs, telling), Costs(plan.runs, recorder.pending)
        with showing_progress(reused + count, reused, noun, costs, self._progress) as advance:
            self._executor.set_plugins(
                tuple(dict.fromkeys(part.plugin for part in plan.parts if part.plugin))
            )
            scheduler = Scheduler(recorder, trial_runs, limits, self._executor, costs, advance)
            scheduler.run()
        return count - scheduler.left


@contextmanager
def opened(
    folder: Location, workers: int | None = None, address: str | None = None, progress: bool = False
) -> Iterator[Session]:
    if workers is not None and workers < 0:
        raise StudyError(f"workers is {workers}; give 1 or more, or 0 to run in this process")
    if workers == 0 and address:
        raise StudyError(f"--workers 0 runs in this process, and --address {address} on a cluster; drop one")
    store = Store(folder.absolute())
    with interruptible(), store.held(), ExitStack() as stack:
        if progress:  # Ray prints its notices, and what workers print, among the data
            stack.enter_context(redirect_stdout(sys.stderr))
        yield Session(store, workers and operator.index(workers), address, progress, stack)
