"""The forms that an entry of `[sweep]` may take, told apart without expanding any."""

from collections.abc import Mapping
from typing import Any

from plants.tariffs.price_forms import PriceRule
from plants.tariffs.times import Times
from sweep.study.keys import SECTIONS, Assignments

REPLICATES = ("seed", "window")
MOST_RUNS = 10_000_000
"""A larger grid is refused before it is expanded."""


def is_range(value: Any) -> bool:
    return isinstance(value, Mapping) and bool({"from", "to", "count"} & value.keys())


def is_rules(key: str, value: Any) -> bool:
    """Whether a list is one value: the rules of a price, or the demand charges."""
    if not (isinstance(value, list | tuple) and all(isinstance(each, Mapping | Times) for each in value)):
        return False
    if key.endswith(("tariff.buy", "tariff.sell", "tariff.buy_fee")):  # else a list of tables of start times
        return any(isinstance(each, Times) or each.keys() & PriceRule.model_fields.keys() for each in value)
    return key.endswith("tariff.demand_charges")


def is_swept(key: str, value: Any) -> bool:
    return (isinstance(value, list | tuple) and not is_rules(key, value)) or is_range(value)


def _holds_a_sweep(key: str, value: Any) -> bool:
    chooses_rows = key.endswith((".where", ".subtract_where"))  # its lists are of cells
    inner = value.items() if isinstance(value, Mapping) and not chooses_rows else ()
    return is_swept(key, value) or any(_holds_a_sweep(f"{key}.{name}", each) for name, each in inner)


def dotted(table: Mapping[str, Any], prefix: str = "") -> Assignments:
    """A table by dotted key. A table of plain values, such as a tariff's, stays one value."""
    flat: Assignments = {}
    for name, value in table.items():
        key = f"{prefix}{name}"
        opens = (
            isinstance(value, Mapping)
            and not is_range(value)
            and (key in SECTIONS or _holds_a_sweep(key, value))
        )
        flat |= dotted(value, f"{key}.") if opens else {key: value}
    return flat


def is_named(name: str, values: Any) -> bool:
    """Whether an entry is a design under a name of the user's, and not the values of a key."""
    if name.partition(".")[0] in (*SECTIONS, *REPLICATES) or not isinstance(values, Mapping | list | tuple):
        return False
    if isinstance(values, Mapping):
        return bool(values) and (
            not is_range(values) or any(key.partition(".")[0] in (*SECTIONS, "sample") for key in values)
        )
    return bool(values) and all(isinstance(each, Mapping) for each in values)


def swept_keys(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The table by dotted key, also where the keys were written without quotes."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = f"{prefix}{name}"
        nested = isinstance(value, Mapping) and value and not is_range(value) and key not in REPLICATES
        flat |= swept_keys(value, f"{key}.") if nested and not is_named(key, value) else {key: value}
    return flat
