"""Warnings where a file's header contradicts the study's keys."""

import re
from datetime import datetime

import numpy as np
import pyarrow.compute as pc

from forecasts.site.reading.clock_changes import readings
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


def _distinct_cells(table: Table, column: int) -> list[str]:
    return pc.unique(table.text(column))[:50].to_pylist()


def _offsets(wall: Integers, zone: str, ends: bool) -> Integers:
    return np.unique(wall - readings(wall, zone_of(zone), ends).early)


def utc_warnings(table: Table, columns: tuple[int, ...], zone: str, wall: Integers, ends: bool) -> list[str]:
    """For times whose column says UTC."""
    if zone == "UTC" or not _offsets(wall, zone, ends).any():
        return []
    return [f'{table.path}: "{table.names[columns[0]]}" says UTC, but `timezone` is "{zone}"']


def zone_warnings(table: Table, columns: tuple[int, ...], zone: str, wall: Integers, ends: bool) -> list[str]:
    """A warning if the file names a zone other than the one that its times are read in."""
    text = " ".join([*(table.names[own] for own in columns), _first_cells(table, _ZONE_COLUMN), table.title])
    stated = {name: offset for name in _ZONE_NAME.findall(text) if (offset := zone_seconds(name)) is not None}
    if not stated:
        return []
    allowed, offsets = set(stated.values()), _offsets(wall, zone, ends)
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


def _unit_cure(stated: str, unit: str, spec: DataFile) -> str:
    said, read = unit_of(stated), unit_of(unit)
    if said.quantity == "irradiance" and spec.peak_kw is None:
        return f'if it is the light on the PV, set unit = "{stated}" and `peak_kw`'
    if said.quantity == "price" != read.quantity:
        return "check `column`"
    if getattr(spec, "cumulative", False) and not said.summed:
        return f'if so, remove `cumulative` and set unit = "{stated}"'
    return f'if so, set unit = "{stated}"'


def unit_warnings(table: Table, columns: list[int], spec: DataFile, unit: str) -> list[str]:
    quantity = unit_of(unit).quantity
    naming = [own for own, name in enumerate(table.names) if _UNIT_COLUMN.fullmatch(name)]
    in_rows = {"its column of units": [cell for own in naming for cell in _distinct_cells(table, own)]}
    for name in spec.where or {}:
        in_rows[f'"{name}"'] = _distinct_cells(table, table.find(name, "where"))
    for column in columns:
        name = table.names[column]
        places = {
            f'"{name}"': [f"{name} {numbers_in(table, column, spec.decimal).unit}"],
            **in_rows,
            "its title": [table.title] if spec.unit is None else [],  # a title may speak of other things
        }
        for place, texts in places.items():
            units = {unit_of(own): own for text in texts if (own := unit_in(text, quantity))}
            if len(units) > 1:
                finding = f"{place} says {' and '.join(units.values())}, but all values are read as {unit}"
                return [f"{table.path}: {finding}; choose the rows of one unit by `where`"]
            if unit_of(unit) in units:
                break
            for stated in units.values():
                finding = f"{place} says {stated}, but the values are read as {unit}"
                return [f"{table.path}: {finding}; {_unit_cure(stated, unit, spec)}"]
    return []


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
