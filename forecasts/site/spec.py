"""The `[site]` table of a study, and the site that it describes."""

import re
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from forecasts.parameters import Duration, Parameters, minutes_in
from forecasts.site.reading.notation.units import EXAMPLES, Quantity, unit_of
from forecasts.site.reading.notation.zones import named_zone
from forecasts.site.reading.series_file import PV_KEYS, SeriesFile
from forecasts.site.synthetic.sizing import Sizing

MOST_STEPS = 20_000_000
MOST_DAYS = 36_600
FIRST_YEAR, LAST_YEAR = 1900, 2100
SERIES = ("load", "pv", "temperature", "buy_price", "sell_price")
_DEFAULT_UNITS = {"load": "kW", "pv": "kW", "temperature": "°C", "buy_price": "/kWh", "sell_price": "/kWh"}


def _as_name(given: Any) -> str:
    if type(given) not in (str, int) or not str(given).strip():
        raise ValueError(f'{given!r} cannot name a site; give a text in quotes, such as "home_7"')
    return str(given)


SiteName = Annotated[str, BeforeValidator(_as_name)]


class SiteSpec(Parameters):
    name: SiteName | None = None
    """What `{site}` stands for in the series and archives. By default the study runs every site that fits."""
    timezone: str = "UTC"
    """The site's time zone, such as "Europe/Berlin"."""
    step: Duration = "15min"
    """The length of a step; it must divide a day."""
    start: date | None = None
    """The period starts at this day's local midnight. By default it ends on `end`, or else where the files do, or
    starts on 2025-04-01 if none has dates."""
    end: date | None = None
    """The last day of the period, which stops at the local midnight after it."""
    days: int = Field(default=7, ge=1, le=MOST_DAYS)
    """The length of the period, in days of 24 hours; with `end`, in calendar days. `start` and `end` together
    settle it."""
    history_days: int | None = Field(default=None, ge=0, le=MOST_DAYS)
    """The most history that forecasts learn from: by default 366 days of files, 60 synthetic days, or what the
    period leaves of a typical year, but at least 60 days."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north, for the sun's path. By default a weather file's, or 50 for a synthetic site."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Degrees east. By default a weather file's, or for a synthetic site the meridian of its time zone."""
    load: SeriesFile | None = None
    """Measured load. If only PV is measured there is no load; if neither is, both are synthetic."""
    pv: SeriesFile | None = None
    """Measured PV, or a weather file. If only load is measured there is no PV."""
    temperature: SeriesFile | None = None
    """Measured air temperature; by default that of the PV's weather file."""
    buy_price: SeriesFile | None = None
    """Import prices, in place of the tariff's."""
    sell_price: SeriesFile | None = None
    """Export prices, in place of the tariff's."""
    synthetic: Sizing = Sizing()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        named_zone(name)
        return name

    @field_validator("step")
    @classmethod
    def _divides_a_day(cls, step: str) -> str:
        if 1440 % minutes_in(step):
            raise ValueError(f'{step} does not divide a day; use a step such as "15min" or "1h"')
        return step

    @field_validator("start", "end", mode="before")
    @classmethod
    def _a_day(cls, day: Any, info: ValidationInfo) -> Any:
        # As an end, a midnight could mean the day before it or the day after it.
        clock = r"([ T]00:00(:00)?)?" if info.field_name == "start" else ""
        if day is None or re.fullmatch(rf"\d{{4}}-\d\d-\d\d{clock}", str(day)):
            return day
        raise ValueError(f"{day} is not a day; write it like 2025-04-01")

    @field_validator("start", "end")
    @classmethod
    def _within_reach(cls, day: date | None) -> date | None:
        if day is not None and not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise ValueError(f"{day} is out of range; choose a day from {FIRST_YEAR} to {LAST_YEAR}")
        return day

    @field_validator(*SERIES)
    @classmethod
    def _suits_its_series(cls, file: SeriesFile | None, info: ValidationInfo) -> SeriesFile | None:
        if file is None:
            return None
        name = str(info.field_name)
        usual: Quantity = unit_of(_DEFAULT_UNITS[name]).quantity
        quantity = unit_of(file.unit).quantity if file.unit else usual
        if quantity != usual and (name, quantity) != ("pv", "irradiance"):
            raise ValueError(f"unit {file.unit!r} does not suit {name}; use {EXAMPLES[usual]}")
        if quantity == "irradiance" and file.peak_kw is None:
            raise ValueError(f"{file.unit} is irradiance; give peak_kw, the PV's rated power")
        misplaced = {
            **{key: getattr(file, key) is not None and name != "pv" for key in PV_KEYS},
            "net": file.net and name != "load",
            "cumulative": file.cumulative and usual != "power",
        }
        for key in filter(misplaced.get, misplaced):
            raise ValueError(f"{key} does not apply to {name}; remove it")
        if file.azimuth is not None and file.tilt is None:
            raise ValueError("azimuth needs tilt, the panel's degrees from the horizontal")
        return file

    @model_validator(mode="before")
    @classmethod
    def _days_from_start_to_end(cls, table: Any) -> Any:
        """So that `days` is always the period's length. Dates that give none are refused by the other checks."""
        if isinstance(table, dict) and "days" not in table:
            with suppress(ValueError):
                start, end = (date.fromisoformat(str(table.get(key))[:10]) for key in ("start", "end"))
                if 1 <= (days := (end - start).days + 1) <= MOST_DAYS:
                    return table | {"days": days}
        return table

    @model_validator(mode="after")
    def _one_period(self) -> Self:
        if self.start is None or self.end is None:
            return self
        days, span = (self.end - self.start).days + 1, f"site.start = {self.start} to site.end = {self.end}"
        if days < 1:
            raise ValueError(f"site.end, {self.end}, is before site.start, {self.start}; move one of them")
        if days > MOST_DAYS:
            raise ValueError(f"{span} is {days:,} days, above the limit of {MOST_DAYS:,}; shorten it")
        if days != self.days:
            raise ValueError(
                f"{span} is {days} day{'s' * (days > 1)}, but site.days is {self.days}; remove one of the three"
            )
        return self

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        steps = (self.days + (self.history_days or 0)) * 1440 // minutes_in(self.step)
        if steps > MOST_STEPS:
            raise ValueError(
                f"days and history_days make {steps:,} steps of {self.step}, above the limit of {MOST_STEPS:,}; "
                "lower them, or take a longer step"
            )
        return self

    def unit_of(self, name: str) -> str:
        """The unit in which a series' file is read."""
        file = self.files[name]
        return file.unit or ("kWh" if file.cumulative else _DEFAULT_UNITS[name])

    @property
    def period_keys(self) -> str:
        """The keys that move the period, for a message."""
        if self.end is None:
            return "site.start or site.days"
        return "site.start or site.end" if self.start else "site.end or site.days"

    @property
    def is_synthetic(self) -> bool:
        return self.load is None and self.pv is None

    @property
    def files(self) -> dict[str, SeriesFile]:
        return {name: spec for name in SERIES if (spec := getattr(self, name)) is not None}

    def inert_keys(self) -> set[str]:
        return set() if self.is_synthetic else {"synthetic"}
