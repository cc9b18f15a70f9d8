"""The forms in which a study gives a price. A table of start times is short for a list of rules."""

from collections.abc import Iterable
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from plants.tariffs.times import DAYS, MINUTES_A_DAY, MONTHS, Times, clock_of, first_fit, minute_of

_RULE = '{ price = 0.4, days = "weekdays", hours = "16:00-21:00" }'


class PriceRule(Times):
    price: float = Field(strict=True)


def in_order(table: dict[str, Any]) -> dict[str, Any]:
    """One spelling for each table of start times, so that equal tariffs are equal runs."""
    by_minute = {minute_of(clock): value for clock, value in table.items()}
    if not table or len(by_minute) < len(table):
        raise ValueError('give each start time once, as in { "00:00" = 0.1, "06:00" = 0.2 }')
    return {clock_of(minute): by_minute[minute] for minute in sorted(by_minute)}


def hours_from(starts: Iterable[str]) -> list[str]:
    """The hours from each of the ordered start times to the next. The last runs past midnight."""
    first, *later = starts
    return list(map("{}-{}".format, [first, *later], [*later, first])) if later else ["00:00-24:00"]


def rules_of(price: dict[str, float] | tuple[PriceRule, ...]) -> tuple[PriceRule, ...]:
    if isinstance(price, tuple):
        return price
    return tuple(
        PriceRule(price=value, hours=(hours,))
        for value, hours in zip(price.values(), hours_from(price), strict=True)
    )


def _covering(rules: tuple[PriceRule, ...]) -> tuple[PriceRule, ...]:
    unpriced = first_fit(rules) == len(rules)
    if unpriced.any():
        month, day, start = (int(index) for index in np.unravel_index(unpriced.argmax(), unpriced.shape))
        stop = start + int(np.append(unpriced[month, day, start:], False).argmin())
        hours = "" if stop - start == MINUTES_A_DAY else f" from {clock_of(start)} to {clock_of(stop)}"
        months = "" if unpriced[:, day, start].all() else f" in {MONTHS[month]}"
        raise ValueError(
            f"no rule gives a price for {DAYS[day].title()}s{hours}{months}; "
            "end the list with a rule for all other times, such as { price = 0.2 }"
        )
    return rules


def _checked(price: Any) -> Any:
    if isinstance(price, str) and price != "spot":
        raise ValueError(
            f'{price!r} is no price; give a number, "spot", a table like {{ "06:00" = 0.2 }}, or a list of rules'
        )
    if isinstance(price, list | tuple) and all(isinstance(each, dict | PriceRule) for each in price):
        return _covering(PriceRule.listed(price, "rule", _RULE))
    if not isinstance(price, dict):
        return price
    if price.keys() & PriceRule.model_fields.keys():
        raise ValueError(f"rules go in a list; write it like [{_RULE}, {{ price = 0.2 }}]")
    table = in_order(price)
    for clock, value in table.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"the price from {clock} is {value!r}; give a number")
    return table


Price = Annotated[
    float | dict[str, float] | tuple[PriceRule, ...] | Literal["spot"], BeforeValidator(_checked)
]
