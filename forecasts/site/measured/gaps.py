"""The gaps that are too long to fill, and the keys that would mend them."""

from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from forecasts.parameters import DataError
from forecasts.site.reading.columns.numbers import numbers_in
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.notation.zones import shown
from forecasts.site.reading.series import Column, Series
from forecasts.site.reading.values.turns import take_turns
from forecasts.site.spec import SiteSpec

_MOST_OFFERED = 1 / 3
"""The largest share of a period that a message offers to fill."""
_MOST_SEARCHED = 50
"""A table with more columns holds sites, not tariffs."""


def filling(gaps: dict[str, int], period: int) -> str:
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


def other_turn(name: str, series: Series, column: Column) -> str:
    """The cure, if a column that is not read has values where this one is blank."""
    table, read = column.table, {own.index for own in series.columns}
    if table.section and (doubts := table.doubts_about([column.index])):
        return doubts[0].removeprefix(f"{table.path}, ")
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


def gap_cure(name: str, series: Series, column: Column, spec: SiteSpec, first: int, stop: int) -> str:
    """What mends a column's gaps between two times, if anything does without making much of that time up."""
    file, (firsts, stops) = spec.files[name], column.intervals.gaps()
    starts, ends = column.intervals.edges[firsts], column.intervals.edges[stops]
    starts, ends = (own[(ends > first) & (starts < stop)] for own in (starts, ends))
    if cure := other_turn(name, series, column):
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
        cure = f"if other rows hold those times, as another tariff's do, list their cells in site.{name}.where too"
        summed = f'; if they are listed, and nothing flowed here meanwhile, {raised} and set fill = "zero"'
        return cure + summed * (len(series.columns) > 1)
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
