"""A table with a row for each day and a column for each time of day, turned into a row for each time."""

import re
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecasts.parameters import Array, DataError
from forecasts.site.reading.columns.numbers import numbers_in
from forecasts.site.reading.columns.stamps import DAY, stamps_in
from forecasts.site.reading.columns.time_columns import holds_text, says_utc, time_columns
from forecasts.site.reading.notation.spellings import clock_of, is_clock
from forecasts.site.reading.notation.zones import zone_of
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.reading.table import Integers, Mask, Table

_CLOCK = re.compile(
    r"\d\d?[ab]?[:h]\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m|\b\d{4}\b|\d\d?(?= ?[-–] ?\d)", re.IGNORECASE
)
_SPAN = re.compile(r"\d\D{0,3} ?(?:-|–|to|bis) ?\d", re.IGNORECASE)
_NUMBERED = re.compile(
    r"(|h[ehr]?|qh?|s?p|int(?:erval)?|period[eo]?|hour(?:.?ending)?|stunde|uur|heure|h?ora|kwh|value)"
    r"[ _]?(\d{1,3})(?:[ab*]|\.[01])?(?: \D+)?",
    re.IGNORECASE,
)
"""Other names with a number, such as "meter_1", are those of series."""
_PER_DAY = (24, 48, 96, 144, 288)
_UNUSED = -1


class _Slots(NamedTuple):
    """The columns of the times of day."""

    columns: list[int]
    starts: Integers
    """Seconds since midnight. The columns for the 25th hour of a day repeat a time, or go beyond 24:00."""
    step: int
    are_starts: bool
    """Whether the names show that, so that `label` does not matter."""


def _seconds(name: str) -> int | None:
    if not (match := _CLOCK.search(name)):
        return None
    if late := re.match(r"(2[45]):?(\d\d)", match[0]):
        return 3600 * int(late[1]) + 60 * int(late[2])
    return clock.seconds if (clock := clock_of(match[0])) else None


