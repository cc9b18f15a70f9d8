"""What runs cost, judged by those like them that are back; and from that, the time that is left."""

import time
from typing import Any, NamedTuple

import numpy as np

from plants.parameters import Array
from sweep.study.check.cases import Case
from sweep.study.check.runs import Runs
from sweep.study.rows import Rows, numbered

_LEAST_SECONDS, _LEAST_SHARE, _ENOUGH_SECONDS = 3.0, 0.02, 60.0
"""An estimate needs a few seconds and a share of the work, or else a minute."""


def _kind(case: Case) -> tuple[Any, ...]:
    solver = case.controller.values.get("controller.solver")
    return case.plant.name, case.site.timeline.steps, case.controller.name, solver


class Pace(NamedTuple):
    runs_per_second: float
    seconds_left: float


class _Means:
    """For each group of cases."""

    def __init__(self, group_of_case: Rows) -> None:
        self.group_of_case = group_of_case
        self.counts, self.sums, self.longest = np.zeros((3, group_of_case.max() + 1))

    def add(self, cases: Any, seconds: Array) -> None:
        groups = self.group_of_case[cases]
        np.add.at(self.counts, groups, 1.0)
        np.add.at(self.sums, groups, seconds)
        np.maximum.at(self.longest, groups, seconds)

    def of(self, cases: Any, otherwise: Array | float) -> Array:
        counts = self.counts[groups := self.group_of_case[cases]]
        return np.where(counts, self.sums[groups] / np.maximum(counts, 1), otherwise)


class Costs:
    def __init__(self, runs: Runs, pending: Rows) -> None:
        self._case_of = runs.case_of
        self._alike = _Means(numbered(map(_kind, runs.cases)))
        self._same = _Means(numbered((_kind(case), case.controller.key) for case in runs.cases))
        kinds = self._alike.group_of_case[runs.case_of[pending]]
        self._planned = np.bincount(kinds, minlength=len(self._alike.counts))
        self._warm: tuple[float, Array] | None = None
        """When a run of each kind was back, so that starting and compiling were over; and the runs done by then."""

    @property
    def mean_seconds(self) -> float:
        return float(self._alike.sums.sum() / max(self._alike.counts.sum(), 1))

    def measured(self, runs: Rows, seconds: Array) -> None:
        cases = self._case_of[runs]
        for means in (self._alike, self._same):
            means.add(cases, seconds)
        if not self._warm and self._alike.counts[self._planned > 0].all():
            self._warm = time.monotonic(), self._alike.counts.copy()

    def expected(self, runs: Rows, if_unknown: float) -> Array:
        """By the very same controller, or failing that the same kind."""
        cases = self._case_of[runs]
        return self._same.of(cases, self._alike.of(cases, if_unknown))

    def pace(self) -> Pace | None:
        """None for as long as it would be a guess. Runs weigh what their kind costs, as the cheap may go first."""
        if self._warm is None:
            return None
        kinds, (since, done_before) = self._alike, self._warm
        done, left, seconds = (
            kinds.counts - done_before,
            self._planned - kinds.counts,
            time.monotonic() - since,
        )
        if seconds < _LEAST_SECONDS or not done.any() or (left * (kinds.counts < 2)).sum() > 0:
            return None
        # A kind's longest run is most often its first, which imports and loads.
        weights = (kinds.sums - kinds.longest) / np.maximum(kinds.counts - 1, 1) + 1e-9
        share = float(done @ weights / ((done + left) @ weights))
        if share < _LEAST_SHARE and seconds < _ENOUGH_SECONDS:
            return None
        return Pace(float(done.sum()) / seconds, seconds * (1 - share) / share)
