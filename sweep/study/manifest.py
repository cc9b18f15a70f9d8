"""What `manifest.json` says about a plan."""

import platform
from collections.abc import Iterator, Mapping, Sized
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from typing import Any

from forecasts.site.fleet.templates import SITE
from sweep.study.check.currency import currency_of
from sweep.study.check.plan import Plan
from sweep.study.columns import Schemas
from sweep.study.components.families import FAMILIES, as_recorded
from sweep.study.expand.axes import Axis
from sweep.study.expand.site_table import NAME
from sweep.study.keys import column_of

_LIBRARIES = "gridsweep numpy scipy numba pandas pyarrow pvlib cvxpy highspy clarabel scikit-learn ray"
_MOST_LISTED = 100


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _inner_keys(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        yield f"{prefix}{key}"
        yield from _inner_keys(value, f"{prefix}{key}.") if isinstance(value, Mapping) else ()


def _described(axis: Axis, plan: Plan, resolved: Mapping[str, Sized], schemas: Schemas) -> dict[str, Any]:
    given = axis.keys
    if axis.name == NAME and plan.starts_differ and "site.start" not in given:
        given.append("site.start")
    written = [set(_inner_keys(point)) for point in axis.first_points]
    # A swept table, such as `plant.battery`, stands for those of its keys that vary or that some points lack.
    partial = set.union(*written) - set.intersection(*written)
    varying = {key for key in set.union(*written) & resolved.keys() if len(resolved[key]) > 1} | partial
    keys = [key for key in given if key in resolved] + [key for key in resolved if key in varying - {*given}]
    columns = [schemas.parameters[key].name for key in keys] + ["seed"] * ("seed" in given)
    described = {"name": axis.name, "role": axis.role, "columns": columns, "points": len(axis.points)}
    return described | ({"precision": asdict(axis.precision)} if axis.precision else {})


def _file(template: str, site: str | None) -> str:
    return template.replace(SITE, site or SITE)


def _aliases(plan: Plan) -> dict[str, dict[str, str]]:
    """For each column that chooses a component, the other ways to name its values: words, and built-in classes."""
    aliases = {column_of(family.selector): dict(family.aliases) for family in FAMILIES if family.selector}
    for part in plan.parts:
        if part.family.selector and not part.plugin:
            model = type(part.parameters)
            aliases[column_of(part.family.selector)][f"{model.__module__}.{model.__name__}"] = part.name
    return aliases


def manifest_of(plan: Plan, schemas: Schemas) -> dict[str, Any]:
    resolved: dict[str, dict[str, Any]] = {key: {} for key in schemas.parameters}
    for part in plan.parts:
        for key in (key for key in part.values if len(resolved[key]) < _MOST_LISTED):
            resolved[key] |= {repr(value): value for value in part.values_of(key, _MOST_LISTED)}
    hashes = sorted(
        {
            (f"site.{name}", _file(site.part.values.get(f"site.{name}.file", ""), site.name), found)
            for site in {case.site for case in plan.cases}
            for name, found in site.digests.items()
        }
    )
    hashes += sorted(
        {
            (key, _file(case.forecast.source.values.get(f"{key}.file", ""), case.site.name), inputs.digest)
            for case in plan.cases
            if case.forecast
            for key, inputs in case.forecast.inputs.by_key().items()
            if inputs.digest
        }
    )
    return {
        "name": plan.study.name,
        "study": as_recorded(plan.study.table),
        "resolved": {key: list(values.values())[:_MOST_LISTED] for key, values in resolved.items() if values},
        "axes": [_described(axis, plan, resolved, schemas) for axis in plan.study.axes],
        "aliases": _aliases(plan),
        "measured": not any(case.site.part.parameters.is_synthetic for case in plan.cases),
        "currency": currency_of(plan.parts),
        "economics": plan.study.economics and plan.study.economics.model_dump(),
        "planned_runs": len(plan.runs),
        "left_out": dict(plan.left_out),
        "sites_left_out": plan.sites_left_out,
        "unequal_terms": [terms._asdict() for terms in plan.unequal_terms],
        "data": [{"key": key, "file": file, "hash": found} for key, file, found in hashes],
        "plugins": {part.name: part.code_digest for part in plan.parts if part.plugin},
        "versions": _versions(),
    }
