"""The analyses of a result folder, by name. Each is imported when it is first used."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from results.store.atomic import rereading
from results.store.location import Location

if TYPE_CHECKING:
    from results.statistics.design import Answer

ANALYSES = {
    "compare": "results.statistics.comparison:compare",
    "means": "results.statistics.means:metric_means",
    "captured_saving": "results.statistics.measures.savings:captured_saving",
    "payback": "results.statistics.measures.payback:payback",
    "error_price": "results.statistics.measures.error_price:error_price",
    "enough_scenarios": "results.statistics.measures.scenario_count:enough_scenarios",
    "frontier": "results.statistics.measures.risk:frontier",
    "guarantees": "results.statistics.measures.risk:guarantees",
    "grid_deviation": "results.statistics.measures.grid_deviation:grid_deviation",
    "sensitivity": "results.statistics.sensitivity.shares:sensitivity",
}


def answer(folder: Location, analysis: str, **arguments: Any) -> Answer:
    from results.statistics.design import Design
    from results.statistics.notices import Scope, notices
    from results.statistics.notices.replicates import repeated_seeds, sites_as_axes, sites_left_out
    from results.statistics.notices.unequal_terms import unequal_terms

    def ask() -> Answer:
        design = Design(folder).asked(arguments.get("by"), arguments.get("where"))
        found = resolve_name(ANALYSES[analysis])(design, **arguments)
        if analysis == "compare":
            found.notes.extend(notices(design, Scope.of(design, **arguments)))
        elif analysis in ("means", "captured_saving"):
            scope = Scope.of(design, by=arguments.get("by"), where=arguments.get("where"))
            found.notes.extend([*unequal_terms(design, scope), *sites_as_axes(design, scope)])
        if analysis not in ("compare", "payback", "enough_scenarios"):  # which say so themselves
            found.notes.extend(repeated_seeds(design, found.table))
        found.notes.extend([*sites_left_out(design), *design.stray_notes])
        return found

    found = rereading(folder, ask)
    if found.table.empty:
        found.notes.append(
            f"{analysis} applies to no successful run" + " of those chosen" * bool(arguments.get("where"))
        )
    return found
