"""Stopping early when a study is broken, without giving up on one that is broken only in part.

The trial runs are a sample that holds every component, and they go first. If all of them fail alike, and nothing
else has succeeded by then, the rest would most likely fail too.
"""

import random

from sweep.engine.worker.failures import likeness
from sweep.study.check.runs import Runs
from sweep.study.rows import Rows, distinct

SAMPLED = 12
FEWEST_RUNS = 50
"""A smaller study is carried through in any case."""


class TrialRuns:
    def __init__(self, runs: Runs, among: Rows) -> None:
        self.runs: list[int] = []
        if len(among) >= FEWEST_RUNS:
            lasts = among[::-1][distinct(runs.case_of[among[::-1]])][::-1]
            cases = {runs.case_at(run): run for run in lasts.tolist()}
            by_component = {
                (part.family, part.name): run for case, run in cases.items() for part in case.parts
            }
            # Different controllers lead, so that workers compile them side by side.
            leading = {case.controller.name: run for case, run in cases.items()}
            sampled = among[random.Random(0).sample(range(len(among)), SAMPLED)].tolist()
            self.runs = list(dict.fromkeys([*leading.values(), *by_component.values(), *sampled]))
        self.awaited = set(self.runs)
        """Those that are not back yet."""
        self._seen: set[str | None] = set()

    def heard(self, runs: Rows, errors: list[str]) -> None:
        """`errors` are those of the runs that failed."""
        if self.awaited:
            self.awaited -= set(runs.tolist())
            self._seen |= set(map(likeness, errors)) | ({None} if len(errors) < len(runs) else set())

    @property
    def hopeless(self) -> bool:
        return not self.awaited and len(self._seen) == 1 and None not in self._seen
