"""What the grid charges and pays, step by step."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, model_validator

from plants.parameters import Array, Parameters
from plants.tariffs.demand import Demand, DemandCharge, DemandCharges
from plants.tariffs.price_forms import Price, PriceRule, rules_of
from plants.tariffs.times import Calendar, mean_by_step


@dataclass(frozen=True)
class Prices:
    """Money per kWh, one value for each step."""

    buy: Array
    sell: Array


def by_rules(rules: tuple[PriceRule, ...], calendar: Calendar) -> Array:
    """Each step's mean price."""
    return mean_by_step(rules, [rule.price for rule in rules], calendar)


class Tariff(Parameters):
    buy: Price = 0.30
    """Price of imports: a number, a table of local start times to prices, a list of rules by `days`, `hours` and
    `months` of which the first that fits counts, or "spot" on a synthetic site."""
    sell: Price | None = 0.08
    """Price of exports, in the same forms."""
    sell_ratio: float = Field(default=0.0, ge=0)
    """Price of exports as a share of the buy price before its fee, in place of `sell`."""
    buy_fee: Price = 0.0
    """Added to the buy price, also to a price series; in the same forms."""
    demand_charges: DemandCharges = ()
    """Prices of the highest import over one step, such as [{ per_kw = 8, every = "month" }]. `every` is "month",
    "year" or "period", and `days`, `hours` and `months` say which steps count."""
    demand_charge_per_kw: float = Field(default=0.0, ge=0)
    """Price of the period's highest import over one step. It is paid once, however long the period is."""
    initial_peak_kw: float = Field(default=0.0, ge=0)
    """The peak already reached when the period starts. `demand_charge_per_kw` on it is part of `cost`."""
    currency: str | None = Field(default=None, min_length=1, max_length=12)
    """What tables and figures call money, such as "EUR". It converts nothing, and changes no run."""

    later_keys: ClassVar[tuple[str, ...]] = ("buy_fee", "demand_charges")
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

    def demand(self, calendar: Calendar) -> Demand:
        """All of its demand charges that cost anything, on the steps of a period."""
        charges = tuple(charge for charge in self.demand_charges if charge.per_kw)
        if not self.demand_charge_per_kw:
            return Demand.of(charges, calendar)
        whole_period = DemandCharge(per_kw=self.demand_charge_per_kw, every="period")
        return Demand.of((whole_period, *charges), calendar, self.initial_peak_kw)

    def prices(self, calendar: Calendar, series: dict[str, Array]) -> Prices:
        """The period's prices. A site's `buy_price` or `sell_price` series replaces the tariff's price."""
        buy = series["buy_price"] if "buy_price" in series else self._price("buy", calendar, series)
        if "sell_price" in series:
            sell = series["sell_price"]
        else:
            sell = self.sell_ratio * buy if self.sell is None else self._price("sell", calendar, series)
        return Prices(buy + self._price("buy_fee", calendar, series) if self.buy_fee else buy, sell)

    def _price(self, key: str, calendar: Calendar, series: dict[str, Array]) -> Array:
        price = getattr(self, key)
        if isinstance(price, dict | tuple):
            return by_rules(rules_of(price), calendar)
        if price != "spot":
            return np.full(calendar.steps, price)
        if "spot_price" not in series:
            raise ValueError(
                f'plant.tariff.{key} is "spot", which only a synthetic site provides; give a '
                f"site.{key.removesuffix('_fee')}_price series, or set plant.tariff.{key} to a number"
            )
        return series["spot_price"]
