"""Which period and history a site's series cover."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from forecasts.parameters import DataError, minutes_in
from forecasts.site.reading.instants import shown
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.series import Column, Series
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline, midnight

_MOST_OFFERED = 1 / 3
"""The largest share of a period that a message offers to fill."""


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
        cure = "lower site.days" if end - start >= 86400 else "give files of the same days"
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
    return f", or raise {keys} to fill the rest"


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
    before, after = map(series.table.row_number, column.intervals.rows[[first - 1, stop]])
    return (
        f'{series.table.path}, between rows {before} and {after}: "{column.name}" has a gap of '
        f"{spelled(end - start)}, from {shown(start, zone)} to {shown(end, zone)}"
    )


def over_period(name: str, series: Series, spec: SiteSpec, timeline: Timeline) -> Series:
    """The series with short gaps at the period's ends filled. Raises `DataError` if the period has a long one."""
    first, stop, zone = 60 * timeline.origin, 60 * timeline.minute_at(timeline.steps), spec.timezone
    series = series.extended(first, stop, spec.files[name])
    if series.start > first or series.end < stop:
        rows, short_by = series.columns[0].intervals.rows, _shortfall(series, first, stop)
        keys = f", or check site.{name}.label and site.{name}.timezone" if short_by < 86400 else ""
        raise series.table.error(
            rows[0] if series.start > first else rows[-1],
            f"the values run from {_extent(series, zone)} ({zone}), which does not cover the period, "
            f"{shown(first, zone)} to {shown(stop, zone)}; change {spec.period_keys}{keys}"
            f"{_filling({name: short_by}, stop - first)}",
        )
    if gap := long_gap(series, first, stop):
        raise DataError(
            f"{described(series, gap, zone)}, and only gaps up to {spec.files[name].max_gap} are filled; change "
            f'{spec.period_keys}, or raise site.{name}.max_gap (with fill = "zero" if nothing flowed, '
            'or "hold" if a value lasts until the next)'
        )
    return series


def with_history(timeline: Timeline, read: dict[str, Series]) -> tuple[Timeline, list[str]]:
    """The timeline with the history that load and PV cover, and a warning if a gap cut it short."""
    origin, step = 60 * timeline.origin, 60 * timeline.minutes
    needed = {name: read[name] for name in ("load", "pv") if name in read}
    first = max([origin - timeline.history * step, *(series.start for series in needed.values())])
    warnings = []
    for name, series in needed.items():
        if gap := long_gap(series, first, origin):
            first = int(gap[0].intervals.edges[gap[2]])
            warnings = [
                f"{described(series, gap, timeline.timezone)}, so the history is only the "
                f"{(origin - first) / 86400:.1f} days after it; raise site.{name}.max_gap to fill it"
            ]
    return replace(timeline, history=(origin - first) // step), warnings
