"""Warnings where a column's times or values do not look like what the study's keys say."""

import numpy as np
import pyarrow.compute as pc

from forecasts.parameters import Array
from forecasts.site.reading.intervals import Intervals, is_even, spelled
from forecasts.site.reading.layouts.stacks import stack_in
from forecasts.site.reading.notation.spellings import is_number
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.reading.table import Table
from forecasts.site.reading.times.instants import Instants
from forecasts.site.reading.times.lengths import overlapping

USUAL_PRICE = 2.0
"""Typical prices above this, with no `unit` given, are more likely in cents or per MWh."""


def step_warnings(table: Table, name: str, steps: list[int]) -> list[str]:
    if len(steps) == 1:
        return []
    listing = ", ".join(map(spelled, steps))
    return [f'{table.path}: the step of "{name}" changes ({listing}); each row lasts to the next']


def register_warnings(table: Table, name: str, intervals: Intervals) -> list[str]:
    values = intervals.values
    rises = np.diff(values[~np.isnan(values)][:: max(len(values) // 5000, 1)])
    if np.sum(rises > 0) <= 24 or np.sum(rises < 0) > 0.002 * len(rises):
        return []
    return [f'{table.path}: "{name}" only rises; if it is a register, set cumulative = true']


def restart_warnings(table: Table, name: str, readings: Array) -> list[str]:
    """A counter that is cleared just before it is read never shows what it counted last."""
    readings = readings[~np.isnan(readings)]
    rises = np.diff(readings)
    last, zero, first = readings[1:-2], readings[2:-1], readings[3:]
    busy = (zero == 0) & (rises[:-2] > 0) & (first > 0) & (first < last)
    lost, counted = np.sum((rises[:-2] + first)[busy]) / 2, rises[rises > 0].sum()
    if busy.sum() < 2 or lost < 0.001 * counted:
        return []
    return [
        f'{table.path}: "{name}" is back at 0 {busy.sum()} times while energy flows, so the interval before each '
        f"is read as empty, and about {lost / (lost + counted):.1%} of the energy is missing; read a total that "
        "never restarts, or the power, instead"
    ]


def price_warnings(table: Table, name: str, intervals: Intervals, spec: SeriesFile, unit: str) -> list[str]:
    if unit_of(unit).quantity != "price" or spec.unit is not None or spec.scale != 1:
        return []
    typical = np.nanmedian(np.abs(intervals.values))
    if typical <= USUAL_PRICE:
        return []
    return [
        f'{table.path}: "{name}" is typically {typical:.4g}, and is read per kWh; set `unit`, such as "ct/kWh" '
        'or "EUR/MWh"'
    ]


def stack_warnings(table: Table, instants: Instants, chosen: list[int], rule: str) -> list[str]:
    if rule == "refuse":
        return []
    rows = np.flatnonzero(instants.timed)
    rows = rows[~overlapping(instants.seconds[rows], instants.lengths[rows], instants.ends)]
    stack = stack_in(table, rows, instants.seconds)
    if stack is None or stack.column in chosen:
        return []
    return [f'{table.path}: duplicates = "{rule}" goes by the order of rows, but {stack.choice(table)}']


def mixture_warnings(table: Table, instants: Instants, taken: list[int]) -> list[str]:
    """Rows at uneven times, beside a column that names a few things, may be several sensors' rows."""
    if is_even(np.sort(instants.seconds[instants.timed], kind="stable")) or instants.lengths.any():
        return []
    for column in sorted(set(range(len(table.columns))) - set(taken)):
        cells = [
            cell for cell in pc.unique(table.text(column).filter(instants.timed))[:50].to_pylist() if cell
        ]
        if 1 < len(cells) < 50 and not any(map(is_number, cells)):
            name = table.names[column]
            return [
                f'{table.path}: the rows come at uneven times, and "{name}" holds "{cells[0]}" and "{cells[1]}"; '
                f'if these are different series, choose one by where = {{ "{name}" = "{cells[0]}" }}'
            ]
    return []
