"""From a study to its runs. Everything that can be refused is refused here, before Ray starts."""

import hashlib
import itertools
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from forecasts.reading.magnitudes import magnitude_warnings
from sweep.errors import StudyError
from sweep.study.cases import Case, CaseMaker, check_members
from sweep.study.keys import Assignments, within
from sweep.study.parts import Part, resolve, unknown_key
from sweep.study.slots import CALIBRATION, CONTROLLER, PIPELINE, PLANT, SITE, SOURCE, Slot, owners_by_key
from sweep.study.study import Study, naming
from sweep.study.unequal_terms import UnequalTerms, unequal_terms
from sweep.study.validation import Contradiction, UnsuitablePairing, checked_seed

Point = tuple[int, ...]
"""A place in the grid: one index for each axis."""


def seeded_key(key: str, seed: int) -> str:
    return hashlib.sha256(f"{key} {seed}".encode()).hexdigest()[:20]


class Run(NamedTuple):
    run_id: str
    seed: int
    case: Case

    @property
    def forecast_id(self) -> str | None:
        """What runs with the very same forecasts share."""
        case = self.case
        return seeded_key(case.site.key + case.forecast.key, self.seed) if case.forecast else None


@dataclass(frozen=True)
class Plan:
    study: Study
    runs: list[Run]
    left_out: Counter[str]
    """How many runs are impossible, by reason."""

    @cached_property
    def cases(self) -> list[Case]:
        return list(dict.fromkeys(run.case for run in self.runs))

    @cached_property
    def parts(self) -> list[Part[Any]]:
        return list(dict.fromkeys(part for case in self.cases for part in case.parts))

    @cached_property
    def unequal_terms(self) -> list[UnequalTerms]:
        return unequal_terms(self.cases)

    def readings(self) -> list[Any]:
        """What was read from files: each has `summaries` and `warnings`."""
        sites = {id(case.site): case.site.measurements for case in self.cases}
        archives = {id(case.forecast.inputs): case.forecast.inputs for case in self.cases if case.forecast}
        return [*sites.values(), *archives.values()]

    def notices(self) -> list[str]:
        """What the user should know before trusting the results."""
        warnings = [warning for reading in self.readings() for warning in reading.warnings]
        for site, plant in dict.fromkeys((case.site, case.plant) for case in self.cases if case.site.digests):
            warnings += magnitude_warnings(site.measurements, plant.parameters.battery.capacity_kwh)
        for part in self.parts:
            replaced = [key for key in sorted(part.used) if any(within(key, other) for other in part.inert)]
            warnings += [f"{key} is not used where the site's price series replaces it" for key in replaced]
        warnings += [terms.notice for terms in self.unequal_terms]
        left_out = [f"{count:,} left out, as {reason}" for reason, count in self.left_out.items()]
        return list(dict.fromkeys(warnings + left_out))


class _Grid:
    """Resolves points of the grid. Each part is built once for each combination of the axes that touch it."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.maker = CaseMaker(study.folder)
        self.parts: dict[tuple[Any, ...], Part[Any]] = {}
        self.priced: dict[tuple[Any, ...], Part[Any]] = {}
        keys = [{key.partition(".")[0] for point in axis.points for key in point} for axis in study.axes]
        self.touching = {
            section: [index for index, touched in enumerate(keys) if section in touched]
            for section in ("seed", "site", "plant", "forecast", "controller")
        }
        self.unseeded = [index for index, touched in enumerate(keys) if touched != {"seed"}]

    def layers(self, section: str, point: Point) -> list[Assignments]:
        return [
            self.study.fixed,
            *(self.study.axes[axis].points[point[axis]] for axis in self.touching[section]),
        ]

    def seed(self, point: Point) -> int:
        return checked_seed(
            next(layer["seed"] for layer in reversed(self.layers("seed", point)) if "seed" in layer)
        )

    def part(self, slot: Slot, point: Point, plant: Part[Any] | None) -> Part[Any]:
        key = slot, plant and plant.name, *(point[axis] for axis in self.touching[slot.section])
        if key not in self.parts:
            defaults = plant.parameters.defaults if plant else {}
            self.parts[key] = resolve(slot, defaults, self.layers(slot.section, point), self.study.folder)
        return self.parts[key]

    def plant_at(self, site: Part[Any], plant: Part[Any]) -> Part[Any]:
        """The plant without the prices that the site's own series replace."""
        if site.contradiction or plant.contradiction:
            return plant
        replaced = frozenset(plant.parameters.tariff.replaced_by(site.parameters.files))
        if replaced and (plant, replaced) not in self.priced:
            inert = {f"plant.tariff.{key}": "" for key in replaced}
            self.priced[plant, replaced] = replace(plant, inert={**plant.inert, **inert})
        return self.priced.get((plant, replaced), plant)

    def choose(self, point: Point) -> tuple[Part[Any], ...]:
        """The parts at a point, by their types alone: no file is read yet."""
        plant = self.part(PLANT, point, None)
        site, controller = self.part(SITE, point, plant), self.part(CONTROLLER, point, plant)
        forecast = (SOURCE, PIPELINE, CALIBRATION) if controller.parameters.uses_forecast else ()
        forecast_parts = (self.part(slot, point, plant) for slot in forecast)
        return self.plant_at(site, plant), site, controller, *forecast_parts

    def case(self, chosen: tuple[Part[Any], ...]) -> Case:
        for reason in filter(None, (part.contradiction for part in chosen)):
            raise Contradiction(reason)
        plant, site_part, controller, *forecast_parts = chosen
        site = self.maker.site(site_part)
        controller = self.maker.controller(site, plant, controller)
        forecast = None
        if forecast_parts:
            source, pipeline, calibration = forecast_parts
            horizon = controller.parameters.forecast_steps(plant.parameters, site.measurements.timeline)
            forecast = self.maker.forecast(site, source, pipeline, calibration, horizon)
        case = Case(site, plant, controller, forecast)
        check_members(case)
        return case


