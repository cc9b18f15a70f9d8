"""Rows put in order, with one value for each time."""

from collections.abc import Iterator

import numpy as np

from forecasts.parameters import Array
from forecasts.site.reading.layouts.stacks import WIDESPREAD, stack_in
from forecasts.site.reading.notation.spellings import is_number, is_stamp
from forecasts.site.reading.odd_rows import OddRow, OddRows
from forecasts.site.reading.table import Integers, Table


def _cure(table: Table, rows: Integers, keys: Integers, clashes: Integers, pairs: Array) -> str:
    """`clashes` holds the pairs of rows that differ at one time, and `pairs` their values."""
    if stack := stack_in(table, rows, keys):
        cell = table.cell(stack.column, clashes[0, 0])
        if not (cell.isdigit() and int(cell) == pairs[0, 0]):  # a few whole values look like names
            return f"{stack.choice(table)} (or name it in an archive's `member_column`)"
    rules = 'set duplicates = "first", "last" or "mean"'
    if len(clashes) <= max(WIDESPREAD * len(np.unique(keys[rows])), 1):
        return f"remove one row, or {rules}"
    for column, name in enumerate(table.names):
        cells = [table.cell(column, row) for row in clashes[0]]
        if cells[0] != cells[1] and not any(map(is_number, cells)) and any(map(is_stamp, cells)):
            return f'they differ in "{name}"; check the keys that name the columns of times'
    if np.ptp(pairs, axis=1).sum() < WIDESPREAD * np.abs(pairs[:, 0]).sum():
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
