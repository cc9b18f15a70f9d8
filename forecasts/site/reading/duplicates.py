"""Rows put in order, with one value for each time."""

import json
from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasts.parameters import Array
from forecasts.site.reading.odd_rows import OddRow, OddRows
from forecasts.site.reading.spellings import is_number, is_stamp
from forecasts.site.reading.table import Integers, Table

_WIDESPREAD = 0.2
"""If this share of the times has several rows, those are no slips."""
_SAMPLE = 20


class Stack(NamedTuple):
    """Series that stand below each other, and the column that names them."""

    column: int
    names: list[str]
    series: Integers
    """For each of the rows, the place of its name."""
    times: Integers
    """For each of the rows, the place of its time among the distinct ones."""

    def choice(self, table: Table) -> str:
        """A `where` that gives each time once: the first name, and the most alike that hold its missing times."""
        taken, chosen = np.zeros(self.times.max() + 1, dtype=bool), []
        alike = [SequenceMatcher(None, self.names[0], name).ratio() for name in self.names[:_SAMPLE]]
        for place in np.argsort(np.negative(alike), kind="stable"):
            if not taken[own := self.times[self.series == place]].any():
                taken[own] = True
                chosen.append(self.names[place])
        cells = json.dumps(chosen if len(chosen) > 1 else chosen[0], ensure_ascii=False)
        name, held = table.names[self.column], ", ".join(f'"{own}"' for own in self.names[:8])
        return f'"{name}" tells series apart ({held}); choose one, such as where = {{ "{name}" = {cells} }}'


def stack_in(table: Table, rows: Integers, keys: Integers) -> Stack | None:
    """If many times have several of these rows, and a column of a few names tells those apart."""
    again = np.count_nonzero(np.diff(np.sort(keys[rows], kind="stable")) == 0)
    if again <= _WIDESPREAD * (len(rows) - again):
        return None
    _, times, counts = np.unique(keys[rows], return_inverse=True, return_counts=True)
    order = np.argsort(times, kind="stable")
    pairs = np.flatnonzero(np.diff(times[order]) == 0)
    pairs = pairs[:: len(pairs) // _SAMPLE + 1]
    found = []
    for column in range(len(table.columns)):
        ones, others = (
            table.columns[column].take(rows[order[own]]).to_pylist() for own in (pairs, pairs + 1)
        )
        if 3 * sum(one != other for one, other in zip(ones, others, strict=True)) > len(pairs):
            series, names = pd.factorize(table.text(column).take(rows).to_numpy())
            named = all(own.isdigit() or not (is_number(own) or is_stamp(own)) for own in names[:_SAMPLE])
            if named and len(names) <= 4 * counts.max():
                found.append(Stack(column, list(names), series, times))
    return min(found, key=lambda stack: (stack.names[0].isdigit(), -len(stack.names)), default=None)


def _cure(table: Table, rows: Integers, keys: Integers, clashes: Integers, pairs: Array) -> str:
    """`clashes` holds the pairs of rows that differ at one time, and `pairs` their values."""
    if stack := stack_in(table, rows, keys):
        cell = table.cell(stack.column, clashes[0, 0])
        if not (cell.isdigit() and int(cell) == pairs[0, 0]):  # a few whole values look like names
            return f"{stack.choice(table)} (or name it in an archive's `member_column`)"
    rules = 'set duplicates = "first", "last" or "mean"'
    if len(clashes) <= max(_WIDESPREAD * len(np.unique(keys[rows])), 1):
        return f"remove one row, or {rules}"
    for column, name in enumerate(table.names):
        cells = [table.cell(column, row) for row in clashes[0]]
        if cells[0] != cells[1] and not any(map(is_number, cells)) and any(map(is_stamp, cells)):
            return f'they differ in "{name}"; check the keys that name the columns of times'
    if np.ptp(pairs, axis=1).sum() < _WIDESPREAD * np.abs(pairs[:, 0]).sum():
        return f"{len(clashes) - 1} more rows differ a little, as corrections do; {rules}"
    return (
        f"{len(clashes) - 1} more rows differ from another, so the file holds several series or its times are "
        "incomplete; check which columns hold the times, or give each series a file"
    )


def _clashes(
    table: Table, rows: Integers, keys: Integers, values: Array, clashes: Integers
) -> Iterator[OddRow]:
    cure = _cure(table, rows, keys, clashes, values[clashes]) if clashes.size else ""
    for first, row in clashes:
        problem = (
            f"gives {values[row]:.12g} for the same time as row {table.row_number(first)}, which gives "
            f"{values[first]:.12g}"
        )
        yield OddRow(keys[row], keys[row], table.error(row, problem), cure)


def merged(
    table: Table, rows: Integers, keys: Integers, values: Array, rule: str, odd: OddRows | None = None
) -> tuple[Integers, Array]:
    """One row and one value for each distinct key, sorted by key. `keys` and `values` span the table.

    A missing value conflicts with none; `rule` is the `duplicates` key.
    """
    if (np.diff(keys[rows]) > 0).all():
        return rows, values[rows]
    rows = rows[np.argsort(keys[rows], kind="stable")]
    opens = np.append(True, np.diff(keys[rows]) != 0)
    groups, own = np.cumsum(opens) - 1, values[rows]
    result = np.full(groups[-1] + 1, np.nan)
    known = np.flatnonzero(~np.isnan(own))
    present, firsts, counts = np.unique(groups[known], return_index=True, return_counts=True)
    if rule == "mean" and known.size:
        result[present] = np.add.reduceat(own[known], firsts) / counts
    else:
        result[present] = own[known[firsts + counts - 1 if rule == "last" else firsts]]
    if rule == "refuse":
        differing = known[~np.isclose(own[known], result[groups[known]], rtol=1e-9, atol=0)]
        earlier = known[firsts[np.searchsorted(present, groups[differing])]]
        (odd or OddRows()).note(
            _clashes(table, rows, keys, values, rows[np.column_stack([earlier, differing])])
        )
        result[groups[differing]] = np.nan
    return rows[opens], result
