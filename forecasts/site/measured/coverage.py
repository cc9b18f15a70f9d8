"""Which period and history a site's series cover."""

from dataclasses import replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from forecasts.parameters import DataError
from forecasts.site.reading.instants import shown
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.series import Column, Series
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline


def _extent(series: Series, zone: str) -> str:
    return f"{shown(series.start, zone)} to {shown(series.end, zone)}"


def last_start(spec: SiteSpec, read: dict[str, Series]) -> date:
    """The first day of the last period that every file covers."""
    start, end = max(own.start for own in read.values()), min(own.end for own in read.values())
    day = datetime.fromtimestamp(end - spec.days * 86400, ZoneInfo(spec.timezone)).date()
    if 60 * Timeline.from_midnight(day, spec.timezone, spec.step, 1, 0).origin < start:
        extents = "; ".join(f"{own.table.path} covers {_extent(own, spec.timezone)}" for own in read.values())
        cure = "lower site.days" if end - start >= 86400 else "give files of the same days"
        raise DataError(f"site.days: the files do not share {spec.days} whole days ({extents}); {cure}")
    return day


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


def check_period(name: str, series: Series, spec: SiteSpec, timeline: Timeline) -> None:
    first, stop, zone = 60 * timeline.origin, 60 * timeline.minute_at(timeline.steps), spec.timezone
    if series.start > first or series.end < stop:
        rows = series.columns[0].intervals.rows
        short_by = max(series.start - first, stop - series.end)
        keys = f", or check site.{name}.label and site.{name}.timezone" if short_by < 86400 else ""
        raise series.table.error(
            rows[0] if series.start > first else rows[-1],
            f"the values run from {_extent(series, zone)} ({zone}), which does not cover the period, "
            f"{shown(first, zone)} to {shown(stop, zone)}; change site.start or site.days{keys}",
        )
    if gap := long_gap(series, first, stop):
        raise DataError(
            f"{described(series, gap, zone)}, and only gaps up to {spec.files[name].max_gap} are filled; change "
            f'site.start or site.days, or raise site.{name}.max_gap (with fill = "zero" if nothing flowed, '
            'or "hold" if a value lasts until the next)'
        )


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
