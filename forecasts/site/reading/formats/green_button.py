"""Green Button XML: an Atom feed of meter readings, as the ESPI standard (NAESB REQ.21) defines it.

A block of readings links to its meter reading, and that to the reading type, which gives the unit, the power of
ten and the direction. Each kind of reading becomes a column of mean power, or of a register's kWh.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.content.limits import MOST_ITEMS
from forecasts.site.reading.content.signatures import not_read
from forecasts.site.reading.formats.xml_tree import tree_of
from forecasts.site.reading.intervals import counted_off, spelled
from forecasts.site.reading.table import Table

MOST_COLUMNS = 1000
_WATT, _WATT_HOUR = 38, 72
_FLOWS = {0: "usage", 1: "import", 4: "net", 19: "export", 20: "total"}
_ELECTRICITY = (0, 1, 2)
"""The commodities: not stated, and metered on the secondary or the primary side."""
_REGISTERS = (1, 2, 3, 9)
"""The kinds of accumulation that count on from one reading to the next."""
_EXTREMES = (8, 9)
"""The qualifiers of an interval's highest and lowest value."""


class _Entry(NamedTuple):
    content: Element
    title: str
    links: dict[str, list[str]]
    """The addresses by their relation. They only join entries, and are never opened."""


class _Channel(NamedTuple):
    """What a column's readings share, in the words that tell it from the others."""

    flow: str
    meter: str
    step: str
    quantity: str
    phase: str


def _entries(root: Element, kind: str) -> Iterator[_Entry]:
    for entry in root.findall("entry") or [root]:
        if contents := entry.findall(f"content/{kind}") or entry.findall(f"content/*/{kind}"):
            links = defaultdict(list)
            for link in entry.findall("link"):
                links[link.get("rel", "")].append(link.get("href", "").strip().rstrip("/")[-1000:])
            yield from (_Entry(own, entry.findtext("title", "").strip()[:60], links) for own in contents)


def _by_address(entries: list[_Entry], *relations: str) -> dict[str, _Entry | None]:
    """An address that several entries give stands for none of them."""
    found: dict[str, _Entry | None] = {}
    for entry in entries:
        for address in (address for relation in relations for address in entry.links[relation]):
            known = found.setdefault(address, entry)
            if known is None or (known is not entry and _signature(known) != _signature(entry)):
                found[address] = None
    return found


def _signature(entry: _Entry) -> object:
    return entry.links["self"][:1], [(own.tag, own.text) for own in entry.content[:40]]


def _owner(entry: _Entry, owners: dict[str, _Entry | None]) -> _Entry | None:
    """The one that names the entry's collection, or whose address starts the entry's."""
    for address in entry.links["up"][:1] + entry.links["self"][:1]:
        while address:
            if owner := owners.get(address):
                return owner
            address = address.rpartition("/")[0]
    return None


def _number(path: Path, element: Element, name: str, default: float = math.nan) -> float:
    text = (element.findtext(name) or "").strip()
    try:
        number = float(text) if text else default
    except ValueError:
        number = math.inf
    if abs(number) > 1e15:
        raise DataError(f'{path}: "{text[:60]}" in <{name}> is not a number; download the file again')
    return number


def _readings(path: Path, block: Element, kind: Element) -> list[tuple[float, float, float]]:
    """The start, the duration and the value of each. Those without times follow each other."""
    found, start = [], _number(path, block, "interval/start")
    usual = _number(path, kind, "intervalLength", 0)
    for reading in block.findall("IntervalReading"):
        period = reading.find("timePeriod")
        duration = usual
        if period is not None:
            start, duration = _number(path, period, "start"), _number(path, period, "duration", usual)
        if not (0 < start < 7e9 and 0 <= duration < 1e8):
            raise DataError(f"{path}: a reading has no valid start or duration; download the file again")
        found.append((start, duration, _number(path, reading, "value")))
        start += duration
    return found


