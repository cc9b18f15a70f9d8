"""NEM12, Australia's standard for interval meter data.

A 200 record opens a channel of a connection point (NMI), with its unit and interval length. A 300 record holds one
day of it, and 400 records give the quality of single intervals. The table has a column for each channel, in kW.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from forecasts.parameters import Array, DataError
from forecasts.site.reading.content.decoding import as_utf8
from forecasts.site.reading.notation.units import known_unit
from forecasts.site.reading.table import Table

MOST_CHANNELS = 100
MARKET_TIME = "+10:00"
"""The standard's times never follow daylight saving."""
_OPENING = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:"?100"?,"?NEM12|200,\w{10},.*\s+300,\d{8},)', re.IGNORECASE)
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}")


class _Channel(NamedTuple):
    nmi: str
    suffix: str
    minutes: int
    to_kw: float | None
    """None for what is neither energy nor power, such as kVArh."""


@dataclass(frozen=True)
class _Day:
    channel: _Channel
    row: int
    midnight: np.datetime64
    kw: Array
    quality: NDArray[np.str_]
    updated: str


def is_nem12(content: bytes) -> bool:
    """Some distributors leave out the 100 record that should open the file."""
    return bool(_OPENING.match(content[:1000]))


def _channel(cells: list[str]) -> _Channel:
    if len(cells) < 9 or not cells[8].isdecimal() or not int(cells[8]) or 1440 % int(cells[8]):
        raise ValueError("a 200 record needs its interval length in minutes, such as 30, as its ninth cell")
    minutes, unit = int(cells[8]), known_unit(cells[7].upper())
    to_kw = unit.factor * (60 / minutes if unit.summed else 1) if unit and unit.quantity == "power" else None
    return _Channel(cells[1], cells[4], minutes, to_kw)


def _day(channel: _Channel, row: int, cells: list[str]) -> _Day:
    count = 1440 // channel.minutes
    end = next((at for at, cell in enumerate(cells) if cell[:1].isalpha()), len(cells))
    if end - 2 != count:
        raise ValueError(
            f"has {max(end - 2, 0)} values, but intervals of {channel.minutes} minutes need {count}"
        )
    flag, _, _, updated, *_ = [*cells[end:], "", "", "", ""]
    if not re.fullmatch(r"(19|20)\d{6}", cells[1]) or not _QUALITY.fullmatch(flag.upper()):
        raise ValueError("a 300 record needs a date such as 20240301, its values, and a quality such as A")
    midnight = np.datetime64(datetime.strptime(cells[1], "%Y%m%d"), "s")
    values = np.array([float(cell or "nan") for cell in cells[2:end]]) * (channel.to_kw or 0.0)
    return _Day(channel, row, midnight, values, np.full(count, flag[:1].upper(), "U1"), updated)


def _mark(day: _Day, cells: list[str]) -> None:
    first, last, flag = [*cells, "", "", ""][1:4]
    spanned = first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day.kw)
    if not spanned or not _QUALITY.fullmatch(flag.upper()):
        raise ValueError(
            f"a 400 record needs a first and a last interval from 1 to {len(day.kw)}, and a quality"
        )
    day.quality[int(first) - 1 : int(last)] = flag[0].upper()


def _days(path: Path, text: str) -> Iterator[_Day]:
    """A day's quality is complete once all have been taken."""
    channel = day = None
    for row, line in enumerate(text.splitlines(), 1):
        try:
            cells = [cell.strip() for cell in next(csv.reader([line]))] or [""]
            if cells[0] == "200":
                channel, day = _channel(cells), None
            elif cells[0] == "300" and channel:
                yield (day := _day(channel, row, cells))
            elif cells[0] == "400" and day:
                _mark(day, cells)
            elif any(cells) and cells[0] not in ("100", "500", "900"):
                raise ValueError(f'"{line[:40]}" is not a NEM12 record that may stand here')
        except (ValueError, csv.Error) as error:
            raise DataError(
                f"{path}, row {row}: {error}; correct the row, or export the file again"
            ) from None


def _unrevised(days: list[_Day]) -> list[_Day]:
    """Without the days that the file repeats with a later time of update."""
    keys = [(day.channel.nmi, day.channel.suffix, day.midnight) for day in days]
    latest = dict(sorted(zip(keys, (day.updated for day in days), strict=True)))
    return [day for key, day in zip(keys, days, strict=True) if not day.updated or day.updated == latest[key]]


def read_nem12(path: Path, content: bytes, encoding: str | None) -> Table:
    text = as_utf8(path, content, encoding)[0].decode(errors="replace")
    days = _unrevised([day for day in _days(path, text) if day.channel.to_kw])
    if not days:
        raise DataError(f"{path}: is NEM12, but has no day of a channel in Wh, kWh or MWh; export it again")
    day_of = np.repeat(np.arange(len(days)), [len(day.kw) for day in days])
    starts = np.concatenate(
        [day.midnight + 60 * day.channel.minutes * np.arange(len(day.kw)) for day in days]
    )
    quality = np.concatenate([day.quality for day in days])
    kw = np.where(
        quality == "N", np.nan, np.concatenate([day.kw for day in days])
    )  # null data is written as 0
    suffixes = [day.channel.suffix for day in days]
    if len(set(suffixes)) > MOST_CHANNELS:
        raise DataError(f"{path}: has more than {MOST_CHANNELS} names of channels; check its 200 records")
    columns = [
        ("NMI", pa.array([day.channel.nmi for day in days]).take(day_of)),
        ("start", pa.array(starts)),
        ("quality", pa.array(quality)),
        *((own, pa.array(kw, mask=(np.array(suffixes) != own)[day_of])) for own in dict.fromkeys(suffixes)),
    ]
    return Table(
        path,
        [(name,) for name, _ in columns],
        [pa.chunked_array([cells]) for _, cells in columns],
        first_row=0,
        kept=np.array([day.row for day in days])[day_of],
        positions=[0] * len(columns),
        section="NMI",
        stated={"unit": "kW", "label": "start", "timezone": MARKET_TIME},
    )
