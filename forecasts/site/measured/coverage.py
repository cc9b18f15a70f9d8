"""Which period and history a site's series cover."""

from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from forecasts.parameters import DataError, minutes_in
from forecasts.site.measured.noon import fixed_clock_cure
from forecasts.site.reading.columns.numbers import numbers_in
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.notation.zones import shown
from forecasts.site.reading.odd_rows import OddRow
from forecasts.site.reading.series import Column, Series
from forecasts.site.reading.times.instants import OWN_OFFSETS
from forecasts.site.reading.values.turns import take_turns
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline, midnight

_MOST_OFFERED = 1 / 3
"""The largest share of a period that a message offers to fill."""
_MOST_SEARCHED = 50
"""A table with more columns holds sites, not tariffs."""


def _extent(series: Series, zone: str) -> str:
    return " to ".join(shown(time, zone) for time in series.extent)


def _shortfall(series: Series, first: int, stop: int) -> int:
    """The longer of the gaps that a file's values leave at the two ends of a period, in seconds."""
    start, end = series.extent
    return max(start - first, stop - end, 0)


def last_start(spec: SiteSpec, read: dict[str, Series]) -> date:
    """The first day of the last period that every file covers; failing that, covers but for short gaps."""
    start, end = max(own.start for own in read.values()), min(own.end for own in read.values())
    day = datetime.fromtimestamp(end - spec.days * 86400, ZoneInfo(spec.timezone)).date()
    if 60 * midnight(day, spec.timezone) >= start:
        return day

    def shortfalls(day: date) -> dict[str, int]:
        first = 60 * midnight(day, spec.timezone)
        return {name: _shortfall(own, first, first + spec.days * 86400) for name, own in read.items()}

    def too_long(day: date) -> dict[str, int]:
        gaps = shortfalls(day).items()
        return {name: gap for name, gap in gaps if gap > 60 * minutes_in(spec.files[name].max_gap)}

    # The period from `day` starts before the files do, and that from the next day ends after them.
    day = min(
        day, day + timedelta(days=1), key=lambda own: (bool(too_long(own)), max(shortfalls(own).values()))
    )
    if gaps := too_long(day):
        covers = (f"{own.table.path} covers {_extent(own, spec.timezone)}" for own in read.values())
        extents = "; ".join(dict.fromkeys(covers))
        next_day = datetime.fromtimestamp(start - 1, ZoneInfo(spec.timezone)).date() + timedelta(days=1)
        shared = (end - 60 * midnight(next_day, spec.timezone)) // 86400
        cure = f"lower site.days to {shared}" if shared > 0 else "give files of the same days"
        raise DataError(
            f"site.days: the files do not share {spec.days} whole days ({extents}); "
            f"{cure}{_filling(gaps, spec.days * 86400)}"
        )
    return day


def _filling(gaps: dict[str, int], period: int) -> str:
    """How to have each series' gap at an end filled; nothing if that would make up much of the period."""
    if max(gaps.values()) > _MOST_OFFERED * period:
        return ""
    keys = " and ".join(f'site.{name}.max_gap to "{-(-gap // 3600)}h"' for name, gap in gaps.items())
    night = ' (with site.pv.fill = "zero" if that is a night)' * ("pv" in gaps)
    return f", or raise {keys} to fill the rest{night}"


def long_gap(series: Series, first: int, stop: int) -> tuple[Column, int, int] | None:
    """The last unfilled gap that reaches between two times: its column, first interval and the one after."""
    found = []
    for column in series.columns:
        edges, (firsts, stops) = column.intervals.edges, column.intervals.gaps()
        for gap in np.flatnonzero((edges[stops] > first) & (edges[firsts] < stop))[-1:]:
            found.append((column, int(firsts[gap]), int(stops[gap])))
    return max(found, key=lambda gap: gap[0].intervals.edges[gap[2]], default=None)


def described(series: Series, gap: tuple[Column, int, int], zone: str) -> str:
    column, first, stop = gap
    start, end = column.intervals.edges[[first, stop]]
    before, after = map(column.table.row_number, column.intervals.rows[[first - 1, stop]])
    return (
        f'{series.table.path}, between rows {before} and {after}: "{column.name}" has a gap of '
        f"{spelled(end - start)}, from {shown(start, zone)} to {shown(end, zone)}"
    )


def _other_turn(name: str, series: Series, column: Column) -> str:
    """The cure, if a column that is not read has values where this one is blank."""
    table, read = column.table, {own.index for own in series.columns}
    if len(table.columns) > _MOST_SEARCHED:
        return ""
    valued = {}
    for index in range(len(table.columns)):
        with suppress(DataError):
            valued[index] = ~np.isnan(numbers_in(table, index, None).values)
    own = valued.get(column.index, np.zeros(len(table), dtype=bool))
    others = [other for other, rows in valued.items() if other not in read and take_turns(own, rows)]
    cure = f'has values where "{column.name}" is blank; if it is another tariff, add it to site.{name}.column'
    return f"{table.listing(others[:1])} {cure}" if others else ""


