"""The part of a study that a table shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from results.statistics.design import Design, applying_to, equal_to
from results.statistics.objective import COST
from results.store.sql import identifier


@dataclass(frozen=True)
class Scope:
    """The arguments of a comparison. For the whole study, `baseline` and `where` are empty and `metric` is None."""

    baseline: dict[str, Any]
    metric: str | None
    by: list[str]
    where: dict[str, Any]
    condition: str
    """SQL that holds for the successful runs behind the table, the baseline's included."""

    @classmethod
    def of(
        cls,
        design: Design,
        baseline: Mapping[str, Any] | None = None,
        metric: str | None = None,
        by: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> "Scope":
        base, among = design.chosen(baseline), design.chosen(where)
        chosen = applying_to(among)
        if base:
            free = {name for axis in design.axes if set(axis.columns) & set(base) for name in axis.columns}
            having = " OR ".join(f"{identifier(name)} IS NOT NULL" for name in base)
            partners = equal_to(base) + applying_to({name: among[name] for name in among if name not in free})
            chosen = [f"({' AND '.join([f'({having})', *chosen])} OR {' AND '.join(partners)})"]
        metric = metric or (COST if base else None)
        return cls(base, metric, design.grouping(by), among, " AND ".join(["status = 'ok'", *chosen]))
