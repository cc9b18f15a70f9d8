"""One of a site's files as read. A weather file supplies the keys that the study leaves out."""

from dataclasses import dataclass, replace
from pathlib import Path

from forecasts.parameters import DataError
from forecasts.site.reading.formats.weather import TIME, Weather, WeatherTable
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.reading.notation.zones import zone_of
from forecasts.site.reading.opening import reading, whole_table
from forecasts.site.reading.series import Series, read_series
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.reading.table import Table
from forecasts.site.reading.typical_year import mixes_years

_ROLES = {"pv": ("ghi", "poa_global"), "temperature": ("temp_air",)}
"""The columns of a weather file that can give a series, by pvlib's names."""
_UNITS = {"pv": "W/m2", "temperature": "°C"}


@dataclass(frozen=True)
class Reading:
    series: Series
    zone: str
    """That of the file's calendar."""
    typical: bool
    """Whether it is to be laid onto the study's dates."""
    weather: Weather | None = None
    parts: tuple[str, ...] = ()
    """If the series' columns are no sum but the parts of the irradiance: `ghi`, then `dni` or `dhi` or both."""
    air: "Reading | None" = None
    """The temperature that comes with a weather file's irradiance."""


def _zone_doubt(name: str, file: SeriesFile, weather: Weather) -> str | None:
    """If `timezone` contradicts the file."""
    if zone_of(file.timezone or weather.zone).utcoffset(None) == zone_of(weather.zone).utcoffset(None):
        return None
    finding = f"its times are in {weather.zone}, not {file.timezone}"
    return f"{weather.table.path}: {finding}; remove site.{name}.timezone"


def _plain(file: SeriesFile, series: Series, site_zone: str) -> Reading:
    return Reading(series, file.timezone or site_zone, bool(file.typical_year))


def _as_table(file: SeriesFile, table: Table, site_zone: str, unit: str) -> Reading:
    with reading(lambda _: table):
        return _plain(file, read_series(file, Path(), site_zone, unit), site_zone)


def _role(name: str, file: SeriesFile, weather: Weather) -> str | None:
    """Which of the series' usual columns is read; None if the study names another."""
    usual = {weather.columns[role]: role for role in _ROLES.get(name, ()) if role in weather.columns}
    if isinstance(file.column, str) and not file.subtract:
        column, *others = weather.table.matching(file.column, "column")
        return None if others else usual.get(weather.table.names[column])
    if file.column is None and not usual:
        raise DataError(
            f"{weather.table.path}: this weather file ({weather.format.name}) gives no {name}; give "
            f"site.{name} another file, or name its `column`"
        )
    return None if file.column else next(iter(usual.values()))


def _as_weather(name: str, file: SeriesFile, weather: Weather, site_zone: str, unit: str) -> Reading:
    path, role = weather.table.path, _role(name, file, weather)
    if doubt := _zone_doubt(name, file, weather):
        raise DataError(f"{doubt}, or correct the file's header")
    keys: dict[str, object] = {"time": TIME, "label": "start", "timezone": None}
    parts: tuple[str, ...] = ()
    if role is not None:
        unit = _UNITS[name]
        if file.unit and replace(unit_of(file.unit), summed=False) != unit_of(unit):
            raise DataError(f'{path}: "{weather.columns[role]}" is in {unit}; remove site.{name}.unit')
        if name == "pv" and file.peak_kw is None:
            raise DataError(f"{path}: holds irradiance; set site.pv.peak_kw, the PV's rated power")
        if role == "ghi" and file.tilt:
            parts = tuple(part for part in ("ghi", "dni", "dhi") if part in weather.columns)
        keys |= {"column": tuple(weather.columns[own] for own in parts or [role]), "unit": unit}
    series = _as_table(file.model_copy(update=keys), weather.table, site_zone, unit).series
    typical = mixes_years(series, weather.zone) if file.typical_year is None else file.typical_year
    air = None
    if name == "pv" and "temp_air" in weather.columns:
        own = {"column": None, "subtract": None, "unit": None, "fill": "linear", "typical_year": typical}
        air = _as_weather(
            "temperature", file.model_copy(update=own), weather, site_zone, _UNITS["temperature"]
        )
    return Reading(replace(series, zone=weather.zone), weather.zone, typical, weather, parts, air)


def _warning(read: Reading, warning: str) -> Reading:
    return replace(read, series=replace(read.series, warnings=[*read.series.warnings, warning]))


def read_file(name: str, file: SeriesFile, folder: Path, site_zone: str, unit: str) -> Reading:
    """`name` is the series', and `unit` the one given or its default."""
    with reading(lambda _: None):  # so that the file is opened once
        table = whole_table(file, folder)
        if not isinstance(table, WeatherTable):
            return _plain(file, read_series(file, folder, site_zone, unit), site_zone)
    weather = table.weather
    if isinstance(weather, DataError):
        if file.column is None and file.unit is None:
            raise DataError(
                f"{weather}, or set `column`, `unit` and `timezone` to read it as any other table"
            )
        read = _as_table(file, table, site_zone, unit)
        if file.timezone or site_zone == "UTC":
            return read
        return _warning(
            read,
            f"{table.path}: starts like a weather file, but is read as any other table, in {site_zone}; set "
            f"site.{name}.timezone to the zone of its times, which is UTC in PVGIS",
        )
    chosen = file.column is not None or (file.unit is not None and len(weather.table.columns) == 2)
    if not (weather.format.written_times and chosen) or file.tilt is not None:
        return _as_weather(name, file, weather, site_zone, unit)
    # A study that names its column reads the file by its keys, as release 1 did, and so keeps its run ids.
    zoned = file.model_copy(update={"timezone": file.timezone or weather.zone})
    read = _as_table(zoned, table, site_zone, unit)
    return _warning(read, doubt) if (doubt := _zone_doubt(name, file, weather)) else read
