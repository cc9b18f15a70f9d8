"""Cutting runs into batches, sized by what runs like them have cost so far."""

import time
from collections import deque
from itertools import accumulate
from typing import Any

from sweep.study.check.cases import Case
from sweep.study.check.plan import Run

BATCH_SECONDS = 1.0
"""Long enough to hide the cost of a task, and short enough that little is lost or waited for."""
MOST_IN_BATCH = 512


def _likenesses(case: Case) -> tuple[tuple[Any, ...], ...]:
    """What makes runs cost alike: the very same controller, or failing that the same kind."""
    kind = case.plant.name, case.site.measurements.timeline.steps, case.controller.name
    return (*kind, case.controller.key), (*kind, case.controller.values.get("controller.solver"))


class Batcher:
    def __init__(self) -> None:
        self.waiting: deque[Run] = deque()
        """Runs whose inputs exist."""
        self._seconds: dict[tuple[Any, ...], float] = {}
        self._measured, self._total_seconds = 0, 0.0
        self._last_cut = time.monotonic()

    @property
    def mean_seconds(self) -> float:
        return self._total_seconds / max(self._measured, 1)

    def measured(self, run: Run, seconds: float) -> None:
        self._measured += 1
        self._total_seconds += seconds
        for likeness in _likenesses(run.case):
            self._seconds[likeness] = 0.7 * self._seconds.get(likeness, seconds) + 0.3 * seconds

    def _expected_seconds(self, run: Run) -> float:
        same, alike = _likenesses(run.case)
        return self._seconds.get(same, self._seconds.get(alike, BATCH_SECONDS))

    def is_ready(self) -> bool:
        """Whether the waiting runs fill a batch, or have waited long enough for more to join them."""
        if len(self.waiting) >= MOST_IN_BATCH or time.monotonic() - self._last_cut >= BATCH_SECONDS:
            return bool(self.waiting)
        return any(
            seconds >= BATCH_SECONDS for seconds in accumulate(map(self._expected_seconds, self.waiting))
        )

    def next_batch(self, most: int) -> list[Run]:
        """A run of unknown cost ends its batch."""
        batch: list[Run] = []
        seconds, most = 0.0, min(most, len(self.waiting), MOST_IN_BATCH)
        while len(batch) < most and seconds < BATCH_SECONDS:
            batch.append(run := self.waiting.popleft())
            seconds += self._expected_seconds(run)
        self._last_cut = time.monotonic()
        return batch
