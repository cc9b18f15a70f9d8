"""Bringing a result folder in line with a plan, and finding what is left to do."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from results.store.keys import among
from results.store.location import Location
from results.store.writing import Store
from sweep.study.check.cases import Case
from sweep.study.check.plan import Plan
from sweep.study.check.runs import Runs
from sweep.study.columns import Schemas
from sweep.study.rows import Rows, distinct

_MOST_EXAMPLES = 16
"""For each plant and controller."""
_NO_SPREAD = ("forecast.spread_scale", 0)
_Variant = tuple[object, ...]
Flags = NDArray[np.bool_]


def finished(plan: Plan, store: Store) -> Flags:
    """Whether each run need not be computed: it succeeded, and its steps are there if those are wanted."""
    done = among(plan.runs.keys, store.runs.known_keys())
    return done & among(plan.runs.keys, store.steps.known_keys()) if plan.study.output.steps else done


def aligned_scores(runs: Runs, schemas: Schemas, store: Store) -> Flags:
    """Keep the scores of these runs' forecasts alone, and tell which are there."""
    return among(runs.forecasts.ids, store.forecast_scores.align(schemas.forecast_scores, runs.forecasts.ids))


@dataclass(frozen=True)
class Resumed:
    pending: Rows
    failed_before: Flags
    """For each run of the plan."""
    examples: list[int]
    """The pending runs whose trajectories `examples/` lacks."""
    scored: Flags
    """Whether each forecast's scores are there."""
    set_aside: list[Location]
    """Damaged files, where they are now."""


def resume(plan: Plan, schemas: Schemas, store: Store) -> Resumed:
    runs, lost_examples = plan.runs, bool(store.examples.damaged())
    set_aside = [path for table in store.tables for path in table.set_aside_damaged()]
    failed_before, done = among(runs.keys, store.runs.failed_keys()), finished(plan, store)
    variants = _variants(plan)
    examples = np.flatnonzero(done & among(runs.keys, store.examples.known_keys()))
    shown = {variants.get(runs.case_at(run)) for run in examples}
    unshown = np.array([case in variants and variants[case] not in shown for case in runs.cases])[
        runs.case_of
    ]
    if lost_examples:
        done[_examples(runs, unshown, variants)] = False

    kept = runs.keys if done.all() else runs.keys.filter(done)
    store.runs.align(schemas.runs, kept)
    if plan.study.output.steps or store.steps.live.exists():
        store.steps.align(schemas.steps, kept)
    store.examples.align(schemas.examples, kept)
    lacking, scored = _examples(runs, unshown & ~done, variants), aligned_scores(runs, schemas, store)
    return Resumed(np.flatnonzero(~done), failed_before, lacking, scored, set_aside)


def _variants(plan: Plan) -> dict[Case, _Variant]:
    """The cases that may give an example. Those of one variant agree in every choice of method that is no number.

    A forecast with no spread is a variant of its own, as it stands for the deterministic one.
    """
    variants: dict[Case, _Variant] = {}
    admitted: set[_Variant] = set()
    counts = Counter[tuple[str, str]]()
    for case in plan.cases:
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


def _examples(runs: Runs, may_be: Flags, variants: dict[Case, _Variant]) -> list[int]:
    """For each variant, its first run with the most ordinary forecast."""
    best: dict[_Variant, tuple[float, int]] = {}
    possible = np.flatnonzero(may_be)
    for run in possible[distinct(runs.case_of[possible])].tolist():
        case = runs.case_at(run)
        pipeline = case.forecast and case.forecast.pipeline.parameters
        oddness = abs(pipeline.error_scale - 1) + abs(pipeline.spread_scale - 1) if pipeline else 0.0
        if (variant := variants[case]) not in best or oddness < best[variant][0]:
            best[variant] = oddness, run
    return [run for _, run in best.values()]
