"""The energy between the readings of a meter's register.

A fall is judged by its size against the register's course. It is noise, the edge of a dropout or a spike, a
restart from zero, a roll-over, or else another meter.
"""

import numpy as np
import pandas as pd

from forecasts.parameters import Array
from forecasts.site.reading.intervals import Intervals
from forecasts.site.reading.table import Integers, Mask, Table

_HEADROOM = 3.0
"""A rise of more than this many times the usual highest rate is not believed next to a fall."""
_LEAP = 20.0
"""A rise of this many times all smaller ones together is another meter's reading."""
_NOISE_HOURS, _NOISE_SHARE = 1 / 60, 0.01
"""Noise is less than the register can count in this time, and less than this share of its range."""
_BRIEF_HOURS = 3.0
"""A register that is back on its course within this time has not restarted."""
_LONGEST_EXCURSION = 500
"""In distinct readings; it bounds the search for the way back."""
_LONGEST_SPIKE = 10
"""In distinct readings, where those are most of the file's."""


def _are_lone(intervals: Integers) -> bool:
    """Whether these are few and apart, as exchanges of the meter are, and the hours of a large load are not."""
    return len(intervals) <= 3 and bool((np.diff(np.sort(intervals)) > 1).all())


def _highest_rate(readings: Array, hours: Array) -> float:
    """The highest rate of rise that is believed, from the rises away from falls and but for outliers."""
    rises = np.diff(readings)
    moving = np.flatnonzero(rises)
    falls = np.pad(rises[moving] < 0, 1)
    calm = moving[~(falls[:-2] | falls[1:-1] | falls[2:])]
    if not calm.size:
        return 0.0
    rates = rises[calm] / np.diff(hours)[calm]
    usual = rates <= 1000 * np.quantile(rates, 0.9, method="lower")
    rates = (
        rates[usual] if _are_lone(calm[~usual]) else rates
    )  # the percentile passes two leaps of a short file
    return _HEADROOM * float(np.quantile(rates, 0.99, method="lower"))


def _steadied(readings: Array, noise: float) -> Array:
    """With the highest reading so far in place of those that are only noise below it."""
    fall, halved = -np.diff(readings), readings[1:] <= readings[:-1] / 2
    if not (fall > 0).any():
        return readings
    # The restart after a dark day is a small fall too, but one to zero.
    stretches = np.append(0, np.cumsum(fall > np.where(halved, noise / 20, noise)))
    highest = pd.Series(readings).groupby(stretches).cummax().to_numpy()
    return np.where(highest - readings <= noise, highest, readings)


def _believed(hours: Array, readings: Array, rate: float, noise: float) -> Mask:
    """False for readings that leave the register's course and come back: a dropout, or a spike."""
    opens = np.flatnonzero(np.append(True, np.diff(readings) != 0))
    levels, begun, ended = readings[opens], hours[opens], hours[np.append(opens[1:], len(readings)) - 1]
    falls = np.flatnonzero(np.diff(levels) < 0) + 1
    halved = levels[falls] <= levels[falls - 1] / 2
    brief = min(_BRIEF_HOURS, (hours[-1] - hours[0]) / (halved.sum() + 1) / 3)  # some restart every hour
    believed, settled = np.ones(len(readings), dtype=bool), 0

    def strays(before: int, after: int, jump: int, fall: float, may_restart: bool) -> bool:
        """Whether the levels between two are off the course, which they leave or rejoin by rising to `jump`."""
        span, single = begun[after] - ended[before], after - before == 2
        if levels[after] - levels[before] > _LEAP * rate * span > 0:
            return False
        sudden = levels[jump] - levels[jump - 1] > max(rate * (begun[jump] - ended[jump - 1]), fall / 2)
        if not may_restart:
            return sudden or single or span <= brief
        # After a restart, the old level may be reached by a later spike, or at the end of a later dropout.
        fleeting = begun[after] == ended[after] and levels[after] - levels[before] > noise
        if jump == after and (np.diff(levels[before + 1 : after + 1 + fleeting]) < 0).any():
            return False
        return sudden or (single and span <= brief)

    for at, may_restart in zip(falls.tolist(), halved, strict=True):
        if at <= settled:
            continue
        high, low, first = levels[at - 1], levels[at], max(settled, at - _LONGEST_EXCURSION)
        below = first + np.flatnonzero(levels[first:at] <= low + noise)
        above = at + np.flatnonzero(levels[at : at + _LONGEST_EXCURSION] >= high - noise)
        spikes = [(own, at, own + 1) for own in below[-1:].tolist() if own < at - 1]
        if spikes and at - spikes[0][0] > max(len(levels) / 2, _LONGEST_SPIKE):
            spikes = []  # this is the course itself, between dropouts at both ends of the file
        dropouts = [(at - 1, own, own) for own in above[:1].tolist() if own > at]
        ways = [
            (one, other)
            for one, other, jump in spikes + dropouts
            if strays(one, other, jump, high - low, may_restart)
        ]
        if ways:
            before, settled = min(ways, key=lambda way: begun[way[1]] - ended[way[0]])
            believed[opens[before + 1] : opens[settled]] = False
    return believed


