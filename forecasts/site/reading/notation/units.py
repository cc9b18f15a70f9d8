"""Units as people spell them, and their conversion to kW, W/m², °C and money per kWh."""

import re
from dataclasses import dataclass
from typing import Literal

Quantity = Literal["power", "irradiance", "temperature", "price"]


@dataclass(frozen=True)
class Unit:
    quantity: Quantity
    factor: float = 1.0
    shift: float = 0.0
    summed: bool = False
    """Whether a value is the total over its interval, such as kWh, and not the mean."""


_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_UNITS = {
    **{f"{prefix}w": Unit("power", factor) for prefix, factor in _PREFIXES.items()},
    **{f"{prefix}wh": Unit("power", factor, summed=True) for prefix, factor in _PREFIXES.items()},
    **dict.fromkeys(["w/m2", "wm2", "wm-2"], Unit("irradiance")),
    "kw/m2": Unit("irradiance", 1e3),
    "wh/m2": Unit("irradiance", summed=True),
    "kwh/m2": Unit("irradiance", 1e3, summed=True),
    "j/m2": Unit("irradiance", 1 / 3600, summed=True),
    **dict.fromkeys(["c", "°c", "degc", "celsius"], Unit("temperature")),
    **dict.fromkeys(["k", "kelvin"], Unit("temperature", shift=-273.15)),
    **dict.fromkeys(["f", "°f", "degf", "fahrenheit"], Unit("temperature", 5 / 9, -160 / 9)),
}
_HUNDREDTHS = "ct|cts|c|¢|cents?|eurocents?|c€|€ct|p|pence|rp|rappen|øre|öre|ore|gr"
_PRICE = re.compile(rf"(?:({_HUNDREDTHS})|[a-z]{{3}}|euros?|kr|zł|[a-z]{{0,2}}[€$£¥₹])?/([kmg]?)wh")

EXAMPLES: dict[Quantity, str] = {
    "power": '"kW", "W", "MW", "kWh", "Wh" or "MWh"',
    "irradiance": '"W/m2", "Wh/m2" or "J/m2"',
    "temperature": '"C", "K" or "F"',
    "price": '"EUR/MWh", "USD/kWh" or "ct/kWh"',
}


def _plain(text: str) -> str:
    spelled = text.lower().replace("²", "2").replace("^", "").replace("º", "°")
    return re.sub(r"\s*/\s*|[\s_]per[\s_]", "/", spelled)


def known_unit(text: str) -> Unit | None:
    plain = _plain(text).replace(" ", "")
    if price := _PRICE.fullmatch(plain):
        return Unit("price", (0.01 if price[1] else 1.0) / _PREFIXES[price[2]])
    if text.strip() in ("mW", "mWh"):  # the one place where case matters
        return Unit("power", 1e-6, summed=plain == "mwh")
    return _UNITS.get(plain)


def unit_of(text: str) -> Unit:
    unit = known_unit(text)
    if unit is None:
        raise ValueError(f"{text!r} is not a known unit; use one like {'; '.join(EXAMPLES.values())}")
    return unit


def unit_in(header: str, quantity: Quantity) -> str | None:
    """The unit that a column's name states, if it is one that could be mistaken for the quantity's."""
    words = re.findall(r"[^\s_()\[\]{},;:.]+", re.sub(r"\s*/\s*|[\s_]per[\s_]", "/", header))
    words += [inside.strip() for inside in re.findall(r"[(\[]([^()\[\]]+)[)\]]", header)]
    if quantity == "price":
        words.insert(0, "/".join(words[-2:]))  # as in "price_eur_mwh"
    related = {quantity} if quantity in ("price", "temperature") else {"power", "irradiance", "price"}
    stated = (word for word in reversed(words) if (unit := known_unit(word)) and unit.quantity in related)
    return next(stated, None)
