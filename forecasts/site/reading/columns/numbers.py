"""A column's numbers, in either decimal notation."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasts.parameters import Array, DataError
from forecasts.site.reading.notation.units import known_unit
from forecasts.site.reading.table import Mask, Table, as_mask

_MISSING = (
    r"(?i)^(?:[-–—−?.*/_]*|#?n[/.]?[ade]\.?|#nv|-?nan|nat|<na>|null|\(null\)|none|nil|missing|unknown"
    r"|unavailable|undefined|no data|k\. ?a\.|n\. ?v\.|\\n|#[a-z/0]+[!?])$"
)
_SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)
_SAMPLE_ROWS = 2000
_GROUPED = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_WITH_UNIT = r"^(?P<before>[€$£]?) ?(?P<number>[-+]?[\d.,' ]*\d) ?(?P<after>[^\d\s.,][^.,]*)?$"


class Numbers(NamedTuple):
    values: Array
    """NaN where a cell is missing or unreadable."""
    unreadable: Mask
    unit: str = ""
    """The unit that the cells themselves carry."""


def _notation(decimal: str) -> str:
    """The pattern of numbers with this decimal mark."""
    groups = "[,' ]" if decimal == "." else "[.' ]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
    return rf"^[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?$"


def _fitting(cells: pa.ChunkedArray, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(cells, pattern))


def _evident_decimal(cells: pa.ChunkedArray) -> str | None:
    """The mark of most of the numbers that can be read in only one way."""
    point, comma = (_fitting(cells, _notation(mark)) for mark in ".,")
    lead = int(point.sum()) - int(comma.sum())
    return "." if lead > 0 else "," if lead < 0 else None


def _decimal_of(table: Table, column: int, cells: pa.ChunkedArray) -> str:
    if evident := _evident_decimal(cells[:_SAMPLE_ROWS]) or _evident_decimal(cells):
        return evident
    doubtful = np.flatnonzero(_fitting(cells, _GROUPED))
    if not doubtful.size:
        return "."
    others = (table.text(other, _SAMPLE_ROWS) for other in range(len(table.columns)) if other != column)
    marks = set(map(_evident_decimal, others)) - {None}
    if len(marks) == 1:
        return str(marks.pop())
    example = cells[int(doubtful[0])].as_py()
    mark = example[-4]
    usual = (mark == ",") == (table.separator == ";")
    if usual and (table.separator == "," or not _fitting(cells, r"^[-+]?\d{3}$").any()):
        return mark
    raise table.error(
        doubtful[0],
        f'"{example}" in "{table.names[column]}" may have a decimal mark or a thousands mark; '
        'set decimal = "." or decimal = ","',
    )


def _without_unit(cells: pa.ChunkedArray) -> tuple[pa.ChunkedArray, str]:
    """The cells without the unit that the first one carries. Those with another unit stay unreadable."""
    first = pc.index(pc.match_substring_regex(cells, r"^[€$£]? ?[-+]?\d"), True).as_py()
    match = re.match(_WITH_UNIT, cells[first].as_py()) if first >= 0 else None
    unit = (match["before"] or match["after"] or "") if match else ""
    if not (known_unit(unit) or known_unit(f"{unit}/kWh")) or not unit:
        return cells, ""
    return pc.replace_substring_regex(cells, rf"^(-?){re.escape(unit)} ?| ?{re.escape(unit)}$", r"\1"), unit


def _from_text(table: Table, column: int, decimal: str | None) -> Numbers:
    cells, unit = table.text(column), ""
    if _fitting(cells, r"[^-+.,\d]").any():
        for odd, plain in (("[−–]", "-"), ("[\xa0\u202f\u2009]", " "), ("\u2019", "'")):
            cells = pc.replace_substring_regex(cells, odd, plain)
        cells, unit = _without_unit(cells)
    if _fitting(cells, r"\d[-)]$").any():  # negative numbers as accountants write them
        cells = pc.replace_substring_regex(cells, r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$", r"-\1\2")
    decimal = decimal or _decimal_of(table, column, cells)
    readable = _fitting(cells, _notation(decimal))
    unreadable = ~readable
    unreadable[unreadable] = ~_fitting(cells.filter(unreadable), _MISSING)
    numbers = cells.filter(readable)
    for mark in " '" + ("," if decimal == "." else "."):
        numbers = pc.replace_substring(numbers, mark, "")
    values = np.full(len(cells), np.nan)
    values[readable] = pc.cast(pc.replace_substring(numbers, ",", "."), pa.float64()).to_numpy()
    return Numbers(values, unreadable, unit)


def _plainly(table: Table, column: int, decimal: str | None) -> Numbers | None:
    """The usual case, quickly: a typed column, or one of plain numbers with a decimal point."""
    cells = table.columns[column]
    if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
        evident = "." if table.separator == "," else _evident_decimal(cells[:_SAMPLE_ROWS])
        if (decimal or evident) != ".":
            return None
    elif pa.types.is_boolean(cells.type):
        return None
    elif pa.types.is_duration(cells.type):
        cells = pa.chunked_array([cells.to_numpy() / np.timedelta64(1, "h")])
    try:
        values = np.array(pc.cast(cells, pa.float64(), safe=False).to_numpy())
    except pa.ArrowException:
        return None
    return Numbers(values, np.zeros(len(values), dtype=bool))


def _parse(table: Table, column: int, decimal: str | None) -> Numbers:
    values, unreadable, unit = _plainly(table, column, decimal) or _from_text(table, column, decimal)
    unreadable = unreadable | (np.abs(values) > 1e18)
    values[unreadable] = np.nan
    if (low := values <= max(_SENTINELS)).any():
        marked = np.isin(values, _SENTINELS)
        # Such a number marks a gap only where no real value comes near it.
        if marked[low].all() and not (values[~marked] < max(_SENTINELS) / 5).any():
            values[marked] = np.nan
    values.flags.writeable = False
    return Numbers(values, unreadable, unit)


def numbers_in(table: Table, column: int, decimal: str | None) -> Numbers:
    return table.remembered(("numbers", column, decimal), lambda: _parse(table, column, decimal))


def unreadable_cells(
    table: Table, column: int, decimal: str | None, timed: Mask
) -> Iterator[tuple[int, DataError, str]]:
    """The rows with a time that hold neither a number nor a mark for a missing one, what is wrong, and the cure."""
    rows = np.flatnonzero(numbers_in(table, column, decimal).unreadable & timed)
    if not rows.size:
        return
    cure = "correct or empty the cell" if 2 * len(rows) < timed.sum() else "name another `column`"
    for mark in ".,":
        if not (numbers_in(table, column, mark).unreadable & timed).any():
            cure = f'set decimal = "{mark}"'
    for row in map(int, rows):
        problem = f'"{table.cell(column, row)}" in "{table.names[column]}" is not a number like the others'
        yield row, table.error(row, problem), cure


def values_in(table: Table, column: int, decimal: str | None, timed: Mask) -> Array:
    """A column's values, of which none may be unreadable."""
    for _, finding, cure in unreadable_cells(table, column, decimal, timed):
        raise DataError(f"{finding}; {cure}")
    return numbers_in(table, column, decimal).values


def valued_rows(table: Table, columns: list[int], decimal: str | None) -> Mask:
    """The rows that hold a number in any of the columns."""
    valued = np.logical_or.reduce([~np.isnan(numbers_in(table, own, decimal).values) for own in columns])
    if not valued.any():
        values_in(table, columns[0], decimal, ~valued)
        raise DataError(f"{table.path}: {table.listing(columns)} holds no values; name another `column`")
    return valued
