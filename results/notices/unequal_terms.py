"""Runs that differ in more than the study asked for. Planning finds them, and the manifest lists them."""

from collections.abc import Iterator, Mapping
from typing import Any

from results.design import Design
from results.notices.scope import Scope
from results.sql import identifier, literal


def unequal_terms(design: Design, scope: Scope) -> Iterator[str]:
    for terms in design.manifest.get("unequal_terms", []):
        is_told_apart = terms["column"] in (*scope.baseline, *scope.by)
        if is_told_apart and all(_is_shown(design, scope, side) for side in terms["sides"]):
            yield terms["notice"]


def _is_shown(design: Design, scope: Scope, side: Mapping[str, list[Any]]) -> bool:
    among = [f"{identifier(name)} IN ({', '.join(map(literal, values))})" for name, values in side.items()]
    return bool(design.rows(f"SELECT 1 FROM runs WHERE {' AND '.join([scope.condition, *among])} LIMIT 1"))
