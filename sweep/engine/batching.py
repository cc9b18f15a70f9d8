"""Cutting runs into batches, sized by what runs like them have cost so far."""

import time
from collections import Counter, deque
from collections.abc import Callable
from itertools import accumulate, chain
from typing import Any

from sweep.engine.graph import Node
from sweep.study.check.cases import Case
from sweep.study.check.plan import Run

BATCH_SECONDS = 1.0
"""Long enough to hide the cost of a task, and short enough that little is lost or waited for."""
MOST_IN_BATCH = 512
FEED_BYTES = 32 * 2**20
"""A batch takes no further feed once its feeds hold this much, and no feed is made while as much waits.
What controllers have learnt counts likewise."""


def _likenesses(case: Case) -> tuple[tuple[Any, ...], ...]:
    """What makes runs cost alike: the very same controller, or failing that the same kind."""
    kind = case.plant.name, case.site.timeline.steps, case.controller.name
    return (*kind, case.controller.key), (*kind, case.controller.values.get("controller.solver"))


class Batcher:
    def __init__(self, ends_of: Callable[[Run], tuple[Node, ...]]) -> None:
        """`ends_of` gives a run's feed, or its site if it has none, and its fitted controller if it has one."""
        self._ends_of = ends_of
        self.waiting: deque[Run] = deque()
        """Runs whose inputs exist."""
        self._runs_waiting_on: Counter[Node] = Counter()
        self._seconds: dict[tuple[Any, ...], float] = {}
        self._measured, self._total_seconds = 0, 0.0
        self._last_cut = time.monotonic()

    @property
    def mean_seconds(self) -> float:
        return self._total_seconds / max(self._measured, 1)

    def add(self, runs: list[Run], first: bool) -> None:
        self._runs_waiting_on.update(chain.from_iterable(map(self._ends_of, runs)))
        if first:
            self.waiting.extendleft(reversed(runs))
        else:
            self.waiting.extend(runs)

    def measured(self, run: Run, seconds: float) -> None:
        self._measured += 1
        self._total_seconds += seconds
        for likeness in _likenesses(run.case):
            self._seconds[likeness] = 0.7 * self._seconds.get(likeness, seconds) + 0.3 * seconds

    def _expected_seconds(self, run: Run) -> float:
        same, alike = _likenesses(run.case)
        return self._seconds.get(same, self._seconds.get(alike, BATCH_SECONDS))

    def is_full(self) -> bool:
        """Whether the waiting runs hold so much memory that they must go before any further node."""
        return sum(node.kept_bytes for node in self._runs_waiting_on) >= FEED_BYTES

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
        inputs: Counter[Node] = Counter()
        kept_bytes = 0
        while len(batch) < most and seconds < BATCH_SECONDS:
            ends = self._ends_of(self.waiting[0])
            if further := [node for node in ends if node not in inputs]:
                if kept_bytes >= FEED_BYTES:
                    break
                kept_bytes += sum(node.kept_bytes for node in further)
            for node in ends:
                inputs[node] += 1
            batch.append(run := self.waiting.popleft())
            seconds += self._expected_seconds(run)
        self._runs_waiting_on -= inputs
        self._last_cut = time.monotonic()
        return batch
