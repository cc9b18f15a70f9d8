"""Seeds, which repeat an experiment: a number of them, or as many as a precision takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from forecasts.parameters import Parameters
from sweep.errors import StudyError
from sweep.study.expand.ranges import check_range, checked_count, values_of
from sweep.study.read.sweep_table import dotted
from sweep.study.validation import validated

FEWEST_SEEDS = 10
"""To stop by a precision. With fewer, a spread that is small by luck ends too many studies early."""
_SPAN = ("count", "from", "to")


class _Goal(Parameters):
    precision: float = Field(gt=0)
    up_to: int = Field(ge=FEWEST_SEEDS, le=100_000)
    baseline: dict[str, Any] = Field(min_length=1)
    metric: str = "cost"
    by: list[str] | None = None
    where: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Precision:
    """Seeds are added, up to `most_seeds`, until each row of this comparison is known to ± `half_width`."""

    half_width: float
    most_seeds: int
    baseline: dict[str, Any]
    metric: str
    by: list[str] | None
    where: dict[str, Any]


def seeds(given: Any, first: int) -> tuple[list[Any], Precision | None]:
    if not isinstance(given, Mapping):
        return values_of("seed", given), None
    span = {key: value for key, value in given.items() if key in _SPAN}
    goal = {key: value for key, value in given.items() if key not in _SPAN}
    if goal and not goal.keys() & _Goal.model_fields.keys():
        raise StudyError(f"sweep.seed: {dict(given)} is not a range; write it like {{ count = 20 }}")
    if goal:
        span.setdefault("count", FEWEST_SEEDS)
    check_range("seed", span, {"count"}, {"from"} if goal else {"from", "to"}, "{ count = 20 }")
    count, first = checked_count("seed", span["count"]), span.get("from", first)
    listed = values_of("seed", span | {"from": first}) if "to" in span else [first + n for n in range(count)]
    return listed, _precision(goal, count) if goal else None


def _precision(table: dict[str, Any], count: int) -> Precision:
    if isinstance(table.get("by"), str):
        table["by"] = [table["by"]]
    goal = validated(_Goal, table, "sweep.seed")
    if not FEWEST_SEEDS <= count <= goal.up_to:
        raise StudyError(
            f"sweep.seed: count is {count}; to reach a precision, start with {FEWEST_SEEDS} to {goal.up_to} seeds"
        )
    return Precision(
        goal.precision, goal.up_to, dotted(goal.baseline), goal.metric, goal.by, dotted(goal.where)
    )
