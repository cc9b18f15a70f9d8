"""Bringing outcomes to the disk."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from results.store.atomic import wait_for_room
from results.store.writing import Store
from sweep.engine.interrupts import uninterrupted
from sweep.engine.saving.rows import run_rows, score_rows
from sweep.engine.worker.batches import Deliverables
from sweep.engine.worker.tables import Layout, Outcomes
from sweep.study.check.runs import Runs
from sweep.study.columns import Schemas
from sweep.study.rows import Rows

FLUSH_SECONDS = 2.0
"""The longest that an outcome waits in the driver."""
FLUSH_STEPS = 500_000
FLUSH_RUNS = 100_000
MOST_FILES_IN_RUN = 500
"""Merging is rare during a run, as it takes files away from under readers."""
_EXAMPLE, _SCORES = 1, 2


class Recorder:
    """Takes the outcomes of the `pending` runs, and writes them every few seconds."""

    def __init__(
        self,
        schemas: Schemas,
        store: Store,
        runs: Runs,
        pending: Rows,
        outputs: Deliverables,
        scored: NDArray[np.bool_],
        examples: Sequence[int] = (),
    ) -> None:
        """`outputs` hold for every run, and the `examples` also go to `examples/`.

        `scored` tells which of the runs' forecasts have their scores on disk, and is kept up to date.
        """
        self.store, self.schemas, self.runs, self.pending, self.scored = store, schemas, runs, pending, scored
        self.layout = Layout.of(schemas)
        self.failures: Counter[str] = Counter()
        self.outputs = [
            outputs._replace(example=bool(extras & _EXAMPLE), scores=bool(extras & _SCORES))
            for extras in range(4)
        ]
        self.extras = np.zeros(len(runs), np.int8)
        """For each run, which of the `outputs` it is to bring."""
        self.extras[list(examples)] |= _EXAMPLE
        self.extras[runs.forecasts.one_run_each(pending, ~scored)] |= _SCORES
        self._waiting: list[tuple[Rows, Outcomes]] = []
        self._waiting_steps = self._waiting_runs = self._flushes = 0
        self._flushed = time.monotonic()

    def add(self, runs: Rows, outcomes: Outcomes) -> None:
        self._waiting.append((runs, outcomes))
        self._waiting_runs += len(runs)
        self._waiting_steps += len(outcomes.steps or ()) + len(outcomes.examples or ())
        self.failures.update(outcomes.errors)

    def flush_if_due(self) -> None:
        is_full = self._waiting_steps >= FLUSH_STEPS or self._waiting_runs >= FLUSH_RUNS
        if is_full or time.monotonic() - self._flushed >= FLUSH_SECONDS:
            self.flush()
            wait_for_room(self.store.folder)

    def flush(self) -> None:
        if self._waiting:
            with uninterrupted(), self.store.writing():
                waiting, self._waiting, self._waiting_steps, self._waiting_runs = self._waiting, [], 0, 0
                self._flushed = time.monotonic()
                self._write(waiting)
            self._flushes += 1
            if self._flushes % MOST_FILES_IN_RUN == 0:
                self.store.compact(MOST_FILES_IN_RUN // 2)

    def _write(self, waiting: list[tuple[Rows, Outcomes]]) -> None:
        """A run's own row goes last, as it is what marks the run as done."""
        if steps := [outcomes.steps for _, outcomes in waiting if outcomes.steps]:
            self.store.steps.append(pa.Table.from_batches(steps).cast(self.schemas.steps))
        if examples := [outcomes.examples for _, outcomes in waiting if outcomes.examples]:
            self.store.examples.append(pa.Table.from_batches(examples).cast(self.schemas.examples))
        scores: dict[int, Any] = {
            runs[place]: own for runs, outcomes in waiting for place, own in outcomes.scores.items()
        }
        if scores:
            self.store.forecast_scores.append(score_rows(self.runs, scores, self.schemas))
            self.scored[self.runs.forecasts.of_run[list(scores)]] = True
        if self.outputs[0].totals:
            totals = pa.Table.from_batches([outcomes.totals for _, outcomes in waiting]).combine_chunks()
            finished = np.concatenate([runs for runs, _ in waiting])
            self.store.runs.append(run_rows(self.runs, finished, totals, self.schemas))
