"""EPW, TMY3, PVGIS and NSRDB files, through pvlib's readers, each with its own convention for time."""

import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from forecasts.site.sun import Panel

_LARGEST_JSON_BYTES = 40 * 2**20
"""PVGIS's longest series has about half of this, and parsed JSON takes many times its size."""
_HALF_HOUR = pd.Timedelta(minutes=30)


@dataclass(frozen=True)
class Records:
    values: pd.DataFrame
    """Under the file's own names, with NaN for its marks of missing values."""
    starts: pd.DatetimeIndex
    """When each row's interval starts, in the file's zone. An instant stands for the interval around it."""
    latitude: float
    longitude: float
    names: Mapping[str, str]
    """The columns of `ghi`, `dni`, `dhi`, `poa_global` and `temp_air`, as pvlib calls them."""
    first_row: int
    panel: Panel | None = None
    """The plane of `poa_global`, if it is fixed."""


def _epw(text: str) -> Records:
    from pvlib.iotools import read_epw

    values, header = read_epw(io.StringIO(text))
    for name, missing in {"ghi": 9999, "dni": 9999, "dhi": 9999, "temp_air": 99.9}.items():
        values[name] = values[name].mask(pd.to_numeric(values[name], errors="coerce") >= missing)
    # pvlib gives every record of an hour that hour's start.
    hours = values.groupby(level=0)
    within = pd.to_timedelta(hours.cumcount().to_numpy() * 3600 // int(hours.size().median()), unit="s")
    starts = values.index + within
    if header["data_type"] == "ECMWF/ERA":  # PVGIS writes UTC, whatever zone its header names
        starts = starts.tz_localize(None).tz_localize("UTC")
        if offset := re.search(r"Irradiance Time Offset \(h\): *(\S+)", text[:4096]):
            starts += pd.Timedelta(hours=float(offset[1])) + _HALF_HOUR  # it counts from the hour's end
    names = {name: name for name in ("ghi", "dni", "dhi", "temp_air")}
    return Records(values, starts, header["latitude"], header["longitude"], names, 9)


def _step(times: pd.DatetimeIndex) -> pd.Timedelta:
    return times.to_series().diff().median()


def _tmy3(text: str) -> Records:
    from pvlib.iotools import read_tmy3

    values, header = read_tmy3(io.StringIO(text), map_variables=False)
    # pvlib's own index moves 29 February to 1 March, and with it the end of a leap year's 28 February.
    days, clocks = values.pop("Date (MM/DD/YYYY)"), values.pop("Time (HH:MM)")
    ends = pd.DatetimeIndex(pd.to_datetime(days, format="%m/%d/%Y") + pd.to_timedelta(clocks + ":00"))
    starts = (ends - _step(ends)).tz_localize(values.index.tz)
    names = {"ghi": "GHI (W/m^2)", "dni": "DNI (W/m^2)", "dhi": "DHI (W/m^2)", "temp_air": "Dry-bulb (C)"}
    return Records(values.mask(values == -9900), starts, header["latitude"], header["longitude"], names, 3)


def _nsrdb(text: str) -> Records:
    from pvlib.iotools import read_nsrdb_psm4

    values, header = read_nsrdb_psm4(io.StringIO(text), map_variables=False)
    names = {"ghi": "GHI", "dni": "DNI", "dhi": "DHI", "temp_air": "Temperature"}
    starts = values.index - _step(values.index) / 2
    return Records(values, starts, header["Latitude"], header["Longitude"], names, 4)


def _pvgis_panel(inputs: dict[str, Any]) -> Panel | None:
    """None for a tracker. PVGIS counts the azimuth from the south."""
    if fixed := inputs.get("mounting_system", {}).get("fixed"):
        angles = [fixed[name]["value"] for name in ("slope", "azimuth")]
    else:
        angles = [inputs.get(name) for name in ("Slope", "Azimuth")]
    tilt, azimuth = (re.match(r"-?\d+(\.\d+)?", str(angle)) for angle in angles)
    return Panel(float(tilt[0]), (float(azimuth[0]) + 180) % 360) if tilt and azimuth else None


def _pvgis(text: str) -> Records:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    form = "json" if text.startswith("{") else "csv"
    if "time(UTC)" in text:
        values, header = read_pvgis_tmy(io.BytesIO(text.encode()), form, map_variables=False)
    else:
        values, header = read_pvgis_hourly(io.StringIO(text), form, map_variables=False)
    place, panel = header["inputs"].get("location", header["inputs"]), _pvgis_panel(header["inputs"])
    # A typical year states apart the minutes that an hourly series has in its times.
    offset_hours = place.get("irradiance_time_offset", place.get("irradiance time offset", 0.0))
    starts = values.index + pd.Timedelta(hours=offset_hours) - _HALF_HOUR
    if "Gb(i)" in values:
        values["G(i)"] = values["Gb(i)"] + values["Gd(i)"] + values["Gr(i)"]
    names = {"ghi": "G(h)", "dni": "Gb(n)", "dhi": "Gd(h)", "poa_global": "G(i)", "temp_air": "T2m"}
    if panel is not None and panel.tilt == 0:
        names, panel = {"ghi": "G(i)", "dhi": "Gd(i)", "temp_air": "T2m"}, None
    first_row = 1 if form == "json" else text.partition("\ntime")[0].count("\n") + 3
    return Records(values, starts, place["latitude"], place["longitude"], names, first_row, panel)


class Format(NamedTuple):
    name: str
    opening: bytes
    """The pattern of its first bytes."""
    read: Callable[[str], Records]
    header_row: bool = False
    """Whether it is delimited text under a row of names."""
    written_times: bool = False
    """Whether it also has a column of dates, which makes it a table like any other."""


_FORMATS = (
    Format("EPW", rb"LOCATION,[^\n]*\nDESIGN CONDITIONS", _epw),
    Format("TMY3", rb"[^\n]*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),", _tmy3, True, True),
    Format("NSRDB", rb"Source,[^\n]*Latitude[^\n]*\n[^\n]*\nYear,Month,Day,Hour,Minute,", _nsrdb, True),
    Format("PVGIS", rb"Latitude \(decimal degrees\):", _pvgis, True, True),
    Format("PVGIS", rb'\{\s*"inputs":\s*\{\s*"location":', _pvgis),
)


def weather_format(content: bytes) -> Format | None:
    head = content[:8192].removeprefix(b"\xef\xbb\xbf")
    if head.startswith(b"{") and len(content) > _LARGEST_JSON_BYTES:
        return None
    return next((own for own in _FORMATS if re.match(own.opening, head)), None)
