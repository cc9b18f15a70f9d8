"""One series of a file, in kW, W/m², °C or money per kWh, on the file's own intervals."""

from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from itertools import permutations
from pathlib import Path
from typing import Self

import numpy as np

from forecasts.parameters import Array, DataError, minutes_in
from forecasts.site.reading.columns.numbers import valued_rows
from forecasts.site.reading.intervals import Intervals, local_steps
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.reading.notation.zones import zone_of
from forecasts.site.reading.odd_rows import OddRow, OddRows, refuse
from forecasts.site.reading.series_file import Fill, SeriesFile
from forecasts.site.reading.summands import chosen_columns, summands
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.times.instants import Instants, instants_in
from forecasts.site.reading.times.stated_times import label_warnings
from forecasts.site.reading.values.by_time import values_by_time
from forecasts.site.reading.values.merged_cells import span_warnings
from forecasts.site.reading.values.registers import from_register
from forecasts.site.reading.values.shapes import (
    mixture_warnings,
    price_warnings,
    register_warnings,
    restart_warnings,
    stack_warnings,
    step_warnings,
)
from forecasts.site.reading.values.stated_units import unit_warnings


@dataclass(frozen=True)
class Column:
    table: Table
    """The rows that it was read from."""
    index: int
    """Its place among the table's columns."""
    name: str
    sign: float
    intervals: Intervals
    """With short gaps filled."""
    inner_gaps: Integers
    """The start and the end of each filled gap between values, shaped (gaps, 2)."""
    extent: tuple[int, int]
    """When the file's values start and end. The intervals reach further if a gap at an end was filled."""
    steps: list[int]
    """The file's steps, in seconds."""
    resets: int = 0

    @property
    def mended(self) -> Integers:
        """Like `inner_gaps`, with the filled gaps at either end."""
        edges = self.intervals.edges
        ends = np.array([[edges[0], self.extent[0]], [self.extent[1], edges[-1]]])
        return np.concatenate([self.inner_gaps, ends[ends[:, 1] > ends[:, 0]]])

    def extended(self, first: int, stop: int, longest: int, fill: Fill) -> Self:
        """Filled out to either time, where that leaves a gap of no more than `longest` seconds."""
        start, end = self.extent
        first, stop = first if start - first <= longest else start, stop if stop - end <= longest else end
        return replace(self, intervals=self.intervals.padded(first, stop, fill))


@dataclass(frozen=True)
class Series:
    table: Table
    columns: list[Column]
    unit: str
    zone: str
    warnings: list[str]
    odd_rows: list[OddRow] = field(default_factory=list)
    """Rows that were left out, with the times that they would have served."""

    @property
    def start(self) -> int:
        """In seconds since 1970 UTC, as is `end`."""
        return max(int(column.intervals.edges[0]) for column in self.columns)

    @property
    def end(self) -> int:
        return min(int(column.intervals.edges[-1]) for column in self.columns)

    @property
    def extent(self) -> tuple[int, int]:
        """Like `start` and `end`, without the filled gaps at either end."""
        return max(own.extent[0] for own in self.columns), min(own.extent[1] for own in self.columns)

    def extended(self, first: int, stop: int, spec: SeriesFile) -> Self:
        """Filled out to the two times, as far as the rule for gaps allows."""
        longest = 60 * minutes_in(spec.max_gap)
        return replace(self, columns=[own.extended(first, stop, longest, spec.fill) for own in self.columns])

    def odd_between(self, first: int, stop: int) -> list[OddRow]:
        return [row for row in self.odd_rows if row.last >= first and row.first < stop]

    def means(self, first: int, step: int, count: int) -> Array:
        """Raises `DataError` if an odd row belongs to these steps."""
        refuse(self.odd_between(first, first + step * count))
        return np.sum([own.sign * own.intervals.means(first, step, count) for own in self.columns], axis=0)


def _column(
    table: Table,
    index: int,
    sign: float,
    instants: Instants,
    rows: Integers,
    values: Array,
    spec: SeriesFile,
    unit: str,
) -> Column:
    name, conversion = table.labels[index], unit_of(unit)
    times, longest, resets = instants.seconds[rows], 60 * minutes_in(spec.max_gap), 0
    if spec.cumulative:
        intervals, resets = from_register(table, name, times, values, rows)
        # The energy across missing readings is known, but not its course.
        steps, spans = local_steps(intervals.edges), np.diff(intervals.edges)
        bridged = np.flatnonzero(spans > 1.5 * steps)
        too_long = bridged[spans[bridged] - steps[bridged] > longest]
        intervals.values[too_long] = np.nan
        spread = np.setdiff1d(bridged, too_long)
        mended = np.column_stack([intervals.edges[spread] + steps[spread], intervals.edges[spread + 1]])
        if np.isnan(intervals.values).all():
            raise DataError(f'{table.path}: "{name}" never counts up; remove `cumulative`')
    else:
        steps, mended = local_steps(times), np.zeros((0, 2), dtype=np.int64)
        stated = instants.lengths[rows]
        intervals = Intervals.from_labels(times, values, rows, steps, stated, instants.ends)
        steps = stated[stated > 0] if stated.any() else steps
    means = intervals.values / intervals.hours if conversion.summed else intervals.values
    intervals = replace(intervals, values=means * conversion.factor + conversion.shift).trimmed()
    gaps = intervals.edges[np.column_stack(intervals.gaps())]
    mended = np.concatenate([mended, gaps[gaps[:, 1] - gaps[:, 0] <= longest]])
    distinct = np.unique(steps[np.append(True, steps[1:] != steps[:-1])]).tolist()
    extent = int(intervals.edges[0]), int(intervals.edges[-1])
    filled = intervals.filled(longest, spec.fill)
    return Column(table, index, name, sign, filled, mended, extent, distinct, resets)


