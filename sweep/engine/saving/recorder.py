"""Bringing outcomes to the disk."""

import time
from collections import Counter

from results.store.writing import Store
from sweep.engine.interrupts import uninterrupted
from sweep.engine.saving.rows import run_rows, score_rows, step_rows
from sweep.engine.worker.tasks import Deliverables, Outcome
from sweep.study.check.plan import Run
from sweep.study.columns import Schemas

FLUSH_SECONDS = 2.0
"""The longest that an outcome waits in the driver."""
FLUSH_STEPS = 500_000
MOST_FILES_IN_RUN = 500
"""Merging is rare during a run, as it takes files away from under readers."""


class Recorder:
    """Takes the outcomes of `runs`, and writes them every few seconds."""

    def __init__(
        self, schemas: Schemas, store: Store, runs: list[Run], scored: set[str], outputs: Deliverables
    ) -> None:
        """`scored` are the forecasts whose scores are on disk, and grows with them. `outputs` hold for
        every run."""
        self.store, self.schemas, self.scored = store, schemas, scored
        self.examples: set[str] = set()
        """The runs whose trajectories go to `examples/`."""
        self.failures: Counter[str] = Counter()
        by_forecast = {run.forecast_id: run.run_id for run in reversed(runs)}
        self._scorers = {run_id for key, run_id in by_forecast.items() if key and key not in scored}
        self._plain = outputs
        self._waiting: list[tuple[Run, Outcome]] = []
        self._waiting_steps = self._flushes = 0
        self._flushed = time.monotonic()

    def outputs(self, run: Run) -> Deliverables:
        example, scores = run.run_id in self.examples, run.run_id in self._scorers
        return self._plain._replace(example=example, scores=scores) if example or scores else self._plain

    def add(self, run: Run, outcome: Outcome) -> None:
        self._waiting.append((run, outcome))
        self._waiting_steps += run.case.site.timeline.steps if outcome.steps else 0
        if outcome.error:
            self.failures[outcome.error] += 1

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed >= FLUSH_SECONDS or self._waiting_steps >= FLUSH_STEPS:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            with uninterrupted(), self.store.writing():
                waiting, self._waiting, self._waiting_steps = self._waiting, [], 0
                self._flushed = time.monotonic()
                self._write(waiting)
            self._flushes += 1
            if self._flushes % MOST_FILES_IN_RUN == 0:
                self.store.compact(MOST_FILES_IN_RUN // 2)

    def _write(self, waiting: list[tuple[Run, Outcome]]) -> None:
        """A run's own row goes last, as it is what marks the run as done."""
        stepped = [(run, outcome.steps) for run, outcome in waiting if outcome.steps]
        examples = [(run, steps) for run, steps in stepped if run.run_id in self.examples]
        scored = [(run, outcome.scores) for run, outcome in waiting if outcome.scores]
        if self._plain.steps and stepped:
            self.store.steps.append(step_rows(stepped, self.schemas.steps))
        if examples:
            self.store.examples.append(step_rows(examples, self.schemas.examples))
        if scored:
            self.store.forecast_scores.append(score_rows(scored, self.schemas))
            self.scored.update(run.forecast_id for run, _ in scored if run.forecast_id)
        if self._plain.totals:
            self.store.runs.append(run_rows(waiting, self.schemas))