def _gap_cure(name: str, series: Series, column: Column, spec: SiteSpec, first: int, stop: int) -> str:
    """What mends a column's gaps between two times, if anything does without making much of that time up."""
    file, (firsts, stops) = spec.files[name], column.intervals.gaps()
    starts, ends = column.intervals.edges[firsts], column.intervals.edges[stops]
    starts, ends = (own[(ends > first) & (starts < stop)] for own in (starts, ends))
    if cure := _other_turn(name, series, column):
        return cure
    raised = f'raise site.{name}.max_gap to "{-(-int(np.max(ends - starts)) // 3600)}h"'
    if file.cumulative:
        return f"{raised}, which spreads the energy evenly"
    if file.fill != "linear":
        return raised
    if name.endswith("price"):
        return f'{raised}, with fill = "hold" if a price lasts until the next'
    if name == "pv" and all(_is_night(*gap, spec.timezone) for gap in zip(starts, ends, strict=True)):
        return f'{raised}, with fill = "zero" for the nights'
    if file.where and len(starts) > 2:
        return f"if other rows hold those times, as another tariff's do, list their cells in site.{name}.where too"
    if name == "temperature":
        return f"{raised}, which draws a line through it"
    kinds = 'fill = "zero" if nothing flowed, or "hold" if a value lasts until the next'
    if np.sum(np.minimum(ends, stop) - np.maximum(starts, first)) > _MOST_OFFERED * (stop - first):
        return f"{raised} and set {kinds}"
    return f"{raised}, which draws a line through it (set {kinds})"


def _is_night(start: int, end: int, zone: str) -> bool:
    """Whether a gap lies between two noons, and reaches into the hours from 21:00 to 04:00."""
    since_noon = (datetime.fromtimestamp(int(start), ZoneInfo(zone)).hour - 12) % 24
    return since_noon < 16 and 9 < since_noon + (end - start) / 3600 < 24


def _message(row: OddRow, name: str, series: Series, spec: SiteSpec) -> str:
    by_the_sun = row.clock == "UTC" and name == "pv" and fixed_clock_cure(replace(series, odd_rows=[]), spec)
    return str(row._replace(cure=by_the_sun or row.cure))


def over_period(name: str, series: Series, spec: SiteSpec, timeline: Timeline) -> Series:
    """The series with short gaps at the period's ends filled.

    Raises `DataError` if the period has a long gap or an odd row.
    """
    first, stop, zone = 60 * timeline.origin, 60 * timeline.minute_at(timeline.steps), spec.timezone
    for row in series.odd_between(first, stop):
        raise DataError(_message(row, name, series, spec))
    series = series.extended(first, stop, spec.files[name])
    if series.start > first or series.end < stop:
        rows, short_by = series.columns[0].intervals.rows, _shortfall(series, first, stop)
        # Another label or zone moves both ends of the file, so it helps only if the file is long enough.
        movable = short_by < 86400 and series.extent[1] - series.extent[0] >= stop - first
        labelled = short_by in series.columns[0].steps and not spec.files[name].cumulative
        moving = ["label"] * labelled + ["timezone"] * (series.zone != OWN_OFFSETS)
        keys = " and ".join(f"site.{name}.{key}" for key in moving if movable)
        turn = _other_turn(name, series, series.columns[0])
        rest = (
            f"; {turn}"
            if turn
            else (keys and f", or check {keys}") + _filling({name: short_by}, stop - first)
        )
        raise series.columns[0].table.error(
            rows[0] if series.start > first else rows[-1],
            f"the values run from {_extent(series, zone)} ({zone}), which does not cover the period, "
            f"{shown(first, zone)} to {shown(stop, zone)}; change {spec.period_keys}{rest}",
        )
    if gap := long_gap(series, first, stop):
        raise DataError(
            f"{described(series, gap, zone)}, and only gaps up to {spec.files[name].max_gap} are filled; "
            f"{_gap_cure(name, series, gap[0], spec, first, stop)}; or else change {spec.period_keys}"
        )
    return series


def with_history(timeline: Timeline, read: dict[str, Series], spec: SiteSpec) -> tuple[Timeline, list[str]]:
    """The timeline with the history that load and PV cover, and warnings of gaps and odd rows beyond it.

    Raises `DataError` if the history has an odd row.
    """
    origin, step = 60 * timeline.origin, 60 * timeline.minutes
    needed: dict[str, Series] = {name: read[name] for name in ("load", "pv") if name in read}
    first = wanted = max([origin - timeline.history * step, *(series.start for series in needed.values())])
    warnings = []
    for name, series in needed.items():
        if gap := long_gap(series, first, origin):
            first = int(gap[0].intervals.edges[gap[2]])
            warnings = [
                f"{described(series, gap, timeline.timezone)}, so the history is only the "
                f"{(origin - first) / 86400:.1f} days after it; for more, "
                f"{_gap_cure(name, series, gap[0], spec, wanted, origin)}"
            ]
    for name, series in read.items():
        if rows := series.odd_between(first, origin):
            days = max((origin - max(row.last for row in rows) - 1) // 86400, 0)
            # A shorter history would hide a wrong clock, and leave the period's times wrong.
            shorter = (
                "" if rows[0].clock else f"; or else set site.history_days = {days}, which leaves it out"
            )
            raise DataError(_message(rows[0], name, series, spec) + shorter)
        for row in series.odd_rows[:1]:
            more = f", like {len(series.odd_rows) - 1} more," * (len(series.odd_rows) > 1)
            message = _message(row, name, series, spec)
            warnings.append(
                f"{message} (the row{more} is outside the period and its history, and is left out)"
            )
    return replace(timeline, history=(origin - first) // step), warnings
