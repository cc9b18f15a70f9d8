"""Times as a file writes them, before any time zone is applied.

A long file repeats few dates and few clock times, so each distinct one is read once.
"""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecasts.parameters import Array
from forecasts.site.reading.columns.numbers import numbers_in
from forecasts.site.reading.notation.spellings import (
    DATE,
    END_DATE,
    STAMP,
    Clock,
    clock_of,
    date_parts,
    is_number,
    is_stamp,
)
from forecasts.site.reading.series_file import DateOrder
from forecasts.site.reading.table import Integers, Mask, Table, as_mask

HOUR = 3600
DAY = 86400
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25569
_NO_DAY = -(10**9)
_PLACES: dict[DateOrder, tuple[int, int, int]] = {
    "day-first": (2, 1, 0),
    "month-first": (2, 0, 1),
    "year-first": (0, 1, 2),
}


class Stamps(NamedTuple):
    seconds: Integers
    """Since 1970: in UTC where `absolute`, and otherwise as the clock on the wall reads."""
    readable: Mask
    absolute: Mask
    intervals: bool = False
    """Whether the cells are intervals, of which these are the starts."""
    hours_from_one: bool = False
    """Whether days run up to 24:00 and never start at 00:00."""
    elapsed: Integers | None = None
    """If a day's intervals are numbered: the seconds from its midnight to each one's start."""


def _day_number(parts: tuple[int, int, int, bool], order: DateOrder) -> int:
    year, month, day = parts[:3] if parts[3] else (parts[place] for place in _PLACES[order])
    try:
        found = date(year + (0 if year > 99 else 2000 if year < 70 else 1900), month, day)
    except ValueError:
        return _NO_DAY
    return found.toordinal() - _EPOCH if 1800 <= found.year <= 2200 else _NO_DAY


def _distinct(cells: pa.ChunkedArray) -> tuple[list[str], Integers]:
    distinct = pc.unique(cells)
    return distinct.to_pylist(), pc.index_in(cells, distinct).to_numpy()


def _check_short_years(
    table: Table,
    dates: pa.ChunkedArray,
    parts: list[tuple[int, int, int, bool]],
    places: Integers,
    days: Integers,
) -> None:
    """Refuse dates such as 24-06-13 if they lie closer together with the year first."""
    short = np.array([not own[3] and own[2] < 100 for own in parts])
    year_first = np.array([_day_number(own, "year-first") for own in parts])[short]
    if short.any() and (year_first != _NO_DAY).all() and np.ptp(year_first) < np.ptp(days[short]):
        row = int(short[places].argmax())
        raise table.error(
            row,
            f'the date "{dates[row]}" may start with its year; set date_order = "year-first", "day-first" or '
            '"month-first"',
        )


def _days(table: Table, dates: pa.ChunkedArray, order: DateOrder | None) -> Integers:
    texts, places = _distinct(dates)
    parts = [date_parts(text) if text else (0, 0, 0, True) for text in texts]
    if order is not None:
        return np.array([_day_number(own, order) for own in parts])[places]
    day_first = np.array([_day_number(own, "day-first") for own in parts])
    month_first = np.array([_day_number(own, "month-first") for own in parts])
    only_day = (day_first != _NO_DAY) & (month_first == _NO_DAY)
    only_month = (day_first == _NO_DAY) & (month_first != _NO_DAY)
    if only_day.any() and only_month.any():
        one, other = int(only_day[places].argmax()), int(only_month[places].argmax())
        raise table.error(
            one,
            f'"{dates[one]}" has the day first, but "{dates[other]}" in row {table.row_number(other)} the '
            "month; write all dates in one order, or set `date_order`",
        )
    _check_short_years(table, dates, parts, places, month_first if only_month.any() else day_first)
    fixed = np.array([own[3] and own[0] > 0 for own in parts])
    if (only_day | only_month).any() and fixed.sum() > 1:
        early_days = all(own[2] <= 12 for own, is_fixed in zip(parts, fixed, strict=True) if is_fixed)
        if early_days and len({own[1] for own, is_fixed in zip(parts, fixed, strict=True) if is_fixed}) > 1:
            row = int(fixed[places].argmax())
            raise table.error(
                row,
                f'"{dates[row]}" and the other days up to the 12th are written unlike the later ones, as when '
                "a spreadsheet has swapped their day and month; use the original export",
            )
    if not (only_day | only_month).any() and (differing := day_first != month_first).any():
        row = int(differing[places].argmax())
        raise table.error(
            row,
            f'the date "{dates[row]}" is ambiguous, and no other row settles the order of day and month; '
            'set date_order = "day-first" or "month-first"',
        )
    return (month_first if only_month.any() else day_first)[places]


def _clocks(texts: list[str]) -> list[Clock | None]:
    clocks = [clock_of(text) for text in texts]
    # "00:00-01:00" is an interval if, read as such, every one ends soon after it starts.
    dashed = [re.fullmatch(r"\D*(\d\d?)[:\d]*-(\d\d?)[:\d]*", text) for text in texts]
    spans = [(int(match[1]), int(match[2])) for match in dashed if match]
    if len({end for _, end in spans}) > 2 and all((end - start) % 24 <= 6 for start, end in spans):
        return [clock_of(text, dashed_intervals=True) for text in texts]
    return clocks


