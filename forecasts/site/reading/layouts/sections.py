"""Blocks of rows under a header of their own, such as a day's exports below its imports.

They become one table with a column for each name, which is null in the rows of the blocks that lack it. Blocks that
follow each other in time, and only rename columns, are exports of the same data, and stay as they stand.
"""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasts.parameters import DataError
from forecasts.site.reading.columns.stamps import stamps_in
from forecasts.site.reading.columns.time_columns import TIME_NAME
from forecasts.site.reading.layouts.header import STACKED_ROWS, Rows, header_among, headings_of
from forecasts.site.reading.notation.spellings import is_number, is_stamp
from forecasts.site.reading.notation.units import unit_in, unit_of
from forecasts.site.reading.series_file import DateOrder
from forecasts.site.reading.table import Integers, Table, as_mask, folded

Header = list[tuple[str, ...]]

SECTION = "header"
"""The added column, which says in which row each row's header first stands."""
MOST_HEADERS = 50
_ROWS_BELOW = 3
_DATA = r"^\W*\d+(?:[.,' ]\d{3})*(?:[.,]\d+)?(?:[eE][-+]?\d+)?\W*$|\d\d:\d\d:|\d\d[-/., ]+\d{4}"
"""A number or a date. A register's code, such as 1.8.0, is a name."""


def _rows_of_names(table: Table, place: int) -> Integers:
    """The rows that may be of a header: with a name in place of a time, another beside it, and no data."""
    times = pc.ascii_ltrim(table.columns[place], " \t\"'=([")
    named = pc.greater_equal(times, ":")  # which follows the digits
    rows = np.flatnonzero(
        as_mask(pc.or_(named, pc.equal(times, "")) if table.names[place].isdigit() else named)
    )
    beside = np.zeros(len(rows), dtype=bool)
    for column, cells in enumerate(table.columns):
        if not rows.size:
            break
        own = cells.take(rows)
        beside |= as_mask(pc.not_equal(own, "")) & (column != place)
        kept = ~as_mask(pc.match_substring_regex(own, _DATA))
        rows, beside = rows[kept], beside[kept]
    return rows[beside]


def _header_between(table: Table, above: Rows, below: list[str], place: int, again: bool) -> Header | None:
    """The header that some rows end with, unless they are a note, or no data stands below them.

    `again` is whether most of the times below them stand above them too.
    """
    last_data = max(
        (at for at, row in enumerate(above) if any(re.search(_DATA, cell) for cell in row)), default=-1
    )
    above = [row for row in above[last_data + 1 :] if any(row)]
    if table.names in above:
        return table.headings
    # A name such as "kw" passes for a unit, which makes a page's title a part of the names.
    last = [heading[-1] for heading in table.headings]
    if not again and above[-1:] == [last] and len(set(last)) == len(last):
        naming_times = [bool(TIME_NAME.search(row[place])) for row in above[-2:]]
        if naming_times == [False, True]:
            return table.headings
    header = headings_of(header_among(above, 0), 0)
    names = [heading[0] for heading in header]
    if len(names) <= max(place, *(column * is_number(cell) for column, cell in enumerate(below))):
        return None
    words, known = (
        [set(re.findall(r"\w+", name.casefold())) for name in own] for own in (names, table.names)
    )
    shared = [bool(one & other) for one, other in zip(words, known, strict=False)]
    alike = shared[place] and (again or sum(shared) > 1)  # a note may speak of the time too
    starts_over = below[place] == table.cell(place, 0)
    return header if alike or set(names) & set(table.names) or starts_over else None


def _later_headers(table: Table, place: int) -> dict[int, Header]:
    """By the first row below each."""
    ends = _rows_of_names(table, place)
    if not ends.size:
        return {}
    near = np.unique(np.clip(ends[:, None] + np.arange(1 - STACKED_ROWS, 1 + _ROWS_BELOW), 0, len(table) - 1))
    nearby = table.take(near)
    cells = zip(*(nearby.text(column).to_pylist() for column in range(len(table.columns))), strict=True)
    rows, headers = dict(zip(near.tolist(), map(list, cells), strict=True)), {}
    codes = pc.dictionary_encode(table.text(place).combine_chunks()).indices.to_numpy()
    first_seen = np.unique(codes, return_index=True)[1][codes]
    for end, stop in zip(ends.tolist(), [*ends[1:].tolist(), len(table)], strict=True):
        units = rows.get(end + 1, [])
        if any(units) and not units[place] and not any(re.search(_DATA, cell) for cell in units):
            end += 1  # the header goes on, with nothing above the times
        below = next(
            (rows[at] for at in range(end + 1, end + 1 + _ROWS_BELOW) if any(rows.get(at, [])[1:])), None
        )
        if below and (is_stamp(below[place]) or is_number(below[place])):
            above = [rows[at] for at in range(max(end + 1 - STACKED_ROWS, 0), end + 1)]
            again = 2 * np.count_nonzero(first_seen[end + 1 : stop] < end) >= stop - end - 1
            if header := _header_between(table, above, below, place, bool(again)):
                headers[end + 1] = header
    return headers


