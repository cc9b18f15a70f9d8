"""Warnings where a file's header contradicts the study's keys."""

import re
from datetime import datetime

import numpy as np

from forecasts.site.reading.numbers import numbers_in
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Integers, Table
from forecasts.site.reading.units import unit_in, unit_of
from forecasts.site.reading.zones import zone_of, zone_seconds

_UNIT_COLUMN = re.compile(r"units?|uom|unit.of.measure(ment)?|einheit|eenheid|unité|unidad", re.IGNORECASE)
_ZONE_COLUMN = re.compile(r"tz|time.?zone|zeitzone", re.IGNORECASE)
_ZONE_NAME = re.compile(r"(?<![A-Za-z])((?:UTC|GMT) ?[-+]\d[\d:]*|[A-Z]{3,4})(?![A-Za-z])")


def _first_cells(table: Table, name: re.Pattern[str]) -> str:
    return " ".join(table.cell(own, 0) for own, text in enumerate(table.names) if name.fullmatch(text))


def zone_warnings(table: Table, columns: tuple[int, ...], zone: str, offsets: Integers) -> list[str]:
    """A warning if the file names a zone other than the one, with these offsets, that it is read in."""
    text = " ".join([*(table.names[own] for own in columns), _first_cells(table, _ZONE_COLUMN), table.title])
    stated = {name: offset for name in _ZONE_NAME.findall(text) if (offset := zone_seconds(name)) is not None}
    allowed = set(stated.values())
    if stated.keys() & {"CET", "MEZ", "EET", "WET"} and zone.startswith("Europe/"):
        # These often stand for summer time too, so the zone's winter time decides.
        winter = zone_of(zone).utcoffset(datetime(2020, 1, 15))
        offsets = np.array([winter.total_seconds() if winter else 0])
    if not stated or allowed.issuperset(offsets.tolist()):
        return []
    return [
        f"{table.path}: mentions {'/'.join(stated)}, but its times are read in the site's zone, {zone}; "
        "set `timezone` to the one that they are in"
    ]


def unit_warnings(table: Table, columns: list[int], spec: DataFile, unit: str) -> list[str]:
    quantity = unit_of(unit).quantity
    for column in columns:
        name = table.names[column]
        places = {
            f'"{name}"': f"{name} {numbers_in(table, column, spec.decimal).unit}",
            "its column of units": _first_cells(table, _UNIT_COLUMN),
            "its title": table.title if spec.unit is None else "",  # a title may speak of other things
        }
        found = ((place, stated) for place, text in places.items() if (stated := unit_in(text, quantity)))
        place, stated = next(found, ("", unit))
        if unit_of(stated) != unit_of(unit):
            finding = f"{place} says {stated}, but the values are read as {unit}"
            return [f'{table.path}: {finding}; if so, set unit = "{stated}"']
    return []


def label_warnings(table: Table, columns: tuple[int, ...], ends: bool) -> list[str]:
    name = table.names[columns[-1]]
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    says_start, says_end = (
        words & {"start", "begin", "beginning", "from", "von"},
        words & {"end", "ending", "ende", "to", "until", "bis"},
    )
    if bool(says_start) == bool(says_end) or ends == bool(says_end):
        return []
    said = "end" if says_end else "start"
    return [f'{table.path}: "{name}" seems to {said} each interval; if so, set label = "{said}"']