def _channels(path: Path, root: Element) -> dict[_Channel, list[np.ndarray]]:
    """The readings of electric power and energy, as rows of start, duration, and kW or kWh."""
    kinds, meters = list(_entries(root, "ReadingType")), list(_entries(root, "UsagePoint"))
    kinds_at, meters_at = _by_address(kinds, "self", "up"), _by_address(meters, "self", "related")
    owners = _by_address(list(_entries(root, "MeterReading")), "self", "related")
    channels = defaultdict(list)
    for block in _entries(root, "IntervalBlock"):
        owner = _owner(block, owners) or block
        linked = (kinds_at.get(address) for address in owner.links["related"][:20])
        kind = next(filter(None, linked), kinds[0] if len(kinds) == 1 else None)
        if kind is None:
            raise DataError(
                f"{path}: a block of readings links to no reading type, so its unit and direction are unknown; "
                "download the whole file again"
            )
        meter = _owner(owner, meters_at) or (meters[0] if len(meters) == 1 else None)
        unit, power, flow, commodity, accumulation, qualifier, phase = (
            int(_number(path, kind.content, name, 0))
            for name in (
                *("uom", "powerOfTenMultiplier", "flowDirection", "commodity"),
                *("accumulationBehaviour", "dataQualifier", "phase"),
            )
        )
        electric = commodity in _ELECTRICITY and not (meter and _number(path, meter.content, "*/kind", 0))
        if not electric or unit not in (_WATT, _WATT_HOUR) or qualifier in _EXTREMES:
            continue
        if abs(power) > 12:
            raise DataError(f"{path}: its power of ten, {power}, is not valid; download the file again")
        if readings := _readings(path, block.content, kind.content):
            rows = np.array(readings) * [1, 1, 10.0 ** (power - 3)]
            quantity = "power" if unit == _WATT else "register" if accumulation in _REGISTERS else "energy"
            address = "".join(meter.links["self"][:1]) if meter else ""
            name = f"{meter.title} {address.rpartition('/')[2]}".strip() if meter else ""
            length = _number(path, kind.content, "intervalLength", 0) or np.median(rows[:, 1])
            step = "months" if length > 20 * 86400 else "days" if length > 80_000 else spelled(length)
            flowing = _FLOWS.get(flow, f"direction {flow}")
            channels[_Channel(flowing, name, step, quantity, f"phase {phase}")].append(rows)
    for channel in [own for own in channels if own.quantity == "register"]:
        rows = np.concatenate(channels[channel])
        # Some files call the energy of each interval a register, which would not fall this often.
        if np.sum(np.diff(rows[rows[:, 0].argsort(), 2]) < 0) > 2 + 0.1 * len(rows):
            channels[channel._replace(quantity="energy")] += channels.pop(channel)
    return channels


def _names(channels: list[_Channel]) -> list[str]:
    """The direction, and as much more as tells the columns apart."""
    shown = [len(set(words)) > 1 for words in zip(*channels, strict=True)]
    return [
        " ".join(
            word
            for word, differs in zip(own, shown, strict=True)
            if word and word != "energy" and (differs or word in (own.flow, "register"))
        )
        for own in channels
    ]


def _steps(path: Path, channels: dict[_Channel, list[np.ndarray]]) -> pd.DataFrame:
    """Every reading cut into the steps that all share, so that a coarse column has no gaps beside a fine one."""
    readings = [np.concatenate(blocks) for blocks in channels.values()]
    column = np.repeat(np.arange(len(readings)), list(map(len, readings)))
    starts, durations, values = np.concatenate(readings).T
    quantity = np.array([own.quantity for own in channels])[column]
    counting, lasting = quantity == "register", durations > 0
    if (~counting & ~lasting & (values > 0)).any():
        raise DataError(f"{path}: a reading with a value has no duration; download the file again")
    values = np.where((quantity == "energy") & lasting, values * 3600 / np.maximum(durations, 1), values)
    # Some meters end an hour after 3599 seconds.
    tick = 60 if np.median(durations) > 240 else 1
    starts, ends = (tick * np.round(own / tick).astype(np.int64) for own in (starts, starts + durations))
    step = max(int(np.gcd.reduce(np.concatenate([starts, ends]) - starts.min())), 1)
    counts = np.where(counting, 1, (ends - starts) // step)
    if len(channels) > MOST_COLUMNS or counts.sum() > MOST_ITEMS:
        raise DataError(f"{path}: its readings make too many columns or steps; download fewer, or as CSV")
    times = np.repeat(np.where(counting, ends, starts), counts) + step * counted_off(counts)
    return pd.DataFrame({"time": times, "column": column.repeat(counts), "value": values.repeat(counts)})


def read_green_button(path: Path, content: bytes, encoding: str | None) -> Table:
    root = tree_of(path, content, encoding)
    if not any(root.find(f".//{kind}") is not None for kind in ("IntervalBlock", "UsagePoint")):
        raise not_read(path, f"XML other than Green Button (it starts with <{root.tag[:60]}>)")
    channels = _channels(path, root)
    if not channels or (steps := _steps(path, channels)).empty:
        raise DataError(
            f"{path}: is Green Button XML, but has no interval readings of electricity in W or Wh; download "
            "the electric meter's interval data"
        )
    # Readings that overlap get rows of their own, for the key `duplicates` to settle.
    steps["repeat"] = steps.groupby(["time", "column"]).cumcount()
    if steps.groupby(["time", "repeat"]).ngroups * len(channels) > 10 * MOST_ITEMS:
        raise DataError(f"{path}: its readings make too many columns or steps; download fewer, or as CSV")
    wide = steps.pivot(index=["time", "repeat"], columns="column", values="value")
    times = pa.array(wide.index.get_level_values("time").to_numpy(), pa.timestamp("s", "UTC"))
    names = _names(list(channels))
    units = ["kWh" if own.quantity == "register" else "kW" for own in channels]
    headings = [("time",), *((f"{names[own]} ({units[own]})", names[own]) for own in wide.columns)]
    columns = [times, *(pa.array(wide[own].to_numpy(), from_pandas=True) for own in wide.columns)]
    stated = {"unit": "kW", "label": "start"}
    registers = "kWh" if "kWh" in units else None
    cells = [pa.chunked_array([own]) for own in columns]
    flows = {
        f"{name} ({unit})": (own.flow, own.meter, own.phase)
        for name, unit, own in zip(names, units, channels, strict=True)
    }
    return Table(path, headings, cells, stated=stated, register_unit=registers, flows=flows)
