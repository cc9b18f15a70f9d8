"""Where a series is, and how to read it."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from forecasts.parameters import Delay, Parameters
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.reading.notation.zones import zone_of

DateOrder = Literal["day-first", "month-first", "year-first"]
Fill = Literal["linear", "zero", "hold"]
PV_KEYS = ("peak_kw", "tilt", "azimuth", "losses")
"""The keys that turn irradiance into power."""


def _one_or_more(given: Any) -> Any:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not names or not all(type(name) is int or isinstance(name, str) for name in names):
        raise ValueError('give the name of a column in quotes, its position, or a list such as ["a", "b"]')
    names = list(map(str, names))
    return names[0] if len(names) == 1 else tuple(names)


Columns = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_more)]


def _cells_as_text(where: Any) -> Any:
    if isinstance(where, dict):
        with suppress(ValueError):
            return {name: _one_or_more(cells) for name, cells in where.items()}
    raise ValueError(
        'give a column and the text in its cells, or a list of texts, such as { meter = "import" }'
    )


Where = Annotated[dict[str, str | tuple[str, ...]], BeforeValidator(_cells_as_text)]


def listed(columns: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else columns or ()


def is_label(file: str) -> bool:
    """Whether a `file` stands for data in memory, like "<site.load>"."""
    return file.startswith("<") and file.endswith(">")


class DataFile(Parameters):
    """The keys that series and forecast archives share."""

    file: str = Field(min_length=1)
    """A CSV, JSON, Green Button or Parquet file, a workbook, or an archive in NetCDF, relative to the study
    file. It may be compressed."""
    unit: str | None = None
    """Such as "W", "kWh", "W/m2", "K" or "EUR/MWh". By default kW, kWh for a register, °C, or a price per
    kWh."""
    peak_kw: float | None = Field(default=None, gt=0)
    """The PV's rated power at 1000 W/m², which turns irradiance into power."""
    tilt: float | None = Field(default=None, ge=0, le=90)
    """The panel's degrees from the horizontal, to which horizontal irradiance is transposed. Without it, or at 0,
    irradiance is taken as that on the panel. An archive defaults to the site's, as for `azimuth` and `losses`."""
    azimuth: float | None = None
    """Where the panel faces, in degrees clockwise from north; by default the equator."""
    losses: float | None = None
    """The share of the power made from irradiance that is lost, such as 0.14; by default none."""
    scale: float = 1.0
    """The converted value is multiplied by this."""
    offset: float = 0.0
    """This is added after `scale`."""
    label: Literal["start", "end"] = "start"
    """Whether a row's time is the start or the end of its interval."""
    timezone: str | None = None
    """The zone of times that carry no offset, such as "Europe/Berlin" or "+01:00". By default the site's, or
    UTC if the time column's name says so."""
    date_order: DateOrder | None = None
    """How to read 01/02/2024; needed only where the file's dates leave it open."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark; needed only where the file's numbers leave it open."""
    encoding: str | None = None
    """Such as "cp1252"; by default it is detected."""
    sheet: str | None = None
    """The sheet of a workbook, the file in a zip archive, or the key of records in JSON; needed only where
    several hold data."""
    header_row: int | None = Field(default=None, ge=0, le=100_000)
    """The row that names the columns, counted from 1, or 0 if there is none; by default it is found."""
    where: Where | None = None
    """The rows to read, if the file lists several series one below the other: { meter = "import" }. A list or a
    pattern such as "import*" takes several."""
    duplicates: Literal["refuse", "first", "last", "mean"] = "refuse"
    """What to do with rows that give different values for the same time."""

    @field_validator("file")
    @classmethod
    def _forward_slashes(cls, file: str) -> str:
        if any(character < " " for character in file):
            raise ValueError(
                f"{file!r} holds a control character, as a backslash in double quotes starts an escape; "
                "write the path with forward slashes or in single quotes"
            )
        if re.match(r"\w\w+://", file):
            raise ValueError(f"{file} is an address; download the file, and give its path")
        return file.replace("\\", "/")

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None:
            unit_of(unit)
        return unit

    @field_validator("azimuth")
    @classmethod
    def _on_the_compass(cls, azimuth: float | None) -> float | None:
        if azimuth is not None and not 0 <= azimuth <= 360:
            raise ValueError(f"{azimuth:g} is not from 0 to 360; north is 0, east 90, south 180 and west 270")
        return azimuth

    @field_validator("losses")
    @classmethod
    def _a_share(cls, losses: float | None) -> float | None:
        if losses is not None and not 0 <= losses < 1:
            raise ValueError(f"{losses:g} is not a share from 0 to below 1; write 14% as 0.14")
        return losses

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            zone_of(zone)
        return zone

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(encoding or "utf-8").name)
        except (LookupError, UnicodeError):
            raise ValueError(f'{encoding!r} is not an encoding; use a name such as "cp1252"') from None
        return encoding

    def selections(self) -> list[Self]:
        """The keys for each set of rows that is read, with its own `where`."""
        return [self]

    def path(self, folder: Path) -> Path:
        if is_label(self.file):
            return Path(self.file)
        return (folder / Path(self.file).expanduser()) if self.file.startswith("~/") else folder / self.file


class SeriesFile(DataFile):
    column: Columns | None = None
    """The column of values, by name or position, or a list to sum; needed unless the file has only one."""
    subtract: Columns | None = None
    """Columns to take off the sum, such as a meter's export registers."""
    subtract_where: Where | None = None
    """Rows to take off the sum, such as { meter = "export" }. For other columns, `where` holds here too."""
    time: Columns | None = None
    """The column of times, the date's and the clock's, or those from year to minute; by default they are found."""
    cumulative: bool = False
    """Whether a value is a meter's register at the row's time."""
    net: bool = False
    """Whether this load was metered net of PV. `site.pv` is then added back; without it, exports count as
    PV."""
    max_gap: Delay = "2h"
    """The longest gap that is filled. A longer one is refused in the period, and ends the history."""
    fill: Fill = "linear"
    """How gaps are filled: "zero" suits an inverter that logs nothing at night, "hold" a log of changes."""
    typical_year: bool | None = None
    """Whether the file's year is laid onto the study's dates. By default only that of a weather file whose months
    come from different years."""

    def selections(self) -> list[Self]:
        if not self.subtract_where:
            return [self]
        replaced = {name.casefold() for name in self.subtract_where}
        shared = {
            name: cells for name, cells in (self.where or {}).items() if name.casefold() not in replaced
        }
        return [self, self.model_copy(update={"where": shared | self.subtract_where})]

    @model_validator(mode="after")
    def _register_counts_energy(self) -> Self:
        if self.cumulative and self.unit is not None and not unit_of(self.unit).summed:
            raise ValueError(
                f'a cumulative register counts energy, not {self.unit}; set unit = "kWh" or "Wh"'
            )
        return self
