"""Runs in columns: each is a row of a case, and a seed."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from results.store.keys import Keys
from sweep.study.check.cases import Case
from sweep.study.resolve.digests import Digests, as_arrow, hashed, rows_of
from sweep.study.rows import Rows, distinct, numbered


def seeded_keys(keys: Digests, seeds: NDArray[np.int64]) -> Digests:
    return hashed(b"%b %d" % row for row in rows_of(keys, seeds))


class Run(NamedTuple):
    """One of them by itself, for what deals with few. Its case has no columns."""

    run_id: str
    seed: int
    case: Case


class Forecasts(NamedTuple):
    """The distinct forecasts of some runs."""

    ids: Keys
    of_run: NDArray[np.int32]
    """Each run's place among them; −1 if it takes none."""

    def one_run_each(self, runs: Rows, wanted: NDArray[np.bool_]) -> Rows:
        """For each wanted forecast, the first of these runs that takes it, if any does."""
        taking = runs[np.append(wanted, False)[self.of_run[runs]]]
        return taking[distinct(self.of_run[taking])]


@dataclass(frozen=True, eq=False)
class Runs(Sequence[Run]):
    cases: list[Case]
    case_of: NDArray[np.int32]
    """For each run, the place of its case; the other arrays also have an entry for each run."""
    rows: NDArray[np.int32]
    seeds: NDArray[np.int64]
    ids: Digests

    @classmethod
    def of(cls, cases: list[Case], seeds: Sequence[int]) -> Self:
        """Each distinct run once, and only the cases that have any."""
        keys = [case.keys() for case in cases]
        case_of = np.repeat(np.arange(len(cases), dtype=np.int32), list(map(len, keys)))
        rows = np.concatenate([np.arange(len(own), dtype=np.int32) for own in keys])
        every = np.concatenate(keys)
        kept = distinct(every) if len(cases) > 1 else np.arange(len(every))
        used, among_used = np.unique(case_of[kept], return_inverse=True)
        tiled = np.tile(np.array(seeds, np.int64), len(kept))
        return cls(
            [cases[index] for index in used],
            among_used.astype(np.int32).repeat(len(seeds)),
            rows[kept].repeat(len(seeds)),
            tiled,
            seeded_keys(every[kept].repeat(len(seeds)), tiled),
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: int) -> Run:  # type: ignore[override]
        case = self.case_at(index).at(self.rows.item(index))
        return Run(self.ids[index].decode(), self.seeds.item(index), case)

    def case_at(self, run: Any) -> Case:
        return self.cases[self.case_of[run]]

    def counts(self) -> list[int]:
        """How many runs each case has."""
        return np.bincount(self.case_of).tolist()

    @cached_property
    def keys(self) -> Keys:
        """The ids, as the result folder takes them."""
        return pa.chunked_array([as_arrow(self.ids)])

    def numbered_by(self, likeness: Callable[[Case], Hashable]) -> NDArray[np.int32]:
        """For each run, a number that those share whose cases are alike."""
        return numbered(map(likeness, self.cases)).astype(np.int32)[self.case_of]

    @cached_property
    def forecasts(self) -> Forecasts:
        """Runs with the very same forecasts share a `forecast_id`."""
        keys = [case.site.key + case.forecast.key if case.forecast else "" for case in self.cases]
        taking = np.flatnonzero(np.array(list(map(bool, keys)))[self.case_of])
        seeds, seed_at = np.unique(self.seeds[taking], return_inverse=True)
        pairs = numbered(keys)[self.case_of[taking]] * len(seeds) + seed_at
        _, firsts, places = np.unique(pairs, return_index=True, return_inverse=True)
        of_run, first_runs = np.full(len(self), -1, np.int32), taking[firsts]
        of_run[taking] = places
        ids = seeded_keys(np.array(keys, "S")[self.case_of[first_runs]], self.seeds[first_runs])
        return Forecasts(pa.chunked_array([as_arrow(ids)]), of_run)
