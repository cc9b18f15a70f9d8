"""What the grid charges and pays, step by step."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from plants.parameters import Array, Parameters

MINUTES_A_DAY = 1440


class Calendar(Protocol):
    """The local time at which each step of the period starts."""

    @property
    def hours(self) -> float: ...
    @property
    def minute_of_day(self) -> NDArray[np.int64]: ...
    @property
    def weekday(self) -> NDArray[np.int64]: ...
    @property
    def month(self) -> NDArray[np.int64]: ...


@dataclass(frozen=True)
class Prices:
    """Money per kWh, one value for each step."""

    buy: Array
    sell: Array


def _minute(clock: str) -> int:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(clock).strip())
    if not match:
        raise ValueError(f'{clock!r} is not a time of day; write start times from "00:00" to "23:59"')
    return int(match[1]) * 60 + int(match[2])


def _ordered(price: Any) -> Any:
    """One spelling for each table of prices, so that equal tariffs are equal runs."""
    if isinstance(price, str) and price != "spot":
        raise ValueError(f'{price!r} is no price; give a number, "spot", or a table like {{ "06:00" = 0.2 }}')
    if not isinstance(price, dict):
        return price
    by_minute = {_minute(clock): value for clock, value in price.items()}
    if not price or len(by_minute) < len(price):
        raise ValueError('give each start time once, as in { "00:00" = 0.1, "06:00" = 0.2 }')
    return {f"{minute // 60:02}:{minute % 60:02}": by_minute[minute] for minute in sorted(by_minute)}


def _numbers(price: Any) -> Any:
    for clock, value in price.items() if isinstance(price, dict) else ():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"the price from {clock} is {value!r}; give a number")
    return price


Price = Annotated[
    float | dict[str, float] | Literal["spot"], BeforeValidator(_numbers), BeforeValidator(_ordered)
]


def by_time_of_day(table: dict[str, float], calendar: Calendar) -> Array:
    """Each step's mean of values that hold from their local start time on; the last runs past midnight."""
    starts = np.array([_minute(clock) for clock in table])
    by_minute = np.array(list(table.values()))[np.searchsorted(starts, np.arange(MINUTES_A_DAY), "right") - 1]
    minutes = calendar.minute_of_day[:, None] + np.arange(round(calendar.hours * 60))
    within = by_minute[minutes % MINUTES_A_DAY]
    return within[:, 0] + (within - within[:, :1]).mean(axis=1)  # exact where the price does not change


class Tariff(Parameters):
    buy: Price = 0.30
    """Price of imports: a number, a table of local start times to prices, or "spot" on a synthetic site."""
    sell: Price | None = 0.08
    """Price of exports, in the same forms."""
    sell_ratio: float = Field(default=0.0, ge=0)
    """Price of exports as a share of the buy price, in place of `sell`."""
    demand_charge_per_kw: float = Field(default=0.0, ge=0)
    """Price of the period's highest import over one step. It is paid once, however long the period is."""
    initial_peak_kw: float = Field(default=0.0, ge=0)
    """The peak already reached when the period starts. The demand charge on it is part of `cost`."""
    currency: str | None = Field(default=None, min_length=1, max_length=12)
    """What tables and figures call money, such as "EUR". It converts nothing, and changes no run."""

    label_keys: ClassVar[tuple[str, ...]] = ("currency",)
    replaces: ClassVar[dict[str, str]] = {"sell_ratio": "sell"}
    effective_if: ClassVar[dict[str, str]] = {
        "sell_ratio": "sell is left out",
        "initial_peak_kw": "demand_charge_per_kw is above 0",
    }

    @model_validator(mode="before")
    @classmethod
    def _ratio_replaces_default(cls, given: Any) -> Any:
        return {"sell": None} | given if isinstance(given, dict) and "sell_ratio" in given else given

    def inert_keys(self) -> set[str]:
        inert = {"sell_ratio": self.sell is not None, "initial_peak_kw": not self.demand_charge_per_kw}
        return {key for key, is_inert in inert.items() if is_inert}

    def replaced_by(self, series: Collection[str]) -> set[str]:
        """The keys whose place a site with these series takes."""
        keys = {"buy_price": ("buy",), "sell_price": ("sell", "sell_ratio")}
        return {key for name in series for key in keys.get(name, ())}

    def prices(self, calendar: Calendar, series: dict[str, Array]) -> Prices:
        """The period's prices. A site's `buy_price` or `sell_price` series replaces the tariff's price."""
        buy = series["buy_price"] if "buy_price" in series else self._price("buy", calendar, series)
        if "sell_price" in series:
            return Prices(buy, series["sell_price"])
        sell = self.sell_ratio * buy if self.sell is None else self._price("sell", calendar, series)
        return Prices(buy, sell)

    def _price(self, side: str, calendar: Calendar, series: dict[str, Array]) -> Array:
        price = getattr(self, side)
        if isinstance(price, dict):
            return by_time_of_day(price, calendar)
        if price != "spot":
            return np.full(len(calendar.minute_of_day), price)
        if "spot_price" not in series:
            raise ValueError(
                f'plant.tariff.{side} is "spot", which only a synthetic site provides; '
                f"give a site.{side}_price series, or set plant.tariff.{side} to a number"
            )
        return series["spot_price"]
