"""Runs that differ in more than the study asked for. Planning finds them, and the manifest lists them."""

from collections.abc import Iterator, Mapping
from typing import Any

from results.statistics.design import Design
from results.statistics.notices.scope import Scope
from results.store.sql import identifier, literal


def unequal_terms(design: Design, scope: Scope) -> Iterator[str]:
    for terms in design.manifest.get("unequal_terms", []):
        first, second = (_among(design, side) for side in terms["sides"])
        second += [f"({among}) IS NOT true" for among in _among(design, terms.get("unless", {}))]
        is_told_apart = terms["column"] in (*scope.baseline, *scope.by)
        if is_told_apart and _is_shown(design, scope, first) and _is_shown(design, scope, second):
            yield terms["notice"]


def _among(design: Design, chosen: Mapping[str, list[Any]]) -> list[str]:
    return [
        f"{identifier(name)} IN ({', '.join(map(literal, values))})"
        for name, values in chosen.items()
        if values and name in design.types
    ]


def _is_shown(design: Design, scope: Scope, side: list[str]) -> bool:
    return bool(design.rows(f"SELECT 1 FROM runs WHERE {' AND '.join([scope.condition, *side])} LIMIT 1"))
