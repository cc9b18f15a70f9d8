"""One measure of all runs as an array. A cell is one point of the grid, with a run for each replicate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from results.statistics.design import Design, applying_to
from results.statistics.intervals import Array
from results.store.sql import listed

Codes = NDArray[np.signedinteger[Any]]
_CODE = np.int32
"""A large study has many arrays of codes at once, so they take half the usual room."""
Mask = NDArray[np.bool_]
LACKING = -1
"""The code of a null: the cell's components do not have the key."""


def _packed(codes: Codes) -> Codes:
    """One number for each row. The numbers are equal where the rows are, and in the same order."""
    numbers, span = np.zeros(len(codes), np.int64), 1
    for column in codes.T:
        size = int(column.max(initial=0)) + 2
        if span * size >= 2**63:
            numbers, span = pd.factorize(numbers, sort=True)[0], len(codes)
        numbers *= size
        numbers += column + 1
        span *= size
    return numbers


def distinct(codes: Codes) -> tuple[Codes, Codes]:
    """For each distinct row its first place, and for each row the number of its distinct row."""
    numbers = pd.factorize(_packed(codes))[0].astype(_CODE)
    first = np.zeros(numbers.max(initial=-1) + 1, _CODE)
    first[numbers[::-1]] = np.arange(len(numbers), dtype=_CODE)[::-1]
    return first, numbers


def numbered(codes: Codes) -> Codes:
    """For each row the number of its distinct row, in the order of their values and not of their places."""
    return np.unique(_packed(codes), return_inverse=True)[1].astype(_CODE)


def count_of(codes: Codes) -> int:
    """How many distinct codes there are, of which none is `LACKING`."""
    return int(np.count_nonzero(np.bincount(codes)))


def matching(left: Codes, right: Codes) -> tuple[Codes, Codes]:
    """The places of all pairs of equal rows, in the order of the left places and then of the right.

    A study of many cases needs a great many small joins, for which a merge in pandas is too slow.
    """
    first, numbers = distinct(np.vstack([left, right]))
    own, others = np.split(numbers, [len(left)])
    sizes = np.bincount(others, minlength=len(first)).astype(_CODE)
    counts = sizes[own]
    # Sorted by their number, the matches of a left row lie side by side, and end where that number ends.
    places = np.repeat(sizes.cumsum()[own] - counts.cumsum(), counts)
    places += np.arange(len(places))
    places = np.argsort(others, kind="stable").astype(_CODE)[places]
    return np.repeat(np.arange(len(own), dtype=_CODE), counts), places


def families(codes: Codes) -> list[tuple[NDArray[np.bool_], Codes]]:
    """Rows that have the same columns: which columns, and which rows. Those with the fewest come first."""
    having = codes != LACKING
    first, numbers = distinct(having.view(np.int8))
    found = [
        (having[place], np.flatnonzero(numbers == number).astype(_CODE)) for number, place in enumerate(first)
    ]
    return sorted(found, key=lambda family: family[0].sum())


def agreeing(left: Codes, right: Codes, among: Mask | bool = True) -> tuple[Codes, Codes]:
    """The places of all pairs of rows that are equal in the columns that both have, `among` those given."""
    pairs = [np.zeros((2, 0), _CODE)]
    for (has, own), (other_has, others) in product(families(left), families(right)):
        shared = has & other_has & among
        first, second = matching(left[own][:, shared], right[others][:, shared])
        pairs.append(np.array([own[first], others[second]]))
    lefts, rights = np.hstack(pairs)
    return lefts, rights


def group_means(values: Array, weights: Array, groups: Codes) -> Array:
    """(groups, replicates), from arrays shaped like `MeasureGrid.places`. Groups count from 0, with no gap."""
    sums, totals = (
        pd.DataFrame(np.nansum(each, axis=-1)).groupby(groups).sum().to_numpy()
        for each in (values * weights, weights)
    )
    return sums / np.where(totals > 0, totals, np.nan)


