"""Rows put in order, with one value for each time."""

import numpy as np

from forecasts.parameters import Array
from forecasts.site.reading.spellings import is_number, is_stamp
from forecasts.site.reading.table import Integers, Table


def _likely_cause(table: Table, one: int, other: int) -> str:
    for column, name in enumerate(table.names):
        cells = table.cell(column, one), table.cell(column, other)
        if cells[0] != cells[1] and all(cells) and not any(map(is_number, cells)):
            if any(map(is_stamp, cells)):
                return f'they differ in "{name}"; check the keys that name the columns of times'
            return (
                f'if "{name}" tells series apart, choose one by where = {{ "{name}" = "{cells[0]}" }} '
                "(or name it in an archive's `member_column`)"
            )
    return "check `timezone` if the clocks went back here, and which columns hold the times"


def merged(table: Table, rows: Integers, keys: Integers, values: Array, rule: str) -> tuple[Integers, Array]:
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
        for index in known[~np.isclose(own[known], result[groups[known]], rtol=1e-9, atol=0)][:1]:
            first = known[firsts[np.searchsorted(present, groups[index])]]
            raise table.error(
                rows[index],
                f"gives {own[index]:.12g} for the same time as row {table.row_number(rows[first])}, which gives "
                f"{own[first]:.12g}; {_likely_cause(table, rows[first], rows[index])}; otherwise remove one "
                'row, or set duplicates = "first", "last" or "mean"',
            )
    return rows[opens], result