def _before_rolling_over(highs: Array, reach: Array, rate: float) -> Array:
    """What the register still counted before each restart, if all come just below a power of ten or of two."""
    top = highs.max(initial=0.0)
    if top > 24 * rate:  # a daily yield may end on 9.9 by chance
        for limit in (10 ** np.ceil(np.log10(top)), 2.0**16, 2.0**32):
            if limit >= top and (limit - highs <= reach).all():
                return limit - highs
    return np.zeros(len(highs))


def _leaps(energy: Array, reach: Array, fallen: Mask, first: int) -> Mask:
    """The rises that are no energy. `reach` is the most that is believed in each interval."""
    beside_fall = np.convolve(fallen, [1, 0, 1])[1:-1] > 0
    leaps = (reach > 0) & beside_fall & (energy > reach)
    for end in (first, -1):  # a wrong first or last reading has no fall beside it
        leaps[end] |= energy[end] > _LEAP * reach[end] > 0
    rises = np.where(leaps, 0.0, np.nan_to_num(energy))
    if not (rises > _LEAP * reach).any():
        return leaps
    order = np.argsort(rises)
    smaller = np.maximum(np.cumsum(rises[order]) - rises[order], reach[order])
    for least in np.flatnonzero((rises[order] > _LEAP * smaller) & (smaller > 0)):
        leaps[order[least:]] |= _are_lone(order[least:])
    return leaps


def from_register(
    table: Table, name: str, times: Integers, readings: Array, rows: Integers
) -> tuple[Intervals, int]:
    """The energy in each interval between readings, and the number of resets.

    After a restart the register counts from zero. If it falls to a value that it cannot have reached from
    zero, or leaps up, the meter was exchanged and that interval is a gap.
    """
    known = ~np.isnan(readings)
    times, readings, rows = times[known], readings[known], rows[known]
    hours = (times - times[0]) / 3600
    rate = _highest_rate(readings, hours)
    noise = min(rate * _NOISE_HOURS, _NOISE_SHARE * float(np.ptp(readings)))
    readings = _steadied(readings, noise)
    falls = np.flatnonzero(np.diff(readings) < 0)
    partial = falls[readings[falls + 1] > readings[falls] / 2]
    if len(partial) > 2 + 0.02 * len(readings):
        cure = "if it holds a power or the energy of each interval, remove `cumulative`"
        if abs(np.corrcoef(hours, readings)[0, 1]) > 0.8:
            cure = "if it runs back during export, read an import register and `subtract` the export"
        raise table.error(
            rows[partial[0] + 1],
            f'"{name}" falls here and {len(partial) - 1} more times, so it is not a register that counts up; '
            + cure,
        )
    drops_out = False
    while not (believed := _believed((times - times[0]) / 3600, readings, rate, noise)).all():
        drops_out |= not readings[~believed].all()
        times, readings, rows = times[believed], _steadied(readings[believed], noise), rows[believed]
    energy, reach = np.diff(readings), rate * np.diff(times) / 3600
    before, after, fallen = readings[:-1], readings[1:], energy < 0
    restarted = fallen & (after >= -noise) & (after <= np.minimum(reach, before / 2))
    energy[fallen] = np.nan
    rest = _before_rolling_over(before[restarted], reach[restarted], rate)
    energy[restarted] = np.maximum(after[restarted], 0.0) + rest
    # A register that drops out to zero may do so as the file starts, too.
    leaps = _leaps(energy, reach, fallen, max(int(np.argmax(readings != 0)) - 1, 0) if drops_out else 0)
    energy[leaps] = np.nan
    return Intervals(times, energy, rows[:-1]), int(np.sum(fallen | leaps))
