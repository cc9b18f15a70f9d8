"""Warnings where a file states another zone or label than the study does."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from forecasts.site.reading.notation.zones import zone_of, zone_seconds
from forecasts.site.reading.table import Integers, Table
from forecasts.site.reading.times.clock_changes import readings

_ZONE_COLUMN = re.compile(r"tz|time.?zone|zeitzone", re.IGNORECASE)
_ZONE_NAME = re.compile(r"(?<![A-Za-z])((?:UTC|GMT) ?[-+]\d[\d:]*|[A-Z]{3,4})(?![A-Za-z])")
_PLACE_NAME = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)(?:/[A-Z][\w-]+)+")


def _seasons(zone: str) -> list[int]:
    """The offsets of January and July."""
    offsets = (zone_of(zone).utcoffset(datetime(2024, month, 15)) for month in (1, 7))
    return [round(own.total_seconds()) if own else 0 for own in offsets]


def _offsets(wall: Integers, zone: str, ends: bool) -> Integers:
    return np.unique(wall - readings(wall, zone_of(zone), ends).early)


def utc_warnings(table: Table, columns: tuple[int, ...], zone: str, wall: Integers, ends: bool) -> list[str]:
    """For times whose column says UTC."""
    if zone == "UTC" or not _offsets(wall, zone, ends).any():
        return []
    return [f'{table.path}: "{table.names[columns[0]]}" says UTC, but `timezone` is "{zone}"']


def zone_warnings(table: Table, columns: tuple[int, ...], zone: str, wall: Integers, ends: bool) -> list[str]:
    """A warning if the file names a zone other than the one that its times are read in."""
    cells = (table.cell(own, 0) for own, name in enumerate(table.names) if _ZONE_COLUMN.fullmatch(name))
    text = " ".join([*(table.names[own] for own in columns), *cells, table.title])
    stated = {name: offset for name in _ZONE_NAME.findall(text) if (offset := zone_seconds(name)) is not None}
    allowed = set(stated.values())
    for name in _PLACE_NAME.findall(text)[:5]:
        with suppress(ValueError):
            if (own := _seasons(name)) != _seasons(zone):
                stated[name] = own[0]
    if not stated:
        return []
    offsets = _offsets(wall, zone, ends)
    if stated.keys() & {"CET", "MEZ", "EET", "WET"} and zone.startswith("Europe/"):
        # These often stand for summer time too, so the zone's winter time decides.
        winter = zone_of(zone).utcoffset(datetime(2020, 1, 15))
        offsets = np.array([winter.total_seconds() if winter else 0])
    if allowed.issuperset(offsets.tolist()):
        return []
    return [
        f"{table.path}: mentions {'/'.join(stated)}, but its times are read in the site's zone, {zone}; "
        "set `timezone` to the one that they are in"
    ]


def label_in(name: str) -> str | None:
    """Whether a time column's name says "start" or "end"."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    says_start = bool(words & {"start", "begin", "beginning", "from", "von"})
    says_end = bool(words & {"end", "ending", "ende", "to", "until", "bis"})
    return None if says_start == says_end else "end" if says_end else "start"


def label_warnings(table: Table, columns: tuple[int, ...], ends: bool) -> list[str]:
    name = table.names[columns[-1]]
    if (said := label_in(name)) in (None, "end" if ends else "start"):
        return []
    return [f'{table.path}: "{name}" seems to {said} each interval; if so, set label = "{said}"']
