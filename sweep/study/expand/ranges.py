"""The values of one swept key: a list, or a range such as `{ from = 0, to = 2, count = 5 }`."""

import math
from collections.abc import Mapping
from typing import Any

from sweep.errors import StudyError
from sweep.study.read.sweep_table import MOST_RUNS, is_rules, is_swept

_LARGEST = 1e100
"""TOML's integers may have any number of digits, and arithmetic on them must not overflow a float."""


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _LARGEST


def checked_count(place: str, count: Any, name: str = "count") -> int:
    if type(count) in (int, float) and count > MOST_RUNS:
        size = f"{count:,}, " if is_number(count) else ""
        raise StudyError(f"sweep.{place}: {name} is {size}above the limit of {MOST_RUNS:,} runs; lower it")
    if not is_number(count) or count < 1 or count != int(count):
        raise StudyError(f"sweep.{place}: {name} is {count!r}; give a whole number, at least 1")
    return int(count)


def check_range(
    place: str, table: Mapping[str, Any], needed: set[str], optional: set[str], form: str
) -> None:
    if "count" in needed & table.keys():
        checked_count(place, table["count"])
    flags = {"log", "whole"}
    typed = all(isinstance(value, bool) if key in flags else is_number(value) for key, value in table.items())
    if not (needed <= table.keys() <= needed | optional and typed):
        raise StudyError(f"sweep.{place}: {dict(table)} is not a range; write it like {form}")
    if table.get("log") and min(table["from"], table["to"]) <= 0:
        raise StudyError(f"sweep.{place}: a logarithmic range cannot reach 0; give a from and a to above it")


def along(table: Mapping[str, Any], share: float, digits: int = 12) -> int | float:
    """The value at a share of the way through a checked range."""
    first, last = table["from"], table["to"]
    if table.get("log"):
        exact = first ** (1 - share) * last**share
    elif abs(exact := first + (last - first) * share) <= 1e-14 * abs(last - first):
        exact = 0.0
    value = float(f"{exact:.{digits}g}")
    return round(value) if table.get("whole") or value.is_integer() else value


def size_of(place: str, values: Any) -> int:
    """How many values there are, without making them."""
    if isinstance(values, Mapping):
        form = "{ from = 0, to = 2, count = 5 }"
        check_range(place, values, {"from", "to", "count"}, {"log", "whole"}, form)
        return checked_count(place, values["count"])
    if is_rules(place, values) and values:
        raise StudyError(
            f"sweep.{place}: this list is one value; sweep a list of such lists, like [[…], […]]"
        )
    if not (is_swept(place, values) and len(values)):
        raise StudyError(f"sweep.{place}: give a list of values such as [1, 2], or {{ from, to, count }}")
    return len(values)


def values_of(place: str, values: Any) -> list[Any]:
    count = size_of(place, values)
    if isinstance(values, Mapping):
        return [along(values, index / max(count - 1, 1)) for index in range(count)]
    return list(values)


def check_size(place: str, sizes: Mapping[str, int]) -> None:
    if (size := math.prod(sizes.values())) > MOST_RUNS:
        factors = " × ".join(f"{count:,} ({key})" for key, count in sizes.items())
        raise StudyError(
            f"{place}: {factors} make {size:,} runs, above the limit of {MOST_RUNS:,}; use fewer values"
        )
