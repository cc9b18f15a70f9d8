"""The distinct points of a study's grid, each as typed parts."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sweep.study.components.families import (
    CALIBRATION,
    CONTROLLER,
    PIPELINE,
    PLANT,
    SITE,
    SOURCE,
    Family,
)
from sweep.study.expand.study import Study
from sweep.study.keys import Assignments
from sweep.study.resolve.own_classes import OwnClasses
from sweep.study.resolve.parts import Part, resolve
from sweep.study.validation import checked_seed

Point = tuple[int, ...]
"""A place in the grid: one index for each axis."""


class Candidate(NamedTuple):
    """A case that is yet to be checked, with the seeds of its runs."""

    plant: Part[Any]
    site: Part[Any]
    controller: Part[Any]
    forecast: tuple[Part[Any], ...]
    """The source, the pipeline and the calibration; nothing if the controller takes no forecast."""
    seeds: list[int]

    @property
    def parts(self) -> tuple[Part[Any], ...]:
        return self.plant, self.site, self.controller, *self.forecast


@dataclass(frozen=True)
class Candidates:
    study: Study
    distinct: list[Candidate]
    parts: list[Part[Any]]
    """Every part that a point gave, also where it equals another, as each knows which keys it used."""
    classes: OwnClasses


class _Grid:
    """Resolves points of the grid. Each part is built once for each combination of the axes that touch it."""

    def __init__(self, study: Study, classes: OwnClasses) -> None:
        self.study, self.classes = study, classes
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

    def part(self, family: Family, point: Point, plant: Part[Any] | None) -> Part[Any]:
        key = family, plant and plant.name, *(point[axis] for axis in self.touching[family.section])
        if key not in self.parts:
            defaults = plant.parameters.defaults if plant else {}
            layers = self.layers(family.section, point)
            self.parts[key] = resolve(family, defaults, layers, self.study.folder, self.classes)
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
        forecast_parts = (self.part(family, point, plant) for family in forecast)
        return self.plant_at(site, plant), site, controller, *forecast_parts


def resolve_study(study: Study, classes: OwnClasses | None = None) -> Candidates:
    """`classes` are those of the same study with other sites. They may hold large weights, so are copied once."""
    grid = _Grid(study, classes or OwnClasses(study))
    every = [range(len(axis.points)) for axis in study.axes]
    # Axes that only set the seed stay at their first point while the cases are found.
    unseeded = [points if axis in grid.unseeded else range(1) for axis, points in enumerate(every)]
    seeded = [range(1) if axis in grid.unseeded else points for axis, points in enumerate(every)]
    replicates = list(itertools.product(*seeded))

    distinct: dict[tuple[Any, ...], Candidate] = {}
    seeds: dict[Point, list[int]] = {}
    for point in itertools.product(*unseeded):
        plant, site, controller, *forecast = parts = grid.choose(point)
        place = tuple(point[axis] for axis in grid.touching["seed"])
        if place not in seeds:
            seeds[place] = [grid.seed(tuple(map(max, point, other))) for other in replicates]
        # A default may follow the prices, so it differs from the same value written out.
        overridden = controller.used.intersection(plant.parameters.defaults)
        key = seeds[place][0], overridden, *(part.key for part in parts)
        if key not in distinct:
            distinct[key] = Candidate(plant, site, controller, tuple(forecast), seeds[place])
    return Candidates(study, list(distinct.values()), list(grid.parts.values()), grid.classes)
