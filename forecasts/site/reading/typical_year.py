"""A typical year, whose months may come from different years, laid onto other dates.

Each interval keeps its day of the year and its standard time, so the sun stays where it was whatever the clocks do.
"""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from forecasts.parameters import DataError, minutes_in
from forecasts.site.reading.columns.stamps import DAY
from forecasts.site.reading.intervals import Intervals, runs_of
from forecasts.site.reading.notation.zones import shown, zone_of
from forecasts.site.reading.odd_rows import refuse
from forecasts.site.reading.series import Column, Series
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.reading.table import Integers

YEAR_DAYS = 365
_LEAP_DAY = 59
"""29 February, in days since New Year."""
_MISSING_MONTH = 27 * DAY


def _standard_offset(zone: str) -> int:
    offsets = (zone_of(zone).utcoffset(datetime(2020, month, 15)) for month in (1, 7))
    return min(round(offset.total_seconds()) for offset in offsets if offset is not None)


def _in_leap_year(intervals: Intervals, offset: int) -> tuple[Integers, Integers, int]:
    """The intervals that have values, in the order of the calendar and without those that repeat an earlier year's.

    Returns their indices, their middles in seconds since the New Year of a leap year, and the seconds left out.
    """
    known, widths = np.flatnonzero(~np.isnan(intervals.values)), np.diff(intervals.edges)
    wall = intervals.edges[known] + widths[known] // 2 + offset
    times = pd.to_datetime(wall, unit="s")
    days = np.asarray(times.day_of_year - 1 + (~times.is_leap_year & (times.month > 2)), dtype=np.int64)
    middles = days * DAY + wall % DAY
    order = np.argsort(middles, kind="stable")
    known, middles = known[order], middles[order]
    repeated = np.append(False, np.diff(middles) < np.minimum(widths[known[1:]], widths[known[:-1]]) / 2)
    return known[~repeated], middles[~repeated], int(widths[known[repeated]].sum())


def fits_a_year(series: Series, zone: str) -> bool:
    """Whether it has each day of the year at most once, but for a row or so beyond its last midnight."""
    return _in_leap_year(series.columns[0].intervals, _standard_offset(zone))[2] <= DAY


def mixes_years(series: Series, zone: str) -> bool:
    """Whether its months follow each other in the calendar but come from different years, as in a typical year."""
    if series.end - series.start <= (YEAR_DAYS + 2) * DAY:
        return False
    _, middles, repeated = _in_leap_year(series.columns[0].intervals, _standard_offset(zone))
    return repeated <= DAY and bool((np.diff(middles) < _MISSING_MONTH).all())


def _in_years(known: Integers, middles: Integers, first: int, stop: int) -> tuple[Integers, Integers]:
    """The indices and middles in each year that two times touch. A missing 29 February repeats the 28th."""
    days = middles // DAY
    common = known[days != _LEAP_DAY], (middles - DAY * (days > _LEAP_DAY))[days != _LEAP_DAY]
    leap = known, middles
    if not (days == _LEAP_DAY).any():
        eve, place = days == _LEAP_DAY - 1, np.searchsorted(days, _LEAP_DAY)
        leap = np.insert(known, place, known[eve]), np.insert(middles, place, middles[eve] + DAY)
    years = pd.period_range(*pd.to_datetime([first - 2 * DAY, stop + 2 * DAY], unit="s"), freq="Y")
    each = [(*(leap if year.is_leap_year else common), round(year.start_time.timestamp())) for year in years]
    return np.concatenate([own for own, _, _ in each]), np.concatenate(
        [own + start for _, own, start in each]
    )


def _laid(column: Column, spec: SeriesFile, offset: int, first: int, origin: int, stop: int) -> Column | None:
    """None if the file lacks the time of year of `origin`."""
    own = column.intervals
    source, middles = _in_years(*_in_leap_year(own, offset)[:2], first, stop)
    widths = np.diff(own.edges)[source]
    starts = middles - widths // 2 - offset
    # Of a file that lacks whole months, only the stretch around the period's start is of use.
    stretch = np.cumsum(np.append(0, np.diff(starts) - widths[:-1] > _MISSING_MONTH))
    near = np.flatnonzero((starts <= origin + DAY) & (starts + widths > origin))
    if not near.size:
        return None
    kept = (stretch == stretch[near[0]]) & (starts + widths > first - DAY) & (starts < stop + DAY)
    source, starts, ends = source[kept], starts[kept], (starts + widths)[kept]

    edges = np.union1d(starts, np.minimum(ends, np.append(starts[1:], ends[-1])))
    latest = np.searchsorted(starts, edges[:-1], "right") - 1
    values = np.where(edges[:-1] < ends[latest], own.values[source[latest]], np.nan)
    intervals = Intervals(edges, values, own.rows[source[latest]])
    longest, gaps = 60 * minutes_in(spec.max_gap), edges[np.column_stack(intervals.gaps())]
    opened, closed = (
        np.searchsorted(np.sort(ends), own.edges[source[latest]], "right") for ends in column.inner_gaps.T
    )
    filled_before = edges[np.column_stack(runs_of((opened > closed) & ~np.isnan(values)))]
    return replace(
        column,
        intervals=intervals.filled(longest, spec.fill),
        inner_gaps=np.concatenate([filled_before, gaps[gaps[:, 1] - gaps[:, 0] <= longest]]),
        extent=(int(edges[0]), int(edges[-1])),
    )


def laid_onto(series: Series, spec: SeriesFile, zone: str, first: int, origin: int, stop: int) -> Series:
    """The series over a history from `first` and a period from `origin` to `stop`. `zone` is the file's."""
    path = series.table.path
    refuse(series.odd_rows)  # their dates do not tell whether the study needs them
    if not fits_a_year(series, zone):
        raise DataError(
            f"{path}: has the same days of several years, so it is no typical year; remove `typical_year`, "
            "or keep one year's rows"
        )
    columns = [_laid(own, spec, _standard_offset(zone), first, origin, stop) for own in series.columns]
    if None in columns:
        raise DataError(
            f"{path}: its typical year has no values for {shown(origin + DAY // 2, zone)[:10]}, the period's "
            "first day; move the period, or give a file of the whole year"
        )
    return replace(series, columns=[own for own in columns if own is not None])
