"""Runs that a study sets side by side, though they differ in more than it asked for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sweep.study.check.cases import Case
from sweep.study.resolve.digests import as_arrow
from sweep.study.resolve.parts import Part
from sweep.study.rows import distinct, grouped


class UnequalTerms(NamedTuple):
    """The manifest keeps it, so that a table can give the notice wherever it shows runs of both sides."""

    notice: str
    column: str
    """What tells the sides apart."""
    sides: tuple[dict[str, list[Any]], dict[str, list[Any]]]
    """For each side, the values that its runs have in some columns."""
    unless: dict[str, list[Any]]
    """A run with any of these values is not of the second side."""


def unequal_terms(cases: list[Case]) -> list[UnequalTerms]:
    if len({(case.controller.name, case.forecast and case.forecast.source.name) for case in cases}) == 1:
        return []
    informed = _informed(cases)
    found: dict[str, UnequalTerms] = {}
    for group in _rivals(cases):
        for terms in (*_meters(group, informed), *_default_models(group)):
            for side in found.setdefault(terms.notice, terms).sides:
                side["plant_kind"] = sorted({*side.get("plant_kind", []), group[0].plant.name})
    return [terms for terms in found.values() if not any(_covers(other, terms) for other in found.values())]


def _rivals(cases: list[Case]) -> Iterator[list[Case]]:
    """The cases that have a site and a plant in common, in the study's order, as notices name them in it."""
    sites: dict[str, dict[Part[Any], list[Case]]] = defaultdict(lambda: defaultdict(list))
    for case in cases:
        sites[case.site.key][case.plant].append(case)
    sharing, places = cache(_sharing_a_row), {case: place for place, case in enumerate(cases)}
    for by_plant in sites.values():
        for plants in sharing(tuple(by_plant)):
            yield sorted((case for plant in plants for case in by_plant[plant]), key=places.__getitem__)


def _sharing_a_row(plants: tuple[Part[Any], ...]) -> list[list[Part[Any]]]:
    if len(plants) == 1:
        return [list(plants)]
    keys = as_arrow(np.concatenate([plant.keys for plant in plants])).dictionary_encode().indices.to_numpy()
    owners = np.repeat(np.arange(len(plants)), [len(plant.keys) for plant in plants])
    # Keys that the same plants hold get the same sum, and one of them tells who those are.
    pairs, sums = distinct(keys, owners), np.zeros(keys.max() + 1, np.int64)
    np.add.at(sums, keys[pairs], np.random.default_rng(0).integers(2**62, size=len(plants))[owners[pairs]])
    telling = pairs[np.isin(keys[pairs], distinct(sums))]
    return [[plants[owner] for owner in owners[telling[rows]]] for rows in grouped(keys[telling])]


def _covers(wider: UnequalTerms, terms: UnequalTerms) -> bool:
    """Whether one notice on the meter says all that another does, as where some plants have more controllers."""
    is_akin = len(wider.notice) > len(terms.notice) and bool(wider.unless and terms.unless)
    return is_akin and all(
        set(values) <= set(more[name])
        for side, more in zip(terms.sides, wider.sides, strict=True)
        for name, values in side.items()
    )


def _names(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def _doing(names: list[str], verb: str) -> str:
    return f"{_names(names)} {verb}{'s' * (len(names) == 1)}"


def _knows_the_step(case: Case) -> bool:
    if case.forecast is None:
        return False
    pipeline, source = case.forecast.pipeline.parameters, case.forecast.source.parameters
    return pipeline.perfect_steps > 0 or pipeline.error_scale == 0 or source.tells_the_truth


def _informed(cases: Iterable[Case]) -> dict[str, list[Any]]:
    """The values under which a controller that plans also answers to a step's real net load."""
    forecasts = [case.forecast for case in cases if case.forecast]
    return {
        "controller_hold": ["grid"],
        "forecast_error_scale": [0],
        "forecast_perfect_steps": sorted(
            {each.pipeline.parameters.perfect_steps for each in forecasts} - {0}
        ),
        "forecast_source": sorted(
            {each.source.name for each in forecasts if each.source.parameters.tells_the_truth}
        ),
    }


def _meters(cases: list[Case], informed: dict[str, list[Any]]) -> Iterator[UnequalTerms]:
    """Some controllers answer to a step's real net load, while others hold what they planned on a forecast."""

    def following(when: str, among: list[Case]) -> list[str]:
        names = (case.controller.name for case in among if case.controller.parameters.follows_meter() == when)
        return list(dict.fromkeys(names))

    blind = following("if_measured", [case for case in cases if not _knows_the_step(case)])
    if not (metered := [name for name in following("always", cases) if name not in blind]):
        return
    follow = f"{_doing(metered, 'follow')} the meter within a step"
    if blind:
        yield UnequalTerms(
            f"only {follow}, while {_doing(blind, 'hold')} a power planned on a forecast, and that can decide "
            "which costs less; set forecast.perfect_steps = 1 to compare them on equal terms",
            "controller_kind",
            ({"controller_kind": metered}, {"controller_kind": blind}),
            informed,
        )
    if scheduled := following("never", cases):
        yield UnequalTerms(
            f"{follow}, while {_doing(scheduled, 'keep')} to a schedule whatever the meter shows",
            "controller_kind",
            ({"controller_kind": metered}, {"controller_kind": scheduled}),
            {},
        )


def _default_models(cases: list[Case]) -> Iterator[UnequalTerms]:
    """A source that forecasts one series leaves the other to a default model, which its rivals may not share."""
    sources = dict.fromkeys(case.forecast.source for case in cases if case.forecast)
    for series, words in (("load", "the load"), ("pv", "PV")):
        key = f"forecast.{series}"
        models = dict.fromkeys(
            (
                source.name,
                source.values.get(key, source.name),
                key in source.values and key not in source.used,
            )
            for source in sources
        )
        for name, model, is_default in models:
            rivals = {other: theirs for other, theirs, _ in models if other != name and theirs != model}
            if is_default and rivals:
                yield UnequalTerms(
                    f'by default, forecast.source = "{name}" forecasts {words} by {model}, unlike '
                    f"{_names(rivals)}, so their results also differ in that; choose the model with {key}",
                    "forecast_source",
                    ({"forecast_source": [name]}, {"forecast_source": [*rivals]}),
                    {},
                )
