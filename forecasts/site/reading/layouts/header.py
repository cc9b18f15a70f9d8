"""Where a table's header and data are, among the first rows of a file."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from forecasts.site.reading.notation.spellings import (
    date_part_columns,
    is_clock,
    is_count_of_time,
    is_number,
    is_stamp,
)
from forecasts.site.reading.notation.units import known_unit

SAMPLE_ROWS = 300
"""The data must start within this many rows, of the file's start or of `header_row`."""
STACKED_ROWS = 6
"""The most rows that a header may have."""

Rows = list[list[str]]


@dataclass(frozen=True)
class Layout:
    start: int
    """The index of the first row of data."""
    headings: list[tuple[str, ...]]
    """As in `Table`. Columns without a name are called by their number, from "1"."""
    fit: float
    """The share of the data's cells that read as a time or a number, which tells separators apart."""
    title: str
    """The text above the names."""


def _is_unit(cell: str) -> bool:
    return known_unit(cell) is not None or bool(re.fullmatch(r"[\[(].*[\])]", cell))


def _filled_width(row: list[str]) -> int:
    return next((width for width in range(len(row), 0, -1) if row[width - 1]), 0)


def _holds_names(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and not any(is_number(cell) or is_stamp(cell) for cell in row)


def _spanned(row: list[str]) -> list[str]:
    """A merged cell stands for the blank ones after it too."""
    spanned = row[:1]
    for cell in row[1:]:
        spanned.append(cell or spanned[-1])
    return spanned


def _telling_names(rows: Rows, alike: list[int]) -> list[str]:
    """The row that tells these columns apart, or else all rows together."""
    for row in rows[::-1]:
        cells = [row[column] for column in alike]
        if all(cells) and len(set(cells)) == len(cells) and not any(map(_is_unit, cells)):
            return row
    spanned = [*map(_spanned, rows[:-1]), rows[-1]]
    return [" ".join(filter(None, cells)) for cells in zip(*spanned, strict=True)]


def _headings(above: Rows, width: int) -> list[tuple[str, ...]]:
    """Names from the rows just above the data. A row of units belongs to the names above it."""
    stack = [
        [" ".join(cell.split()) for cell in (row + [""] * width)[:width]] for row in above[-STACKED_ROWS:]
    ]
    rows = [row for row in stack[-3:] if sum(map(bool, row)) * 2 >= width or row is stack[-1]]
    under_names = len(rows) > 1 and sum(map(_is_unit, rows[-1])) * 2 >= sum(map(bool, rows[-1]))
    headings = []
    for column in range(width):
        cells = [row[column] for row in rows]
        joined = " ".join(filter(None, cells[-2:]))
        name = joined if under_names or not cells or not cells[-1] else cells[-1]
        headings.append((name or str(column + 1), *filter(None, [joined, *cells])))
    counts = Counter(heading[0] for heading in headings)
    if not (alike := [column for column, heading in enumerate(headings) if counts[heading[0]] > 1]):
        return headings
    telling = _telling_names([row for row in stack if sum(map(bool, row)) > 1 or row is stack[-1]], alike)
    return [(name, own or name, *rest) for (name, *rest), own in zip(headings, telling, strict=True)]


def header_among(above: Rows, data_width: int) -> Rows:
    """The rows above the data up to the last of the header, which a rule or a subtitle may follow."""
    above = [row for row in above if not all(re.fullmatch(r"[-=:]*", cell) for cell in row)]
    wide = [index for index, row in enumerate(above) if _filled_width(row) > 1]
    if not wide:
        return []
    last = above[wide[-1]]
    found = wide[-1] == len(above) - 1 or (_holds_names(last) and _filled_width(last) >= data_width)
    return above[: wide[-1] + 1] if found else []


def headings_of(header: Rows, data_width: int) -> list[tuple[str, ...]]:
    return _headings(header, max(map(_filled_width, header[-2:]), default=data_width))


def _is_broken_data(row: list[str], above: list[str], place: int) -> bool:
    values = [cell for column, cell in enumerate(row) if cell and column != place]
    numeric = bool(values) and all(map(is_number, values))
    named = len(row) > place and bool(re.fullmatch(r"\D+", row[place]))
    return numeric and not named and _filled_width(above) >= _filled_width(row)


def _is_key_value(rows: Rows, index: int) -> bool:
    """Whether a row such as "Start,2024-03-01" has a label of its own, and a wider header below it."""
    label = rows[index][0]
    if is_number(label) or is_stamp(label) or sum(row[0] == label for row in rows) > 1:
        return False
    widest = max(map(_filled_width, rows[: index + 1]))
    return any(_filled_width(row) > widest and _holds_names(row) for row in rows[index + 1 : -1])


def _start_by(rows: Rows, is_time: Callable[[str], bool]) -> tuple[int, int] | None:
    """The first row of data, and the column of its times."""
    places = Counter(column for row in rows for column, cell in enumerate(row) if is_time(cell))
    if not places:
        return None
    place = places.most_common(1)[0][0]
    timed = [len(row) > max(place, 1) and is_time(row[place]) for row in rows]
    for start, row in enumerate(rows):
        # A title may hold a date too, but no data follows it.
        followed = timed[start] and (all(timed[start : start + 2]) or any(map(is_number, row[place + 1 :])))
        if followed and not _is_key_value(rows, start):
            # Rows with a broken time or none belong to the data if a row of names stands above them.
            while start > 1 and _is_broken_data(rows[start - 1], rows[start - 2], place):
                start -= 1
            return start, place
    return None


def _start_of_numbers(rows: Rows, first: int) -> tuple[int, int] | None:
    """Likewise, from the row `first` on, where a date is spread over several columns."""
    return next(((at, 0) for at in range(first, len(rows)) if sum(map(is_number, rows[at])) > 2), None)


def _start(rows: Rows) -> tuple[int, int] | None:
    below_date_parts = (at + 1 for at, row in enumerate(rows) if date_part_columns(row))
    return (
        _start_by(rows, lambda cell: is_stamp(cell) and not cell.isdigit())
        or _start_of_numbers(rows, next(below_date_parts, len(rows)))
        or _start_by(rows, lambda cell: is_stamp(cell) or is_count_of_time(cell))
    )


def _is_readable(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or is_clock(cell)


def find_layout(rows: Rows, header_row: int | None = None) -> Layout | None:
    """The layout of rows of trimmed cells, or None if no column holds times.

    `header_row` is the row of names, counted from 1, or 0 if there is none. By default it is found.
    """
    named = [[row[0].lstrip("# "), *row[1:]] for row in rows[: header_row or 0][-1:] if row]
    filled = [
        at for at in range(header_row or 0, len(rows)) if any(rows[at]) and not rows[at][0].startswith("#")
    ]
    lines = [rows[at] for at in filled]
    found = _start(named + lines) or (
        None if header_row is None else _start_of_numbers(named + lines, len(named))
    )
    if found is None or not lines:
        return None
    first, place = max(found[0] - len(named), 0), found[1]
    start, before = filled[first], lines[:first]
    data = [row for row in lines[first:] if len(row) > place and _is_readable(row[place])] or lines[first:]
    width = max(map(_filled_width, data))
    if header_row is None:
        comments = [[row[0].lstrip("# "), *row[1:]] for row in rows[:start] if row and row[0].startswith("#")]
        header = header_among(before or [row for row in comments[-1:] if len(row) == len(data[0])], width)
    else:
        header = (
            named
            + [row for row in before if named and sum(map(_is_unit, row)) * 2 >= sum(map(bool, row))][:1]
        )
    headings = headings_of(header, width)
    headings += [(str(column + 1),) for column in range(len(headings), place + 1)]
    cells = [cell for row in data[:20] for cell in row if cell]
    title = " ".join(cell for row in rows[:start] if row not in header[-1:] for cell in row if cell)
    return Layout(start, headings, sum(map(_is_readable, cells)) / len(cells), title)
