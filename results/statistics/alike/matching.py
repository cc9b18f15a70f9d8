"""Making rows that stand side by side average the same settings and replicates.

A row of a table is one value of the columns that are kept apart, and averages over the others, which are hidden.
A run counts only if every other row has a run of the same replicate that agrees with it in the hidden columns. A
row that lacks a hidden key agrees with all its values, and a row with no successful run constrains nothing.

If that leaves nothing, the table is divided along its first columns until each part has something in common.
Rows that still differ in the last column alone are then matched as far as they can be. A fleet's sites that are
kept apart are always divided, so that a failure at one does not change the figures of another.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from results.statistics.alike import notes as words
from results.statistics.design import CONTROLLER, SITE, Design
from results.statistics.intervals import Array
from results.statistics.measure_grid import (
    LACKING,
    Codes,
    Mask,
    MeasureGrid,
    agreeing,
    count_of,
    distinct,
    numbered,
)

_UNSET = -2
"""The code of a null that is a value like any other, as where one case sets no limit."""
_MOST_MATCHED_SINGLY = 24


@dataclass(frozen=True)
class Alike:
    weights: Array
    """(cells, replicates): each run's weight in its row's mean; 0 if it is missing or set aside."""
    notes: list[str]
    is_comparable: bool = True
    """Whether all rows average the same."""


def alike(
    design: Design,
    grid: MeasureGrid,
    codes: Codes,
    valid: Mask,
    by: Sequence[str],
    last: str = CONTROLLER,
    noun: str = "runs",
) -> Alike:
    """`codes` are rows of `grid.codes`, or like them, and `valid` says in which replicates each has a value.

    `last` is the column of `by` along which rows matter most to be comparable.
    """
    least = int(SITE in by and SITE in design.site_columns)
    by = sorted(by, key=lambda name: (name != SITE, name == last))
    shape, valid = valid.shape, valid.reshape(len(valid), -1 if len(valid) else 0)
    rows = numbered(codes[:, grid.indices(by)])
    if count_of(rows[valid.any(axis=1)]) < 2:
        return Alike(valid.reshape(shape).astype(float), [])
    hidden, notes = _hidden(design, grid, codes, rows, by, valid)
    if not hidden and count_of(rows) == len(rows) and _have_the_same_replicates(valid):
        return Alike(valid.reshape(shape).astype(float), notes)
    settings = _settings(grid, codes, rows, by, hidden)

    for depth in range(least, max(len(by), least + 1)):
        parts = numbered(codes[:, grid.indices(by[:depth])])
        kept = _Matches(settings, rows, parts).common(valid)
        is_bare = valid.any(axis=1) & (np.bincount(rows, kept.any(axis=1)) == 0)[rows]
        if not is_bare.any():
            break
    apart = np.zeros(0, np.int64)
    for part in np.unique(parts[is_bare]):
        own = np.flatnonzero(parts == part)
        kept[own], strangers = _as_far_as_possible(settings[own], rows[own], valid[own])
        apart = np.append(apart, strangers)

    if (valid & ~kept).any():
        notes.append(words.set_aside(design, grid, codes, hidden, valid, kept, noun))
    if depth > least:
        notes.append(words.divided(design, by[:depth]))
    if len(apart):
        leaders = np.unique(rows, return_index=True)[1][np.sort(apart)]
        notes.append(words.apart(design, grid, codes[leaders], by))
    return Alike(_weights(settings, rows, kept).reshape(shape), notes, depth == least and not len(apart))


def _have_the_same_replicates(valid: Mask) -> bool:
    """Of the cells that have any."""
    return bool((valid[valid.any(axis=1)] == valid.any(axis=0)).all())


def _hidden(
    design: Design, grid: MeasureGrid, codes: Codes, rows: Codes, by: Sequence[str], valid: Mask
) -> tuple[list[str], list[str]]:
    """The columns to match, and notes. A key that is set together with a row's own is a part of that row."""
    hidden, confounded = [], []
    for column in (name for name in grid.columns if name not in by):
        axis = next(axis for axis in design.axes if column in axis.columns)
        shown = [name for name in axis.columns if name in by]
        values = codes[:, grid.columns.index(column)]
        having = values != LACKING
        if not shown or len(distinct(np.column_stack([rows, values])[having])[0]) > count_of(rows[having]):
            hidden += [column] * bool(having.any())
        elif count_of(values[having & valid.any(axis=1)]) > 1 and not (
            axis.sampled or _section(column) in map(_section, shown)
        ):
            confounded.append(column)
    return hidden, [words.confounded(confounded)] if confounded else []