def _clocked(names: dict[int, str]) -> _Slots | None:
    clocks = {column: seconds for column, name in names.items() if (seconds := _seconds(name)) is not None}
    times = np.array(list(clocks.values()), dtype=np.int64)
    distinct = np.unique(times % DAY)
    if len(distinct) < 8 or (np.diff(distinct) != (step := DAY // len(distinct))).any():
        return None
    if all(_SPAN.search(names[column]) for column in clocks):
        return _Slots(list(clocks), times, step, True)
    if times[0] == step:  # the day closes with 24:00 or 00:00
        return _Slots(list(clocks), np.where(times, times, DAY) - step, step, True)
    return _Slots(list(clocks), times, step, False) if times[0] < step else None


def _numbered(names: dict[int, str]) -> _Slots | None:
    found = {column: match for column, name in names.items() if (match := _NUMBERED.fullmatch(name))}
    forms = [match[1] for match in found.values()]
    usual = max(set(forms), key=forms.count, default="")
    columns = [column for column, match in found.items() if match[1] == usual]
    numbers = np.array([int(found[column][2]) for column in columns], dtype=np.int64)
    count = len(np.unique(numbers))
    per_day = next((own for own in _PER_DAY if count in (own, own * 25 // 24)), None)
    if per_day is None or numbers[0] > 1 or numbers.max() - numbers[0] != count - 1:
        return None
    return _Slots(columns, (numbers - numbers[0]) * (DAY // per_day), DAY // per_day, bool(numbers[0]))


def _slots(table: Table) -> _Slots | None:
    if len(table.columns) < 9 or not (_clocked(names := dict(enumerate(table.names))) or _numbered(names)):
        return None
    names = {column: name for column, name in names.items() if not holds_text(table, column)}  # such as flags
    return _clocked(names) or _numbered(names)


def _is_padding(values: Array, first: int, count: int) -> bool:
    """Whether these of a day's cells are blank, or zeros between other numbers."""
    own, around = values[first : first + count], values[max(first - 1, 0) : first + count + 1]
    return bool(np.isnan(own).all() or (not own.any() and np.count_nonzero(around) == len(around) - count))


def _on_day(slots: _Slots, values: Array, clock: Integers) -> Integers:
    """The cells' times on a day with a clock change. `clock` is what it shows as each of its intervals starts."""
    starts, usual, lacking = slots.starts.copy(), _regular(slots), DAY // slots.step - len(clock)
    if lacking < 0:
        in_order = starts.max() >= DAY or usual[-1]  # or else last columns repeat the times of that hour
        if in_order and len(starts) == len(clock) and not np.isnan(values[~usual]).all():
            return clock + starts[0]
        return np.where(starts < DAY, starts, _UNUSED)
    # The blank hour is the one left out, or the one before it where columns are named by their ends, or the last.
    regular = np.flatnonzero(usual)
    skipped = int(np.argmax(np.append(clock, DAY) != slots.step * np.arange(len(clock) + 1)))
    for first in (skipped, max(skipped - 1, 0), len(clock)):
        if _is_padding(values[regular], first, lacking):
            starts[:] = _UNUSED
            starts[np.delete(regular, slice(first, first + lacking))] = clock + slots.starts[0]
            return starts
    return np.where(usual, starts, _UNUSED)


def _regular(slots: _Slots) -> Mask:
    """Whether each column is one of a day of 24 hours."""
    return (slots.starts < DAY) & ~pd.Index(slots.starts).duplicated()


def _times_of_day(slots: _Slots, values: Array, midnights: Integers, zone: tzinfo) -> Integers:
    """Each cell's seconds since midnight on the wall clock, shaped (days, slots)."""
    times = np.tile(np.where(_regular(slots), slots.starts, _UNUSED), (len(midnights), 1))
    early = np.ones(len(midnights), dtype=bool)
    opens, closes = (
        pd.to_datetime(own, unit="s").tz_localize(zone, ambiguous=early, nonexistent="shift_forward")
        for own in (midnights, midnights + DAY)
    )
    for day in np.flatnonzero(closes - opens != pd.Timedelta(DAY, "s")):
        starts = pd.date_range(opens[day], closes[day], freq=f"{slots.step}s", inclusive="left")
        clock = starts.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64) - midnights[day]
        times[day] = _on_day(slots, values[day], clock)
    return times


def _cells(table: Table, columns: list[int]) -> pa.ChunkedArray:
    """Row after row."""
    alike = len({table.columns[column].type for column in columns}) == 1
    own = [table.columns[column] if alike else table.text(column) for column in columns]
    order = np.arange(len(columns) * len(table)).reshape(len(columns), -1).T.ravel()
    return pa.chunked_array([chunk for cells in own for chunk in cells.chunks]).take(order)


def by_time(table: Table, spec: SeriesFile, site_zone: str) -> tuple[Table, SeriesFile]:
    """The table with a row for each time, and the keys that read it; both as they are, if it has that form."""
    by_clock = sum(map(is_clock, table.names)) >= 24
    for key in ("column", "subtract", "cumulative"):
        if by_clock and getattr(spec, key):
            raise DataError(
                f"{table.path}: has a column for each time of day, with its own value; remove `{key}`"
            )
    if spec.column or spec.subtract or spec.cumulative or (slots := _slots(table)) is None:
        if by_clock:
            raise DataError(
                f"{table.path}: its columns for the times of day must cover the day in even steps"
            )
        return table, spec
    dated = time_columns(table, spec.time, spec, "time", slots.columns)
    days = stamps_in(table, dated, spec.date_order)
    for row in np.flatnonzero(days.seconds % DAY)[:1]:
        if by_clock:
            raise table.error(
                row, "beside a column for each time of day, give a row for each day, with a bare date"
            )
        return table, spec  # the numbered columns are those of meters or members
    if len(slots.columns) * slots.step > DAY + 3600:
        raise DataError(
            f"{table.path}: has several columns for each time of day; export one series at a time"
        )

    name = f"{table.names[slots.columns[0]]} … {table.names[slots.columns[-1]]}"
    time_name, cells = table.names[dated[0]], _cells(table, slots.columns)
    rows = np.repeat(np.arange(len(table)), len(slots.columns))
    others = [own for own in range(len(table.columns)) if own not in {*slots.columns, *dated}]
    long = table.only([dated[0], *others]).take(rows)
    long = replace(
        long, headings=[*long.headings, (name,)], columns=[*long.columns, cells], positions=[*long.places, 0]
    )
    numbers = numbers_in(long, len(long.columns) - 1, spec.decimal)
    values = np.where(numbers.unreadable, np.inf, numbers.values).reshape(len(table), -1)

    zone = spec.timezone or ("UTC" if says_utc(time_name) else site_zone)
    times = _times_of_day(slots, values, days.seconds, zone_of(zone))
    # A row without a date stays as one row, which is then refused, or skipped as a footer, like any other.
    times[~days.readable] = _UNUSED
    times[~days.readable, np.isnan(values[~days.readable]).argmin(axis=1)] = 0
    for day, slot in np.argwhere((times == _UNUSED) & (np.nan_to_num(values) != 0) & days.readable[:, None])[
        :1
    ]:
        problem = (
            f'has a value in "{table.names[slots.columns[slot]]}", but that day has no 25 hours in {zone}'
        )
        raise table.error(day, f"{problem}; set `timezone` to the zone that the file is written in")
    written = pa.array((days.seconds[:, None] + times).ravel().astype("datetime64[s]")).cast(pa.string())
    written = pc.if_else(days.readable[rows], written, long.text(0))
    long = replace(long, columns=[written, *long.columns[1:]]).take(np.flatnonzero(times != _UNUSED))
    label = "start" if slots.are_starts else spec.label
    return long, spec.model_copy(update={"column": name, "time": time_name, "label": label})
