"""Bringing a result folder in line with a plan, and finding what is left to do."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from results.store.keys import as_keys
from results.store.writing import Store
from sweep.study.check.cases import Case
from sweep.study.check.plan import Plan, Run
from sweep.study.columns import Schemas

_MOST_EXAMPLES = 16
"""For each plant and controller."""
_NO_SPREAD = ("forecast.spread_scale", 0)
_Variant = tuple[object, ...]


def finished_ids(plan: Plan, store: Store) -> set[str]:
    """The planned runs that need not be computed: they succeeded, and their steps are there if those are wanted."""
    done = set(store.runs.known_keys().to_pylist()) & {run.run_id for run in plan.runs}
    return done & set(store.steps.known_keys().to_pylist()) if plan.study.output.steps else done


@dataclass(frozen=True)
class Resumed:
    pending: list[Run]
    failed_before: set[str]
    examples: set[str]
    """The pending runs whose trajectories `examples/` lacks."""
    scored: set[str]
    """The forecasts whose scores are there."""
    set_aside: list[Path]
    """Damaged files, where they are now."""


def resume(plan: Plan, schemas: Schemas, store: Store) -> Resumed:
    lost_examples = bool(store.examples.damaged())
    set_aside = [path for table in store.tables for path in table.set_aside_damaged()]
    failed_before, done = set(store.runs.failed_keys().to_pylist()), finished_ids(plan, store)
    examples = set(store.examples.known_keys().to_pylist()) & done
    variants = _variants(plan)
    shown = {variants.get(run.case) for run in plan.runs if run.run_id in examples}
    unshown = [run for run in plan.runs if run.case in variants and variants[run.case] not in shown]
    if lost_examples:
        done -= _example_ids(unshown, variants)

    store.runs.align(schemas.runs, as_keys(done))
    if plan.study.output.steps or store.steps.live.exists():
        store.steps.align(schemas.steps, as_keys(done))
    store.examples.align(schemas.examples, as_keys(done))
    scored = store.forecast_scores.align(schemas.forecast_scores, as_keys(by_forecast(plan.runs)))
    pending = [run for run in plan.runs if run.run_id not in done]
    examples = _example_ids((run for run in unshown if run.run_id not in done), variants)
    return Resumed(pending, failed_before, examples, set(scored.to_pylist()), set_aside)


def by_forecast(runs: Iterable[Run]) -> dict[str, Run]:
    """One run for each forecast."""
    distinct = {(run.case.site, run.case.forecast, run.seed): run for run in runs}
    return {run.forecast_id: run for run in distinct.values() if run.forecast_id}


def _variants(plan: Plan) -> dict[Case, _Variant]:
    """The cases that may give an example. Those of one variant agree in every choice of method that is no number.

    A forecast with no spread is a variant of its own, as it stands for the deterministic one.
    """
    variants: dict[Case, _Variant] = {}
    admitted: set[_Variant] = set()
    counts = Counter[tuple[str, str]]()
    for case in dict.fromkeys(run.case for run in plan.runs):
        method = [part for part in case.parts if part not in (case.site.part, case.plant)]
        values = [item for part in method for item in part.values.items()]
        choices = [item for item in values if isinstance(item[1], str | bool) or item == _NO_SPREAD]
        kind = case.plant.name, case.controller.name
        variant = (*kind, *choices)
        if variant not in admitted and counts[kind] < _MOST_EXAMPLES:
            admitted.add(variant)
            counts[kind] += 1
        if variant in admitted:
            variants[case] = variant
    return variants


def _example_ids(runs: Iterable[Run], variants: dict[Case, _Variant]) -> set[str]:
    """For each variant, its first run with the most ordinary forecast."""
    best: dict[_Variant, tuple[float, str]] = {}
    for run in runs:
        pipeline = run.case.forecast and run.case.forecast.pipeline.parameters
        oddness = abs(pipeline.error_scale - 1) + abs(pipeline.spread_scale - 1) if pipeline else 0.0
        if (variant := variants[run.case]) not in best or oddness < best[variant][0]:
            best[variant] = oddness, run.run_id
    return {run_id for _, run_id in best.values()}
