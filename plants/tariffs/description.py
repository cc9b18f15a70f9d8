"""A tariff in words, as it is understood, and what in it may not be meant."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from plants.tariffs.demand import Demand
from plants.tariffs.price_forms import PriceRule, rules_of
from plants.tariffs.tariff import Tariff
from plants.tariffs.time_of_use import TimeOfUse
from plants.tariffs.times import Calendar, first_fit, mean_by_step


class Line(NamedTuple):
    part: str
    price: str
    times: str
    share: float
    """Of the period, in which it applies."""


def _rule_lines(part: str, rules: tuple[PriceRule, ...], unit: str, calendar: Calendar) -> Iterator[Line]:
    for place, rule in enumerate(rules):
        share = float(mean_by_step(rules, [own == place for own in range(len(rules))], calendar).mean())
        times = rule.in_words() or ("all other times" if place else "always")
        yield Line(part, f"{rule.price:g} {unit}", times, share)


def lines_of(tariff: Tariff, calendar: Calendar, series: Collection[str]) -> Iterator[Line]:
    """For a site with these series."""
    per_kwh, per_kw = (
        f"{tariff.currency}/{unit}" if tariff.currency else f"per {unit}" for unit in ("kWh", "kW")
    )
    prices = {"buy": tariff.buy, "buy fee": tariff.buy_fee or None, "sell": tariff.sell}
    if isinstance(tariff, TimeOfUse):
        prices["buy"] = tariff.rules(tariff.rates) if tariff.buy is None else tariff.buy
        prices[f"penalty above {tariff.subscribed_kw:g} kW"] = tariff.rules(tariff.penalties)
    for part, price in prices.items():
        if f"{part}_price" in series:
            yield Line(part, f"the series site.{part}_price", "always", 1.0)
        elif isinstance(price, dict | tuple):
            yield from _rule_lines(part, rules_of(price), per_kwh, calendar)
        elif price is not None:
            yield Line(
                part, "synthetic spot prices" if price == "spot" else f"{price:g} {per_kwh}", "always", 1.0
            )
        elif part == "sell":
            fee = " before its fee" * bool(tariff.buy_fee)
            yield Line(part, f"{tariff.sell_ratio:g} × the buy price{fee}", "always", 1.0)
    demand = tariff.demand(calendar)
    for index, (charge, initial_kw) in enumerate(zip(demand.charges, demand.initial_kw, strict=True)):
        bills = sum(window.charge == index for window in demand.windows)
        billed = "billed once" if bills == 1 else f"billed {bills} times"
        billed += f", from a peak of {initial_kw:g} kW" * bool(initial_kw)
        terms, share = (
            f"{charge.per_kw:g} {per_kw} each {charge.every}, {billed}",
            demand.counts[index].mean(),
        )
        yield Line("demand", terms, charge.in_words() or "always", float(share))


def doubts_about(tariff: Tariff, calendar: Calendar) -> Iterator[str]:
    """Each starts with a key of the tariff."""
    for key in ("buy", "buy_fee", "sell"):
        if isinstance(rules := getattr(tariff, key), tuple):
            reached = np.unique(first_fit(rules))
            for place in (place for place in range(len(rules)) if place not in reached):
                if rules[place].in_words():
                    yield (
                        f"{key}: rule {place + 1} never counts, as the rules before it cover all of its times; "
                        "put the narrower rules first"
                    )
    demand = Demand.of(tariff.demand_charges, calendar)
    for window in demand.windows:
        charge, steps = demand.charges[window.charge], window.billing_period
        hours = (steps.stop - steps.start) * calendar.hours
        if charge.per_kw and hours < 23 and steps != slice(0, len(calendar.month)):
            yield (
                f"demand_charges: a {charge.every} that the period touches for only {hours:g} h pays in full; "
                "set site.start and site.end to the days of the bill"
            )