def _to_whole_days(column: Column, longest: int, zone: str) -> Column:
    """With zeros in the nights before the first row and after the last, where those are short gaps."""
    start, end = column.extent
    first_day, last_day = (datetime.fromtimestamp(own, zone_of(zone)).date() for own in (start, end - 1))
    first, last = (
        round(datetime.combine(day, time(), zone_of(zone)).timestamp())
        for day in (first_day, last_day + timedelta(days=1))
    )
    return column.extended(first, last, longest, "zero")


def _series_in(table: Table, spec: SeriesFile, site_zone: str, unit: str) -> Series:
    times, added, taken = chosen_columns(table, spec)
    chosen = added + taken
    valued = valued_rows(table, chosen, spec.decimal)
    odd = OddRows.among(len(table))
    ends = spec.cumulative or spec.label == "end"
    instants = instants_in(table, times, spec, site_zone, valued, ends, odd=odd)
    rows, values = values_by_time(table, chosen, instants, valued, spec, odd)
    columns = [
        _column(table, index, 1.0 if index in added else -1.0, instants, rows, own, spec, unit)
        for index, own in zip(chosen, values, strict=True)
    ]
    if spec.fill == "zero":
        columns = [_to_whole_days(own, 60 * minutes_in(spec.max_gap), site_zone) for own in columns]
    first = columns[0]
    warnings = unit_warnings(table, chosen, spec, unit)
    warnings = warnings or price_warnings(table, first.name, first.intervals, spec, unit)
    warnings += instants.warnings + stack_warnings(table, instants, chosen, spec.duplicates)
    warnings += table.doubts_about(chosen)
    warnings += span_warnings(table, chosen, spec)
    if not instants.lengths.any():
        warnings += step_warnings(table, first.name, first.steps)
    warnings += mixture_warnings(table, instants, [*times, *chosen])
    if not spec.cumulative and unit_of(unit).quantity == "power":
        warnings += register_warnings(table, first.name, first.intervals)
    if spec.cumulative:
        for column, readings in zip(columns, values, strict=True):
            warnings += restart_warnings(table, column.name, readings)
    if not (spec.cumulative or instants.lengths.any()):
        warnings += label_warnings(table, times, instants.ends)
    return Series(table, columns, unit, instants.zone, warnings, odd.serving(instants.ends))


def _in_gaps(column: Column, times: Integers) -> Mask:
    return np.searchsorted(np.sort(column.inner_gaps, axis=None), times, "right") % 2 == 1


def _turn_warnings(columns: list[Column], spec: SeriesFile) -> list[str]:
    """Where a file has a row of either import or export for each time, the other one's gap is no gap."""
    for one, other in permutations(columns, 2):
        if one.sign == other.sign or one.table is other.table or len(one.inner_gaps) < 2:
            continue
        edges, known = other.intervals.edges, ~np.isnan(other.intervals.values)
        times = (edges[1:] - 1 if spec.label == "end" else edges[:-1])[known]
        times = times[~_in_gaps(other, times)]
        # Rows that stand alone at even distances each last to the next, whatever `fill` says.
        same_step = one.steps == other.steps
        if 2 * _in_gaps(one, times).sum() > len(times) and not (same_step and spec.fill == "zero"):
            cure = 'set fill = "zero"' if same_step else "give both a row for each time, with 0 there"
            return [
                f'{one.table.path}: the rows of "{one.name}" and "{other.name}" take turns, and values are made up '
                f"between them; if nothing flowed one way during the other's turn, {cure}"
            ]
    return []


def read_series(spec: SeriesFile, folder: Path, site_zone: str, unit: str) -> Series:
    """The series before `scale` and `offset`. `unit` is the file's, given or by default."""
    columns, warnings, odd_rows = [], [], []
    for part in summands(spec, folder, site_zone, unit):
        series = _series_in(part.table, part.spec, site_zone, part.unit)
        named = f" of {part.cells}" if part.cells else ""
        columns += [replace(own, name=own.name + named, sign=own.sign * part.sign) for own in series.columns]
        warnings += series.warnings
        odd_rows += series.odd_rows
    for own in columns:
        values = own.intervals.values
        if own.sign < 0 and unit_of(unit).quantity == "power" and np.nanmax(values) <= 0 > np.nanmin(values):
            warnings.append(
                f'{own.table.path}: "{own.name}" is never positive, so taking it off adds to the series; if its '
                "sign already says that it flows out, list it in `column` or `where` instead"
            )
    if not spec.cumulative:
        warnings += _turn_warnings(columns, spec)
    return replace(series, columns=columns, warnings=warnings, odd_rows=odd_rows)
