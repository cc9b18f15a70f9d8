"""Where a table's header and data are, among the first rows of a file."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from forecasts.site.reading.spellings import is_clock, is_count_of_time, is_number, is_stamp
from forecasts.site.reading.units import known_unit

SAMPLE_ROWS = 300
"""The data must start within this many rows."""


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


def _headings(above: list[list[str]], width: int) -> list[tuple[str, ...]]:
    """Names from the rows just above the data. A row of units belongs to the names above it."""
    rows = [row + [""] * (width - len(row)) for row in above[-3:]]
    rows = [row for row in rows if sum(map(bool, row[:width])) * 2 >= width or row is rows[-1]]
    under_names = len(rows) > 1 and sum(map(_is_unit, rows[-1])) * 2 >= sum(map(bool, rows[-1]))
    headings = []
    for column in range(width):
        cells = [" ".join(row[column].split()) for row in rows]
        joined = " ".join(filter(None, cells[-2:]))
        name = joined if under_names or not cells or not cells[-1] else cells[-1]
        headings.append((name or str(column + 1), *filter(None, [joined, *cells])))
    return headings


def _filled_width(row: list[str]) -> int:
    return max((column + 1 for column, cell in enumerate(row) if cell), default=0)


def _layout_by(rows: list[list[str]], is_time: Callable[[str], bool]) -> Layout | None:
    filled = [index for index, row in enumerate(rows) if any(row) and not row[0].startswith("#")]
    places = Counter(column for index in filled for column, cell in enumerate(rows[index]) if is_time(cell))
    if not places:
        return None
    place = places.most_common(1)[0][0]
    timed = [len(rows[index]) > max(place, 1) and is_time(rows[index][place]) for index in filled]
    # A title may hold a date too, but no data follows it.
    starts = (
        index
        for count, index in enumerate(filled)
        if timed[count] and (all(timed[count : count + 2]) or any(map(is_number, rows[index][place + 1 :])))
    )
    start = next(starts, None)
    if start is None:
        return None
    before = [rows[index] for index in filled if index < start]
    # Rows with a broken time or none belong to the data if a row of names stands above them.
    while len(before) > 1 and _is_broken_data(before[-1], before[-2], place):
        start = filled[len(before) - 1]
        before.pop()
    data = [rows[index] for index, has_time in zip(filled, timed, strict=True) if has_time and index >= start]
    comments = [[row[0].lstrip("# "), *row[1:]] for row in rows[:start] if row and row[0].startswith("#")]
    above = before or [row for row in comments[-1:] if len(row) == len(data[0])]
    above = [row for row in above if not all(re.fullmatch(r"[-=:]*", cell) for cell in row)]
    width = max(map(_filled_width, above[-2:] if above and _filled_width(above[-1]) > 1 else data))
    if above and _filled_width(above[-1]) <= 1:
        above = []
    cells = [cell for row in data[:20] for cell in row if cell]
    readable = sum(is_number(cell) or is_time(cell) or is_clock(cell) for cell in cells)
    title = " ".join(cell for row in rows[:start] if row not in above[-1:] for cell in row if cell)
    return Layout(start, _headings(above, max(width, place + 1)), readable / len(cells), title)


def _is_broken_data(row: list[str], above: list[str], place: int) -> bool:
    values = [cell for column, cell in enumerate(row) if cell and column != place]
    numeric = bool(values) and all(map(is_number, values))
    named = len(row) > place and bool(re.fullmatch(r"\D+", row[place]))
    return numeric and not named and _filled_width(above) >= _filled_width(row)


def find_layout(rows: list[list[str]]) -> Layout | None:
    """The layout of rows of trimmed cells, or None if no column holds times."""
    written = _layout_by(rows, lambda cell: is_stamp(cell) and not cell.isdigit())
    return written or _layout_by(rows, lambda cell: is_stamp(cell) or is_count_of_time(cell))
