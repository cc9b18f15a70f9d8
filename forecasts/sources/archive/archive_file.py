"""Where a forecast archive is, and how it is laid out."""

import re
from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from forecasts.parameters import Delay, Duration
from forecasts.site.reading.notation.units import EXAMPLES, unit_of
from forecasts.site.reading.series_file import PV_KEYS, Columns, DataFile


class ArchiveFile(DataFile):
    key: ClassVar[str] = "forecast.file"
    """Its table in a study."""

    target: Literal["pv", "load", "net"] = "pv"
    """What the archive forecasts."""
    issued: Columns | None = None
    """The column of issue times, or the date's and the clock's."""
    valid: Columns | None = None
    """The column of the times that are forecast, or the date's and the clock's; by default they are found."""
    lead: str | None = None
    """In place of `valid`: the column of times since the issue, as hours or like "1 days 06:00:00"."""
    lead_columns: Columns | None = None
    """In place of `valid` and `column`: a column for each lead, as a list or a pattern such as "pv_*". It needs
    `issued` and `unit`."""
    lead_step: Duration | None = None
    """The time from one of the `lead_columns` to the next; needed unless their names say it, like "pv_6h"."""
    first_lead: Delay | None = None
    """The lead of the first of them, which `label` makes the start or the end of its interval; needed
    likewise."""
    known_at: str | None = None
    """In place of `issued`: a day's values are known at this time of the day before, such as "12:00". Days
    and clock are the site's."""
    known_ahead: Delay | None = None
    """In place of `issued`: each value is known this long before its interval starts."""
    delay: Delay = "0h"
    """A run is usable only this long after its issue time."""
    members: Columns | None = None
    """Wide form: the members' columns, as a list or a pattern such as "m*"."""
    quantiles: Columns | None = None
    """Wide form: the quantiles' columns, as a list or a pattern. Each name holds its level: q10, p90, 0.5."""
    column: str | None = None
    """The column of values, for a single forecast or the long form."""
    member_column: str | None = None
    """Long form: the column that names each row's member."""
    quantile_column: str | None = None
    """Long form: the column of each row's level."""
    interval: Duration | None = None
    """The time over which a value is the mean; by default the spacing of a run's valid times."""
    cumulative: bool = False
    """Whether a value is the total from the run's issue time to its valid time, as weather models give it."""
    temperature: str | None = None
    """The column of forecast air temperature, which derates PV made from irradiance."""
    temperature_unit: Literal["C", "K", "F"] = "C"
    """The unit of that column."""
    max_gap: Delay = "24h"
    """The longest stretch of the period that no usable run may cover; climatology stands in for it."""

    @field_validator("known_at", mode="before")
    @classmethod
    def _time_of_day(cls, given: Any) -> str | None:
        if given is None:
            return None
        match = re.fullmatch(r"([01]?\d|2[0-4]):([0-5]\d)(?::00)?", str(given).strip())
        if not match or (match[1] == "24" and match[2] != "00"):
            raise ValueError(f'{given!r} is not a time of day; write it like "12:00"')
        return f"{int(match[1]):02}:{match[2]}"

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _leads_in_columns(self) -> Self:
        if self.lead_columns is None:
            for key in self._given("lead_step", "first_lead"):
                raise ValueError(f"{key} describes a column for each lead; name those in lead_columns")
            return self
        for key in self._given("valid", "lead", "column", "members", "quantiles", "temperature"):
            raise ValueError(f"lead_columns and {key} exclude each other; give one of them")
        if self.issued is None:
            raise ValueError("lead_columns count from the issue time; name its column in issued")
        if self.unit is None:
            raise ValueError(
                'lead_columns needs a unit, such as "kW", or "kWh" for the energy in each interval'
            )
        return self

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if len(self._given("issued", "known_at", "known_ahead")) != 1:
            raise ValueError(
                "say when each forecast was known, by one of: issued (the column of issue times), "
                'known_at (a time on the day before, such as "12:00") or known_ahead (such as "24h")'
            )
        if self.lead is not None and (self.issued is None or self.valid is not None):
            raise ValueError("lead counts from the issue time; give issued and lead, without valid")
        spread = self._given("members", "quantiles", "member_column", "quantile_column")
        if len(clash := spread if len(spread) > 1 else self._given("members", "quantiles", "column")) > 1:
            raise ValueError(f"{clash[0]} and {clash[1]} exclude each other; give one of them")
        return self

    @model_validator(mode="after")
    def _suitable_unit(self) -> Self:
        quantity = unit_of(self.unit or "kW").quantity
        if quantity != "power" and (quantity, self.target) != ("irradiance", "pv"):
            raise ValueError(f"unit {self.unit!r} does not suit {self.target}; use {EXAMPLES['power']}")
        if self.temperature is not None and quantity != "irradiance":
            raise ValueError('temperature derates PV made from irradiance; set unit = "W/m2" or remove it')
        for key in self._given(*PV_KEYS) if quantity != "irradiance" else ():
            raise ValueError(f'{key} turns irradiance into power; set unit = "W/m2" or remove it')
        if self.cumulative and (self.interval or not (self.issued and unit_of(self.unit or "kW").summed)):
            raise ValueError(
                'cumulative needs issued and a unit such as "J/m2" or "kWh", and takes no interval'
            )
        return self

    @property
    def holds_quantiles(self) -> bool:
        return bool(self._given("quantiles", "quantile_column"))


class LoadArchiveFile(ArchiveFile):
    key: ClassVar[str] = "forecast.load_file"

    target: Literal["load"] = "load"
    """What the archive forecasts."""
