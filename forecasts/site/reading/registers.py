"""The energy between the readings of a meter's register."""

import numpy as np

from forecasts.parameters import Array
from forecasts.site.reading.intervals import Intervals
from forecasts.site.reading.table import Integers, Mask, Table

_HEADROOM = 3.0
"""A rise of more than this many times the usual highest rate is not believed next to a fall."""
_LEAP = 20.0
"""A single rise of this many times all the others together is another meter's reading."""


def _highest_rate(readings: Array, hours: Array) -> float:
    """The highest rate of rise, away from falls and but for outliers."""
    rises = np.diff(readings)
    moving = np.flatnonzero(rises)
    falls = np.pad(rises[moving] < 0, 1)
    calm = moving[~(falls[:-2] | falls[1:-1] | falls[2:])]
    return (
        _HEADROOM * float(np.quantile(rises[calm] / hours[calm], 0.99, method="lower")) if calm.size else 0.0
    )


def _believed(times: Integers, readings: Array, rate: float) -> Mask:
    """False for readings that leave the register's course and come back: a dropout to zero, or a spike."""
    opens = np.flatnonzero(np.append(True, np.diff(readings) != 0))
    levels, stops = readings[opens], np.append(opens[1:], len(readings))
    believed = np.ones(len(readings), dtype=bool)
    for fall in np.flatnonzero(np.diff(levels) < 0) + 1:
        high, low = levels[fall - 1], levels[fall]
        hours = (times[opens[fall]] - times[opens[fall] - 1]) / 3600
        restarted = high <= rate * hours and low <= high / 2
        if fall > 1 and levels[fall - 2] <= low and high - low > rate * hours and low > rate * hours:
            believed[opens[fall - 1] : stops[fall - 1]] = False
        elif fall + 1 < len(levels) and levels[fall + 1] >= high and not restarted:
            believed[opens[fall] : stops[fall]] = False
    return believed


def from_register(
    table: Table, name: str, times: Integers, readings: Array, rows: Integers
) -> tuple[Intervals, int]:
    """The energy in each interval between readings, and the number of resets.

    After a reset the register counts from zero. If it falls to a value that it cannot have reached from
    zero, or leaps up, the meter was exchanged and that interval is a gap.
    """
    known = ~np.isnan(readings)
    times, readings, rows = times[known], readings[known], rows[known]
    rate = _highest_rate(readings, np.diff(times) / 3600)
    falls = np.flatnonzero(np.diff(readings) < 0)
    partial = falls[readings[falls + 1] > readings[falls] / 2]
    if len(partial) > 2 + 0.02 * len(readings):
        raise table.error(
            rows[partial[0] + 1],
            f'"{name}" falls here and {len(partial) - 1} more times, so it is not a register that counts up; '
            "remove `cumulative`, or name the import and export registers in `column` and `subtract`",
        )
    believed = _believed(times, readings, rate)
    times, readings, rows = times[believed], readings[believed], rows[believed]
    energy, after = np.diff(readings), readings[1:]
    fallen = energy < 0
    from_zero = (after >= 0) & (after <= rate * np.diff(times) / 3600)
    energy[fallen] = np.where(from_zero, after, np.nan)[fallen]
    if energy.size:
        largest = np.argmax(np.nan_to_num(energy))
        others = max(np.nansum(energy) - energy[largest], rate * (times[largest + 1] - times[largest]) / 3600)
        if energy[largest] > _LEAP * others > 0:
            energy[largest], fallen[largest] = np.nan, True
    return Intervals(times, energy, rows[:-1]), int(fallen.sum())
