"""The questions that a result folder answers, by name. Each is imported when it is asked."""

from __future__ import annotations

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from results.atomic import rereading

if TYPE_CHECKING:
    from results.design import Answer

QUESTIONS = {
    "compare": "results.comparison:compare",
    "means": "results.means:metric_means",
    "captured_saving": "results.measures.savings:captured_saving",
    "error_price": "results.measures.error_price:error_price",
    "enough_scenarios": "results.measures.scenario_count:enough_scenarios",
    "frontier": "results.measures.risk:frontier",
    "guarantees": "results.measures.risk:guarantees",
    "grid_deviation": "results.measures.grid_deviation:grid_deviation",
    "sensitivity": "results.sensitivity:sensitivity",
}


def answer(folder: Path, question: str, **arguments: Any) -> Answer:
    from results.design import Design
    from results.notices import Scope, notices
    from results.notices.unequal_terms import unequal_terms

    def ask() -> Answer:
        design = Design(folder)
        found = resolve_name(QUESTIONS[question])(design, **arguments)
        if question == "compare":
            found.notes.extend(notices(design, Scope.of(design, **arguments)))
        elif question in ("means", "captured_saving"):
            scope = Scope.of(design, by=arguments.get("by"), where=arguments.get("where"))
            found.notes.extend(unequal_terms(design, scope))
        found.notes.extend(design.stray_notes)
        return found

    found = rereading(folder, ask)
    if found.table.empty:
        found.notes.append(
            f"{question} applies to no successful run" + " of those chosen" * bool(arguments.get("where"))
        )
    return found
