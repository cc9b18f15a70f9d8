"""The `[fleet]` table."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator

from forecasts.parameters import Parameters
from forecasts.site.spec import SiteName


class Fleet(Parameters):
    """Which sites a study runs, and with what keys of their own. `{site}` makes a fleet without it."""

    sites: tuple[SiteName, ...] | None = Field(default=None, min_length=1)
    """The names of the sites to take; by default all that are found."""
    file: str | None = Field(default=None, min_length=1)
    """A CSV or Parquet table, or a workbook, with a row for each site: its name first, then study keys such as
    `plant.battery.capacity_kwh`. An empty cell leaves the study's own value."""

    @field_validator("sites", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple | Mapping | None) else [given]
