"""From the clock on the wall to UTC, across both clock changes."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasts.site.reading.columns.stamps import DAY
from forecasts.site.reading.table import Integers, Mask

_QUARTER_HOUR = 900


class Readings(NamedTuple):
    """The instants that wall times can mean. They differ in the hour that autumn repeats."""

    early: Integers
    late: Integers
    skipped: Mask
    """Times in the hour that spring leaves out."""


def _offsets(instants: Integers, zone: tzinfo) -> Integers:
    local = pd.DatetimeIndex(instants.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy("datetime64[s]").astype(np.int64) - instants


def _changes(first: int, last: int, zone: tzinfo) -> tuple[Integers, Integers]:
    """When the zone's offset changes, and the offsets before, between and after."""
    days = np.arange(first // DAY - 2, last // DAY + 3) * DAY
    daily = _offsets(days, zone)
    changing = np.flatnonzero(np.diff(daily))
    within = days[changing, None] + np.arange(0, DAY + 1, _QUARTER_HOUR)
    changed = _offsets(within.ravel(), zone).reshape(within.shape) != daily[changing, None]
    return within[np.arange(len(within)), changed.argmax(axis=1)], np.append(daily[0], daily[changing + 1])


def readings(wall: Integers, zone: tzinfo, ends: bool) -> Readings:
    """With `ends`, the moment of a change may be written on the clock before it or after it."""
    changes, offsets = _changes(int(wall.min()), int(wall.max()), zone)
    if not changes.size:
        instants = wall - offsets[0]
        return Readings(instants, instants, np.zeros(len(wall), dtype=bool))
    first_open = np.searchsorted(changes + offsets[:-1], wall, "left" if ends else "right")
    last_begun = np.searchsorted(changes + offsets[1:], wall, "right")
    return Readings(wall - offsets[first_open], wall - offsets[last_begun], first_open > last_begun)


def impossible(wall: Integers, zone: tzinfo, ends: bool) -> Mask:
    """The times that spring leaves out.

    With `ends` the moment of the change has two names, and a file that uses both makes no change.
    """
    changes, offsets = _changes(int(wall.min()), int(wall.max()), zone)
    lost = np.zeros(len(wall), dtype=bool)
    for first, stop in zip(changes + offsets[:-1], changes + offsets[1:], strict=True):
        if first < stop:
            names_the_change = ends and stop not in wall
            lost |= (wall >= first + names_the_change) & (wall < stop)
    return lost


def misfits(wall: Integers, zone: tzinfo, ends: bool) -> int:
    """How many of a file's times are impossible, doubled or followed by a hole, if they are read in this way."""
    times, counts = np.unique(wall, return_counts=True)
    found, doubled, lost = (
        readings(times, zone, ends),
        counts > np.median(counts),
        impossible(times, zone, ends),
    )
    repeated = (found.early != found.late) & ~lost
    instants = np.union1d(found.early[~lost], found.late[repeated & doubled])
    spacings = np.diff(instants)
    holes = np.sum(spacings > 1.25 * np.median(spacings)) if spacings.size else 0
    return int(lost.sum() + np.sum(doubled & ~repeated) + holes)


def _by_order(wall: Integers) -> Mask:
    """Second passes by the rows' order alone: after the clock went back, or else the later half at each time."""
    late = np.maximum.accumulate(np.append(False, np.diff(wall) < 0))
    for time in np.unique(wall):
        rows = np.flatnonzero(wall == time)
        if len(rows) > 1 and late[rows].all() == late[rows].any():
            late[rows] = np.arange(len(rows)) >= len(rows) / 2
    return late


def second_passes(wall: Integers, contents: list[str], exports: Integers) -> Mask:
    """Which rows of one repeated hour, in the order in which time ran, come after the clocks went back.

    `contents` tells a row that was exported twice from the second pass of the same wall time. `exports` numbers
    the stretches of the file in which time runs on.
    """
    late = np.zeros(len(wall), dtype=bool)
    for export in np.unique(exports):
        late[exports == export] = _by_order(wall[exports == export])
    for time in np.unique(wall):
        rows = np.flatnonzero(wall == time)
        versions = len({contents[row] for row in rows})
        if versions == 2:
            late[rows] = [contents[row] != contents[rows[0]] for row in rows]
        elif len(rows) > 1 and (versions == 1 or late[rows].all() == late[rows].any()):
            late[rows] = np.arange(len(rows)) >= len(rows) / 2
    return late