def plan_study(study: Study) -> Plan:
    with naming(study.origin):
        return _plan(study)


def _plan(study: Study) -> Plan:
    grid = _Grid(study)
    every = [range(len(axis.points)) for axis in study.axes]
    # Axes that only set the seed stay at their first point while the cases are found.
    unseeded = [points if axis in grid.unseeded else range(1) for axis, points in enumerate(every)]
    seeded = [range(1) if axis in grid.unseeded else points for axis, points in enumerate(every)]
    replicates = list(itertools.product(*seeded))

    chosen: dict[tuple[Any, ...], tuple[Point, tuple[Part[Any], ...]]] = {}
    for point in itertools.product(*unseeded):
        parts = grid.choose(point)
        plant, _, controller, *_ = parts
        overridden = controller.used.intersection(
            plant.parameters.defaults
        )  # a default may follow the prices
        chosen.setdefault((grid.seed(point), overridden, *(part.key for part in parts)), (point, parts))
    _check_keys(study, list(grid.parts.values()))
    _check_swept_prices(study, {parts[0] for _, parts in chosen.values()})

    left_out: Counter[str] = Counter()
    runs: dict[str, Run] = {}
    refused: dict[tuple[Slot, str], str] = {}
    valid: set[tuple[Slot, str]] = set()
    seeds: dict[Point, list[int]] = {}
    for point, parts in chosen.values():
        names = {(part.slot, part.name) for part in parts}
        try:
            case = grid.case(parts)
        except Contradiction as reason:
            left_out[str(reason)] += len(replicates)
            if isinstance(reason, UnsuitablePairing):
                valid |= names
            else:
                refused = dict.fromkeys(names, str(reason)) | refused
            continue
        valid |= names
        place = tuple(point[axis] for axis in grid.touching["seed"])
        if place not in seeds:
            seeds[place] = [grid.seed(tuple(map(max, point, other))) for other in replicates]
        for seed in seeds[place]:
            run_id = seeded_key(case.key, seed)
            runs.setdefault(run_id, Run(run_id, seed, case))
    for name, why in refused.items():
        if name not in valid:  # values that contradict each other at every point are a mistake
            raise StudyError(why)
    if not runs:
        raise StudyError(next(iter(left_out)))
    return Plan(study, list(runs.values()), left_out)


def _check_swept_prices(study: Study, plants: set[Part[Any]]) -> None:
    """A fixed price may stay in the file beside a price series, but an axis of it would change nothing."""
    for key in dict.fromkeys(key for axis in study.axes for point in axis.points for key in point):
        having = [plant for plant in plants if key in plant.used and key not in study.may_go_unused]
        if having and all(any(within(key, inert) for inert in plant.inert) for plant in having):
            raise StudyError(
                f"{key}: no run uses it, as the site's price series replaces it; "
                "sweep that series' scale or offset instead"
            )


def _check_keys(study: Study, parts: list[Part[Any]]) -> None:
    """Refuse a key that no run uses."""
    used = {"seed"}.union(*(part.used for part in parts))
    written = [*study.fixed, *(key for axis in study.axes for point in axis.points for key in point)]
    for key in dict.fromkeys([*sorted(set().union(*(part.ignored for part in parts))), *written]):
        if any(within(other, key) for other in used):
            continue
        owners = owners_by_key()
        valid = {other for part in parts for other in part.values}
        if not any(within(other, key) for other in owners.keys() | valid):
            raise unknown_key(key, valid)
        if any(within(key, other) for other in study.may_go_unused):
            continue
        for need in (need for part in parts for inert, need in part.inert.items() if within(key, inert)):
            unless = f"unless {need}; see to that, or" if need else "beside the other keys of its table;"
            raise StudyError(f"{key} has no effect {unless} remove it")
        if key.startswith("forecast.") and not any(part.slot is SOURCE for part in parts):
            raise StudyError(f"{key}: no run uses it, as no controller here takes a forecast; remove it")
        names = dict.fromkeys(name for other in owners if within(other, key) for name in owners[other])
        having = ", ".join(names) or "other components"
        raise StudyError(
            f"{key}: no run uses it, as it belongs to {having}; remove it, or sweep over one of those"
        )
