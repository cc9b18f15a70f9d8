"""A tariff by period of the day and season, with a penalty on power above the subscription.

The prices are those of Ramahatana and co-authors (Table 5). They give neither hours nor months; the defaults are
assumed, for a site in the southern hemisphere.
"""

from collections.abc import Collection
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from plants.parameters import Array, Parameters
from plants.tariffs.tariff import Calendar, Price, Prices, Tariff, _ordered, by_time_of_day

PERIODS = ("low", "normal", "peak")


class Rates(Parameters):
    peak: float = Field(ge=0)
    """Per kWh in peak hours, all year."""
    normal_summer: float = Field(ge=0)
    """Per kWh in normal hours, in summer."""
    normal_winter: float = Field(ge=0)
    """Per kWh in normal hours, in winter."""
    low_summer: float = Field(ge=0)
    """Per kWh in low hours, in summer."""
    low_winter: float = Field(ge=0)
    """Per kWh in low hours, in winter."""


class TimeOfUse(Tariff):
    buy: Price | None = None  # type: ignore[assignment]
    """Price of imports, in place of `rates`: a number, a table of local start times to prices, or "spot"."""
    sell: Price | None = 0.069
    """Price of exports, in the same forms."""
    periods: dict[str, Literal["low", "normal", "peak"]] = Field(
        default={"06:00": "normal", "09:00": "peak", "12:00": "normal", "18:00": "peak", "20:00": "normal",
                 "22:00": "low"}
    )  # fmt: skip
    """The local time at which each period starts, every day of the week."""
    summer_from: Annotated[int, Field(ge=1, le=12)] = 10
    """The first month of summer."""
    summer_to: Annotated[int, Field(ge=1, le=12)] = 4
    """The last month of summer, which may run past New Year."""
    rates: Rates = Rates(
        peak=0.216, normal_summer=0.1142, normal_winter=0.0738, low_summer=0.0571, low_winter=0.0508
    )
    subscribed_kw: float = Field(default=1.0, ge=0)
    """Each kWh imported above this power pays the period's penalty on top of its price."""
    penalties: Rates = Rates(
        peak=17.0454, normal_summer=7.1591, normal_winter=0.5114, low_summer=0.8523, low_winter=0.3409
    )

    effective_if: ClassVar[dict[str, str]] = Tariff.effective_if | {"rates": "buy is left out"}
    _one_spelling = field_validator("periods")(_ordered)

    def inert_keys(self) -> set[str]:
        return super().inert_keys() | (set() if self.buy is None else {"rates"})

    def replaced_by(self, series: Collection[str]) -> set[str]:
        return super().replaced_by(series) | ({"rates"} if "buy_price" in series else set())

    def shares(self, calendar: Calendar) -> dict[str, Array]:
        """The share of each step that lies in each period."""
        minutes, of_step = np.unique(calendar.minute_of_day, return_inverse=True)
        day: Any = SimpleNamespace(minute_of_day=minutes, hours=calendar.hours)  # every day is the same
        tables = {
            period: {at: float(name == period) for at, name in self.periods.items()} for period in PERIODS
        }
        return {period: by_time_of_day(table, day)[of_step] for period, table in tables.items()}

    def prices(self, calendar: Calendar, series: dict[str, Array]) -> Prices:
        own = {"buy_price": self._by_step(self.rates, calendar)} if self.buy is None else {}
        return super().prices(calendar, own | series)

    def penalty(self, calendar: Calendar) -> Array:
        """Each step's price of a kWh above the subscribed power."""
        return self._by_step(self.penalties, calendar)

    def _by_step(self, rates: Rates, calendar: Calendar) -> Array:
        summer = (calendar.month - self.summer_from) % 12 <= (self.summer_to - self.summer_from) % 12
        share = self.shares(calendar)
        return (
            share["peak"] * rates.peak
            + share["normal"] * np.where(summer, rates.normal_summer, rates.normal_winter)
            + share["low"] * np.where(summer, rates.low_summer, rates.low_winter)
        )