def _identities(names: tuple[str, ...], first: tuple[str, ...], place: int) -> list[tuple[str, int]]:
    """What makes columns of two blocks one: their name, or else that they hold the times."""
    own = [first[at] if at == place and name not in first else name for at, name in enumerate(names)]
    return [(name, own[:column].count(name)) for column, name in enumerate(own)]


def _follow_in_time(table: Table, place: int, opening_of: Integers) -> bool:
    """Whether each header's rows have a time of their own. Exports may overlap a little."""
    for order in (None, *get_args(DateOrder)):
        with suppress(DataError):
            stamps = stamps_in(table, (place,), order)
            times = (stamps.seconds[stamps.readable & (opening_of == own)] for own in np.unique(opening_of))
            spans = [(own.min(), own.max()) for own in times if own.size]
            return len(spans) > 1 and all(
                2 * (min(end, other_end) - max(start, other)) < min(end - start, other_end - other)
                for (start, end), (other, other_end) in combinations(spans, 2)
            )
    return False


def _same_unit(one: str, other: str) -> bool:
    units = (
        {unit_of(unit) for name in (one, other) if (unit := unit_in(name, quantity))}
        for quantity in ("power", "price", "temperature")
    )
    return all(len(own) < 2 for own in units)


def _renamings(first: Header, later: dict[int, Header], place: int) -> dict[str, tuple[int, str]] | None:
    """For each renamed column, the block that first renames it and its name there.

    None if a header does more than that: if it moves a column, or states another unit.
    """
    found: dict[str, tuple[int, str]] = {}
    for start, header in later.items():
        olds, news = ([heading[0] for heading in own] for own in (first, header))
        for column, (old, new) in enumerate(zip(olds, news, strict=False)):
            if column != place and folded(old) != folded(new):
                moved = folded(old) in map(folded, news) or folded(new) in map(folded, olds)
                if moved or not _same_unit(old, new):
                    return None
                found.setdefault(old, (start, new))
    return found


def _doubt(table: Table, start: int, finding: str) -> str:
    return str(table.error(start - 1, f"under this header, {finding}"))


def _left_out(table: Table, later: dict[int, Header], place: int) -> dict[str, str]:
    """A doubt for each column that ends where another header starts."""
    cure = "if they continue it, give their column its name and unit"
    return {
        name: _doubt(table, start, f'no column is "{name}", so the rows below are not read as that; {cure}')
        for start, header in reversed(later.items())
        for column, name in enumerate(table.names)
        if column != place and folded(name) not in (folded(heading[0]) for heading in header)
    }


def in_sections(table: Table) -> Table:
    """The same table, unless a header other than its first stands among its rows."""
    textual = all(pa.types.is_string(column.type) for column in table.columns)
    if not (textual and len(table)) or all(name.isdigit() for name in table.names):
        return table
    columns = range(len(table.columns))
    place = next(
        (at for test in (is_stamp, is_number) for at in columns if test(table.text(at, 1)[0].as_py())), 0
    )
    headers = {0: table.headings} | _later_headers(table, place)
    names = [tuple(folded(heading[0]) for heading in header) for header in headers.values()]
    openings: dict[tuple[str, ...], int] = {}
    for own, start in zip(names, headers, strict=True):
        if openings.setdefault(own, start) == start and len(openings) > MOST_HEADERS:
            raise table.error(
                start - 1, f"over {MOST_HEADERS} different headers stand among the rows; split the file"
            )
    if len(openings) == 1:
        return table
    opening_of = np.repeat([openings[own] for own in names], np.diff([*headers, len(table)]))
    doubts = {}
    if _follow_in_time(table, place, opening_of):
        later = {start: headers[start] for start in openings.values() if start}
        if renamed := _renamings(table.headings, later, place):
            cure = "if it is other data, give its rows a file of their own"
            for old, (start, new) in renamed.items():
                doubts[old] = _doubt(table, start, f'"{new}" is read as more of "{old}"; {cure}')
            return replace(table, doubts=doubts)
        doubts = _left_out(table, later, place)
    headings: dict[tuple[str, int], tuple[str, ...]] = {}
    cells: dict[tuple[str, int], pa.ChunkedArray] = {}
    for own, start in openings.items():
        for column, identity in enumerate(_identities(own, names[0], place)):
            headings.setdefault(identity, headers[start][column])
            cells[identity] = pc.if_else(opening_of == start, table.columns[column], cells.get(identity))
    section = pc.binary_join_element_wise(
        "row", pa.array(table.first_row + opening_of - 1).cast("string"), " "
    )
    return replace(
        table,
        headings=[*headings.values(), (SECTION,)],
        columns=[*cells.values(), pa.chunked_array([section])],
        positions=[*table.places, *[0] * (len(headings) + 1 - len(table.columns))],
        section=SECTION,
        doubts=doubts,
        _parsed={},
    )