def _split(cells: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Each cell's date and what follows it, or "" for both. Most dates end at the first space, which is quick."""
    halves = pc.split_pattern(pc.binary_join_element_wise(cells, "", " "), " ", max_splits=1)
    dates, rest = pc.list_element(halves, 0), pc.utf8_rtrim(pc.list_element(halves, 1), " ")
    words = pc.unique(dates)
    plain = pc.is_in(dates, words.filter(pc.match_substring_regex(words, f"(?i)^{DATE}$")))
    if pc.all(plain).as_py():
        return dates, rest
    others = pc.extract_regex(pc.if_else(plain, None, cells), STAMP)
    other_dates, other_rest = (pc.fill_null(pc.struct_field(others, part), "") for part in ("date", "clock"))
    return pc.if_else(plain, dates, other_dates), pc.if_else(plain, rest, other_rest)


def _from_text(table: Table, cells: pa.ChunkedArray, order: DateOrder | None) -> Stamps:
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring_regex(cells, "[\xa0\u202f\u2009]", " ")
    dates, rest = _split(cells)
    if pc.any(pc.match_substring_regex(rest[:1000], END_DATE)).as_py():
        rest = pc.replace_substring_regex(rest, END_DATE, r"\1 - \2")
    days = _days(table, dates, order)
    texts, places = _distinct(rest)
    clocks = _clocks(texts)
    read = [clock for clock, text in zip(clocks, texts, strict=True) if clock and text]
    since_midnight = np.array([clock.seconds - (clock.offset or 0) if clock else 0 for clock in clocks])
    readable = np.array([clock is not None for clock in clocks])[places] & (days != _NO_DAY)
    seconds = {clock.seconds for clock in read}
    return Stamps(
        np.where(readable, days * DAY + since_midnight[places], 0),
        readable,
        np.array([clock is not None and clock.offset is not None for clock in clocks])[places],
        intervals=any(clock.interval for clock in read),
        hours_from_one=DAY in seconds and 0 not in seconds,
    )


def _from_typed(times: pa.ChunkedArray) -> Stamps:
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[times.type.unit]
    ticks = pc.fill_null(pc.cast(times, pa.int64()), 0).to_numpy()
    seconds = ticks + per_second // 2
    seconds //= per_second
    readable = as_mask(pc.is_valid(times)) & (seconds > -230 * 365 * DAY) & (seconds < 230 * 365 * DAY)
    return Stamps(seconds, readable, np.full(len(times), times.type.tz is not None))


def _from_iso(cells: pa.ChunkedArray) -> Stamps | None:
    """The usual case, quickly: every cell is an ISO time, and all or none have an offset."""
    for zone in (None, "UTC"):
        try:
            pc.cast(cells[:1], pa.timestamp("us", zone))
            if zone and any(clock and clock.interval for clock in _clocks(_tails(cells))):
                return None
            return _from_typed(pc.cast(cells, pa.timestamp("us", zone)))
        except pa.ArrowException:
            continue
    return None


def _tails(cells: pa.ChunkedArray) -> list[str]:
    return [cell[10:] for cell in cells[:200].to_pylist()]


def _from_counts(counts: Array) -> Stamps:
    """Unix time in seconds or finer, which is UTC, or a spreadsheet's days, which are on the wall clock."""
    typical = float(np.nanmedian(counts))
    if typical < 1e6:
        seconds = (counts - _SPREADSHEET_EPOCH_DAYS) * DAY
        minutes = np.round(seconds / 60) * 60  # days with five decimals are off by up to half a second
        seconds = minutes if np.nanmax(np.abs(seconds - minutes)) < 5 else seconds
    else:
        seconds = counts / 1000 ** int(np.log10(max(typical / 1e8, 1)) // 3)
    readable = (seconds > 0) & (seconds < 230 * 365 * DAY)
    whole = np.where(readable, np.round(seconds), 0).astype(np.int64)
    return Stamps(whole, readable, np.full(len(counts), typical >= 1e6))


def _clock_text(table: Table, column: int) -> pa.ChunkedArray:
    cells = table.text(column)
    # A spreadsheet hangs a bare time on its own first day.
    cells = pc.replace_substring_regex(cells, r"^1900-01-01[ T]00:00(:00)?$", "24:00")
    cells = pc.replace_substring_regex(cells, r"^(1899-12-3\d|1900-01-01|1970-01-01)[ T]", "")
    if as_mask(pc.match_substring_regex(cells[:200], r"^\d{4}$")).any():  # 30 is 00:30 beside 1230
        cells = pc.if_else(pc.utf8_is_digit(cells), pc.utf8_lpad(cells, 4, "0"), cells)
    return pc.if_else(pc.equal(cells, ""), "?", cells)


def _date_text(table: Table, column: int) -> pa.ChunkedArray:
    cells = pc.replace_substring_regex(table.text(column), r"[ T]00:00(:00(\.0+)?)?$", "")
    counted = pc.match_substring_regex(cells, r"^\d{5}$")
    days = pc.subtract(
        pc.cast(pc.if_else(counted, cells, "0"), pa.int32()), np.int32(_SPREADSHEET_EPOCH_DAYS)
    )
    return pc.if_else(counted, pc.cast(pc.cast(days, pa.date32()), pa.string()), cells)


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Some meters write the 00:00 that ends a day with that day's date: it follows the day's last row."""
    if (stamps.seconds[1:] >= stamps.seconds[:-1]).all():
        return stamps
    rows = np.flatnonzero(stamps.readable & ~stamps.absolute)
    seconds = stamps.seconds[rows]
    midnights = np.flatnonzero(seconds % DAY == 0)
    if stamps.intervals or not midnights.size or not midnights[0]:
        return stamps
    after_evening = (seconds[midnights - 1] - seconds[midnights]) // (DAY // 4) == 3
    if not after_evening.all() or np.mean(np.diff(seconds) > 0) < 0.9:
        return stamps
    moved = stamps.seconds.copy()
    moved[rows[midnights]] += DAY
    return stamps._replace(seconds=moved, hours_from_one=True)


def _from_numbered(table: Table, columns: tuple[int, ...], order: DateOrder | None) -> Stamps | None:
    """Days whose hours, half hours or quarter hours are numbered from 1, as markets do: 23 to 25 hours.

    None if they are not, or if the numbers are hours on the wall, which skip or repeat one at a clock change.
    """
    if not any(cell.isdigit() and len(cell) < 3 for cell in table.text(columns[1], 20).to_pylist()):
        return None
    numbers, dates = numbers_in(table, columns[1], ".").values, _date_text(table, columns[0])
    counted = ~np.isnan(numbers)
    if not counted.any() or numbers[counted].min() != 1 or numbers[counted].max() > 100:
        return None
    days = _from_text(table, dates, order)
    readable = days.readable & counted
    if not readable.any():
        return None
    by_day = pd.Series(numbers[readable]).groupby(days.seconds[readable]).agg(["max", "nunique"])
    per_day = by_day["max"].quantile(0.5, interpolation="higher")
    uneven = (by_day["max"] == by_day["nunique"]) & (by_day["max"] != per_day)
    uneven.iloc[-1] &= by_day["max"].iloc[-1] > per_day  # the file may simply end early
    if per_day not in (24, 48, 96) or (per_day == 24 and not (uneven & by_day["max"].isin([23, 25])).any()):
        return None
    elapsed = (np.where(readable, numbers, 1).astype(np.int64) - 1) * (DAY // int(per_day))
    return days._replace(readable=readable, intervals=True, elapsed=elapsed)


def _joined(table: Table, columns: tuple[int, ...], mark: str) -> pa.ChunkedArray:
    parts = (pc.replace_substring_regex(table.text(own), r"^(\d+)[.,]0+$", r"\1") for own in columns)
    padded = (pc.if_else(pc.equal(own, ""), "?", pc.utf8_lpad(own, 2, "0")) for own in parts)
    return pc.binary_join_element_wise(*padded, mark) if len(columns) > 1 else table.text(columns[0])


def _from_parts(table: Table, columns: tuple[int, ...], order: DateOrder | None) -> Stamps:
    """Year, month and day, or a date; then the clock time or the hour, and the minute."""
    count = 1 if any(map(is_stamp, table.text(columns[0], 20).to_pylist())) else 3
    parts = [
        _joined(table, own, mark) for own, mark in ((columns[:count], "-"), (columns[count:], ":")) if own
    ]
    for short, century in (("[0-6]", "20"), ("[7-9]", "19")) if count == 3 else ():
        parts[0] = pc.replace_substring_regex(parts[0], rf"^({short}\d-)", rf"{century}\1")
    joined = Table(table.path, [("date",), ("clock",)], parts, table.first_row, kept=table.kept)
    return _parse(joined, tuple(range(len(parts))), order)


def _parse(table: Table, columns: tuple[int, ...], order: DateOrder | None) -> Stamps:
    first = table.columns[columns[0]]
    if len(columns) > 2:
        return _from_parts(table, columns, order)
    if len(columns) == 2:
        joined = pc.binary_join_element_wise(
            _date_text(table, columns[0]), _clock_text(table, columns[1]), " "
        )
        return _from_numbered(table, columns, order) or _from_text(table, joined, order)
    if pa.types.is_timestamp(first.type):
        return _from_typed(first)
    cells = table.text(columns[0])
    sample = [cell for cell in cells[:200].to_pylist() if cell]
    if sum(map(is_stamp, sample)) <= 0.9 * len(sample) and sum(map(is_number, sample)) * 2 > len(sample):
        counts = numbers_in(table, columns[0], None).values
        if not np.isnan(counts).all():
            return _from_counts(counts)
    return _from_iso(cells) or _from_text(table, cells, order)


def stamps_in(table: Table, columns: tuple[int, ...], order: DateOrder | None) -> Stamps:
    """The times in one column, in a column of dates and one of clock times, or in columns of their parts."""
    return table.remembered(
        ("stamps", columns, order), lambda: _with_closing_midnights(_parse(table, columns, order))
    )