@dataclass(frozen=True)
class MeasureGrid:
    columns: list[str]
    levels: list[pd.Index]
    """For each column, the values that its codes stand for."""
    codes: Codes
    """(cells, columns)"""
    runs: pd.DataFrame
    places: Codes
    """(cells, replicates, windows and seeds within one): each run's row in `runs`, or −1 if there is none."""
    replicates: pd.Index
    sql: str

    def spread(self, column: str, absent: Any) -> Any:
        """A column of `runs` in the shape of `places`."""
        return np.append(self.runs[column].to_numpy(), absent)[self.places]

    @property
    def values(self) -> Array:
        return self.spread("value", np.nan)

    def indices(self, columns: Sequence[str]) -> list[int]:
        return [self.columns.index(column) for column in columns]

    def code(self, column: str, value: Any) -> int:
        levels = self.levels[self.columns.index(column)]
        return int(levels.get_indexer([pd.Timestamp(value) if levels.dtype.kind == "M" else value])[0])

    def labels(self, codes: Codes, columns: Sequence[str]) -> pd.DataFrame:
        """Rows of codes as the values of some columns."""
        labels = {}
        for column, index in zip(columns, self.indices(columns), strict=True):
            levels = self.levels[index]
            nullable = pd.array(levels) if levels.dtype.kind in "ib" else levels.array
            labels[column] = nullable.take(codes[:, index], allow_fill=True)
        return pd.DataFrame(labels, index=range(len(codes)))


def load_measure_grid(
    design: Design,
    metric: str | None,
    where: Mapping[str, Any] | None = None,
    with_ids: bool = False,
    also: Mapping[str, str] | None = None,
    conditions: Sequence[str] = (),
) -> MeasureGrid:
    """The metric is the column `value` of its runs, and `also` gives the SQL of further ones."""
    name, conditions = design.expression(metric), [*applying_to(where or {}), *conditions]
    further = "".join(f"  ({sql})::DOUBLE AS {column},\n" for column, sql in (also or {}).items())
    sql = (
        f"SELECT {listed(['run_id'] * with_ids + design.columns + design.replicates)},\n"
        f"  status <> 'ok' AS failed,\n{further}"
        f"  CASE WHEN status = 'ok' AND isfinite({name}) THEN {name}::DOUBLE END AS value\n"
        "FROM runs" + ("\nWHERE " + " AND ".join(conditions)) * bool(conditions)
    )
    return measure_grid_of(design.frame(sql), design.columns, design.replicates, sql)


def coded(rows: pd.DataFrame, columns: Sequence[str]) -> tuple[Codes, list[pd.Index]]:
    """(rows, columns), and for each column the values that its codes stand for."""
    codes, levels = np.empty((len(rows), len(columns)), _CODE, order="F"), []
    for index, column in enumerate(columns):
        codes[:, index], values = pd.factorize(rows[column], sort=True)
        levels.append(values)
    return codes, levels


def measure_grid_of(
    runs: pd.DataFrame, columns: list[str], replicates: Sequence[str], sql: str = ""
) -> MeasureGrid:
    codes, levels = coded(runs, columns)
    first, cell = distinct(codes)
    single = np.zeros_like(cell)
    replicate, labels = pd.factorize(runs[replicates[0]], sort=True) if replicates else (single, pd.Index([]))
    within = single
    if len(replicates) > 1:  # counted within each replicate, as sites need not have the same windows
        slots = numbered(np.column_stack([pd.factorize(runs[name], sort=True)[0] for name in replicates]))
        within = slots - pd.Series(slots).groupby(replicate).transform("min").to_numpy()
    places = np.full((len(first), replicate.max(initial=0) + 1, within.max(initial=0) + 1), -1, _CODE)
    places[cell, replicate, within] = np.arange(len(runs))
    return MeasureGrid(columns, levels, codes[first], runs.drop(columns=columns), places, labels, sql)
