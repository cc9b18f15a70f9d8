"""Stopping early when a study is broken, without giving up on one that is broken only in part.

The trial runs are a sample that holds every component, and they go first. If all of them fail alike, and nothing
else has succeeded by then, the rest would most likely fail too.
"""

import random

from sweep.engine.worker.failures import likeness
from sweep.study.check.plan import Run

SAMPLED = 12
FEWEST_RUNS = 50
"""A smaller study is carried through in any case."""


class TrialRuns:
    def __init__(self, runs: list[Run]) -> None:
        self.runs: list[Run] = []
        if len(runs) >= FEWEST_RUNS:
            cases = {run.case: run for run in runs}
            by_component = {
                (part.family, part.name): run for case, run in cases.items() for part in case.parts
            }
            # Different controllers lead, so that workers compile them side by side.
            leading = {case.controller.name: run for case, run in cases.items()}
            sampled = random.Random(0).sample(runs, SAMPLED)
            self.runs = list(dict.fromkeys([*leading.values(), *by_component.values(), *sampled]))
        self.awaited = {run.run_id for run in self.runs}
        """Those that are not back yet."""
        self._seen: set[str | None] = set()

    def heard(self, run: Run, error: str | None) -> None:
        if self.awaited:
            self.awaited.discard(run.run_id)
            self._seen.add(error and likeness(error))

    @property
    def hopeless(self) -> bool:
        return not self.awaited and len(self._seen) == 1 and None not in self._seen