def _section(column: str) -> str:
    return column.partition("_")[0]


def _settings(
    grid: MeasureGrid, codes: Codes, rows: Codes, by: Sequence[str], hidden: Sequence[str]
) -> Codes:
    """The hidden columns, with `LACKING` where a cell agrees with any value."""
    own = codes[:, grid.indices(hidden)]
    settings = own.copy()
    for index, column in enumerate(hidden):
        lacking = own[:, index] == LACKING
        if lacking.any():
            _, others = distinct(np.column_stack([rows, np.delete(own, index, axis=1)]))
            settings[lacking & np.isin(others, others[~lacking]), index] = _UNSET
        # A row for the controllers with no error scale cannot also have the controllers of the other rows.
        for name in (name for name in by if column == CONTROLLER or _section(column) == _section(name)):
            without = codes[:, grid.columns.index(name)] == LACKING
            if not np.isin(own[without, index], own[~without, index]).any() and not without.all():
                settings[without, index] = LACKING
    return settings


def _incidence(left: Codes, right: Codes, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(left), np.int32), (left, right)), shape=shape)


class _Matches:
    """Which cells of a part agree in their settings. Finding that is the costly step, and needs no run's value."""

    def __init__(self, settings: Codes, rows: Codes, parts: Codes) -> None:
        self.rows, self.parts = rows, parts
        keyed = np.column_stack([parts, np.where(settings == _UNSET, settings.max(initial=0) + 1, settings)])
        first, self.setting = distinct(keyed)
        if (keyed == LACKING).any():
            linked, cell = agreeing(keyed[first], keyed)
        else:
            linked, cell = self.setting, np.arange(len(keyed), dtype=first.dtype)
        leading, meeting = distinct(np.column_stack([linked, rows[cell]]))
        self.in_row = _incidence(meeting, cell, (len(leading), len(rows)))
        self.of_setting = _incidence(
            linked[leading], np.arange(len(leading), dtype=first.dtype), (len(first), len(leading))
        )

    def common(self, valid: Mask) -> Mask:
        """The runs that have a match, itself matched, in every row of their part that has any run."""
        live = np.flatnonzero(valid.any(axis=1))
        leaders = live[np.unique(self.rows[live], return_index=True)[1]]
        needed = np.bincount(self.parts[leaders], minlength=self.parts.max() + 1)[self.parts]
        kept = valid
        while True:
            matched = self.of_setting @ (self.in_row @ kept.astype(np.int32) > 0).astype(np.int32)
            staying = kept & (matched[self.setting] == needed[:, None])
            if (staying == kept).all():
                return staying
            kept = staying


def _as_far_as_possible(settings: Codes, rows: Codes, valid: Mask) -> tuple[Mask, Codes]:
    """Rows join the first group that keeps something in common. Also gives the rows outside the largest group."""
    runs = pd.Series(valid.sum(axis=1)).groupby(rows).sum().sort_values(ascending=False, kind="stable")
    live = runs.index[runs > 0].to_numpy()
    if len(live) > _MOST_MATCHED_SINGLY:
        return valid, live

    matches = _Matches(settings, rows, np.zeros_like(rows))

    def common(group: list[int]) -> Mask:
        return matches.common(valid & np.isin(rows, group)[:, None])

    groups: list[list[int]] = []
    for row in live:
        if (home := next((group for group in groups if common([*group, row]).any()), None)) is None:
            groups.append([row])
        else:
            home.append(row)
    kept = np.logical_or.reduce([common(group) for group in groups])
    return kept, np.setdiff1d(live, max(groups, key=len))


def _weights(settings: Codes, rows: Codes, kept: Mask) -> Array:
    """Keys that few rows have are averaged first, so that two scenario counts on one plant do not double it."""
    having = [count_of(rows[(column != LACKING) & kept.any(axis=1)]) for column in settings.T]
    tiers = sorted({count_of(rows[kept.any(axis=1)]), *having}, reverse=True)
    weights, inner, present = kept.astype(float), np.arange(len(rows)), kept
    for least in reversed(tiers):
        _, outer = distinct(np.column_stack([rows, settings[:, np.array(having) >= least] - _UNSET]))
        first = np.unique(inner, return_index=True)[1]
        counts = _incidence(outer[first], inner[first], (outer.max() + 1, len(present))) @ present.astype(
            np.int32
        )
        weights /= np.maximum(counts[outer], 1)
        inner, present = outer, counts > 0
    return (
        weights
        / pd.Series(weights.max(axis=1)).groupby(rows).transform("max").clip(1e-300).to_numpy()[:, None]
    )
