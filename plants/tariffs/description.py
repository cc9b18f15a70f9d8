"""A tariff in words, as it is understood, and what in it may not be meant."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from plants.tariffs.demand import DemandCharge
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
            yield from (f"{key}: {doubt}" for doubt in _hidden_rules(rules))
    for charge in tariff.demand_charges:
        if charge.per_kw and (doubt := _partly_covered(charge, calendar)):
            yield f"demand_charges: {doubt}"


def _hidden_rules(rules: tuple[PriceRule, ...]) -> Iterator[str]:
    """A last rule for all other times may be there to be safe."""
    reached = np.unique(first_fit(rules))
    for place, rule in enumerate(rules):
        is_spare = not rule.in_words() and all(earlier.in_words() for earlier in rules[:place])
        if place not in reached and not is_spare:
            yield (
                f"rule {place + 1} never counts, as the rules before it cover all of its times; "
                "put the narrower rules first"
            )


def _partly_covered(charge: DemandCharge, calendar: Calendar) -> str | None:
    days = np.bincount(charge.billing_periods(calendar)) * calendar.hours / 24
    if charge.every == "period":
        return None
    if len(days) > 1 and days.min() < 0.9:
        return (
            f"a {charge.every} that the period touches for only {24 * days.min():g} h pays in full; "
            "set site.start and site.end to the days of the bill"
        )
    if charge.every == "month" and len(days) == 2 and days.sum() < 32:
        return 'the period touches two months, and pays for both; for one bill, write every = "period"'
    if charge.every == "year" and days.max() < 330:
        return (
            "each run pays a whole year's charge for a part of the year, which swells it in cost, compare and "
            "captured_saving, though not in payback; run the calendar year as one period, with no windows"
        )
    return None
