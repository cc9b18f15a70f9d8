"""A weather file as a table, with what its header says of its place, its zone and its columns."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path

import pandas as pd
import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.content.decoding import as_utf8
from forecasts.site.reading.formats.weather_formats import Format, Records
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Table
from forecasts.site.sun import Panel

TIME = "start of the interval"


@dataclass(frozen=True)
class Weather:
    format: Format
    table: Table
    """The column `TIME`, then the file's own."""
    columns: dict[str, str]
    """Those of `Records.names` that hold values."""
    latitude: float
    longitude: float
    zone: str
    """A fixed offset, such as "-05:00"."""
    panel: Panel | None
    """As in `Records`."""


@dataclass(frozen=True, kw_only=True)
class WeatherTable(Table):
    weather: Weather | DataError
    """The error says why pvlib could not read the file, which may still serve as a table like any other."""


def _cells(values: pd.Series) -> pa.ChunkedArray:
    """A column with a damaged cell stays text, so that reading it names the row."""
    typed = values if pd.api.types.is_numeric_dtype(values) else values.astype("string")
    return pa.chunked_array([pa.array(typed.to_numpy(na_value=None) if typed.dtype == "string" else typed)])


def _holds(role: str, values: pd.Series | None) -> bool:
    """Some files give zeros for a part of the irradiance that they lack."""
    if values is None:
        return False
    return bool((values.dropna() != 0).any() if role in ("dni", "dhi") else values.notna().any())


def _weather(path: Path, format: Format, records: Records) -> Weather:
    values, starts = records.values, records.starts.round("s")
    if not (abs(records.latitude) <= 90 and abs(records.longitude) <= 180):
        raise ValueError(f"no place is at {records.latitude}, {records.longitude}")
    if len(starts) < 2 or starts.hasnans or abs(starts[0].utcoffset()) > pd.Timedelta(hours=14):
        raise ValueError("it has too few rows, a row without a time, or an impossible zone")
    known = {role: name for role, name in records.names.items() if _holds(role, values.get(name))}
    roles = {name: (role,) for role, name in known.items()}
    headings = [(TIME,), *((str(name), *roles.get(name, ())) for name in values)]
    times = pa.chunked_array([pa.array(starts.tz_convert("UTC"))])
    table = Table(path, headings, [times, *(_cells(own) for _, own in values.items())], records.first_row)
    offset = f"{starts[0]:%z}"
    zone = "UTC" if offset == "+0000" else f"{offset[:3]}:{offset[3:5]}"
    return Weather(format, table, known, records.latitude, records.longitude, zone, records.panel)


def _read(path: Path, content: bytes, encoding: str | None, format: Format) -> Weather | DataError:
    text = io.StringIO(as_utf8(path, content, encoding)[0].decode(errors="replace"), newline=None).read()
    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # of damaged cells, which are refused where they are read
            return _weather(path, format, format.read(text))
    except Exception as error:  # pvlib checks nothing, so damage surfaces as any kind of error
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        reason = reason.partition(" You might want")[0][:120].rstrip(".")
        return DataError(
            f"{path}: starts like a weather file ({format.name}), but is damaged, edited or cut short "
            f"({reason}); download it again"
        )


def weather_table(
    path: Path, content: bytes, spec: DataFile, format: Format, as_text: Callable[[], Table]
) -> WeatherTable:
    """`as_text` reads the content as delimited text."""
    weather = _read(path, content, spec.encoding, format)
    if isinstance(weather, Weather):
        table = as_text() if format.written_times else weather.table
    elif not format.header_row:
        raise weather
    else:
        try:
            table = as_text()
        except DataError as error:  # a study that gives the unit means to read it as a table
            raise (error if spec.unit else weather) from None
    return WeatherTable(**{own.name: getattr(table, own.name) for own in fields(Table)}, weather=weather)
