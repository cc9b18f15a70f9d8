"""A tariff by period of the day and season, with a penalty on power above the subscription.

The prices are those of Ramahatana and co-authors (Table 5). They give neither hours nor months; the defaults are
assumed, for a site in the southern hemisphere.
"""

from collections.abc import Collection
from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator

from plants.parameters import Array, Parameters
from plants.tariffs.price_forms import Price, PriceRule, hours_from, in_order
from plants.tariffs.tariff import Prices, Tariff, by_rules
from plants.tariffs.times import Calendar, Times, mean_by_step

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
    """Price of imports, in place of `rates`: a number, a table of local start times to prices, a list of rules,
    or "spot"."""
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
    _one_spelling = field_validator("periods")(in_order)

    def inert_keys(self) -> set[str]:
        return super().inert_keys() | (set() if self.buy is None else {"rates"})

    def replaced_by(self, series: Collection[str]) -> set[str]:
        return super().replaced_by(series) | ({"rates"} if "buy_price" in series else set())

    def _hours(self) -> dict[str, tuple[str, ...]]:
        """The hours of each period that has any."""
        spans = list(zip(self.periods.values(), hours_from(self.periods), strict=True))
        return {period: tuple(hours for name, hours in spans if name == period) for period, _ in spans}

    def rules(self, rates: Rates) -> tuple[PriceRule, ...]:
        """Rates as a list of rules: summer's, and then those of all other months."""
        length = (self.summer_to - self.summer_from) % 12 + 1
        summer = tuple((self.summer_from - 1 + later) % 12 + 1 for later in range(length))
        hours = self._hours()
        peak = [PriceRule(price=rates.peak, hours=hours.pop("peak"))] if "peak" in hours else []
        seasonal = [
            PriceRule(price=getattr(rates, f"{period}_{season}"), hours=hours[period], months=months)
            for season, months in (("summer", summer), ("winter", tuple(range(1, 13))))
            for period in hours
        ]
        return *peak, *seasonal

    def shares(self, calendar: Calendar) -> dict[str, Array]:
        """The share of each step that lies in each period."""
        hours = self._hours()
        times = tuple(Times(hours=spans) for spans in hours.values())
        return {
            period: mean_by_step(times, [name == period for name in hours], calendar) for period in PERIODS
        }

    def prices(self, calendar: Calendar, series: dict[str, Array]) -> Prices:
        own = {"buy_price": by_rules(self.rules(self.rates), calendar)} if self.buy is None else {}
        return super().prices(calendar, own | series)

    def penalty(self, calendar: Calendar) -> Array:
        """Each step's price of a kWh above the subscribed power."""
        return by_rules(self.rules(self.penalties), calendar)
