"""The distinct points of a study's grid, as typed parts. Points that differ only in plain numbers share theirs."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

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
from sweep.study.resolve.numbers import by_outcome
from sweep.study.resolve.own_classes import OwnClasses
from sweep.study.resolve.parts import Part, resolve
from sweep.study.rows import Rows, distinct, grouped
from sweep.study.validation import checked_seed

Place = tuple[int, ...]
"""A region of the grid: the index of a form on each axis."""


class Candidate(NamedTuple):
    """A case that is yet to be checked. The columns of its plant and its controller have the same rows."""

    plant: Part[Any]
    site: Part[Any]
    controller: Part[Any]
    forecast: tuple[Part[Any], ...]
    """The source, the pipeline and the calibration; nothing if the controller takes no forecast."""

    @property
    def parts(self) -> tuple[Part[Any], ...]:
        return self.plant, self.site, self.controller, *self.forecast


@dataclass(frozen=True)
class Candidates:
    study: Study
    distinct: list[Candidate]
    seeds: list[int]
    parts: list[Part[Any]]
    """Every part that a point gave, also where it equals another, as each knows which keys it used."""
    classes: OwnClasses


class _Variants(NamedTuple):
    """The parts that one section's points give in a region."""

    parts: list[Part[Any]]
    axes: list[int]
    """Those with several points there. The two arrays have a dimension for each."""
    part_at: Rows
    row_at: Rows


class _Grid:
    """Resolves regions of the grid. Each part is built once for each combination of the forms that touch it."""

    def __init__(self, study: Study, classes: OwnClasses) -> None:
        self.study, self.classes = study, classes
        self.forms = [axis.forms for axis in study.axes if axis.name != "seed"]
        self.variants: dict[tuple[Any, ...], _Variants] = {}
        self.systems: dict[Place, list[tuple[Part[Any], Part[Any]]]] = {}
        self.priced: dict[tuple[Any, ...], Part[Any]] = {}
        keys = [{key.partition(".")[0] for form in forms for key in form.first} for forms in self.forms]
        self.touching = {
            section: [index for index, touched in enumerate(keys) if section in touched]
            for section in ("site", "plant", "forecast", "controller")
        }

    def _resolved(self, family: Family, place: Place, plant: Part[Any] | None) -> _Variants:
        key = family, plant and plant.name, *(place[axis] for axis in self.touching[family.section])
        if key not in self.variants:
            self.variants[key] = self._resolve(family, place, plant.parameters.defaults if plant else {})
        return self.variants[key]

    def _resolve(self, family: Family, place: Place, defaults: Assignments) -> _Variants:
        prefix = f"{family.section}."
        forms = {axis: self.forms[axis][place[axis]] for axis in self.touching[family.section]}
        axes = [
            axis
            for axis, form in forms.items()
            if form.size > 1 and any(key.startswith(prefix) for key in form.numbers)
        ]
        shape = [forms[axis].size for axis in axes]
        columns = {
            key: values[indices.ravel()]
            for axis, indices in zip(axes, np.indices(shape), strict=True)
            for key, values in forms[axis].numbers.items()
            if key.startswith(prefix)
        }

        def part_of(numbers: Assignments) -> Part[Any]:
            points = (
                {key: numbers.get(key, own) for key, own in form.first.items()} for form in forms.values()
            )
            return resolve(family, defaults, [self.study.fixed, *points], self.study.folder, self.classes)

        parts, (part_at, row_at) = [], np.zeros((2, math.prod(shape)), np.int64)
        for index, (rows, part) in enumerate(by_outcome(part_of, columns)):
            parts.append(part)
            part_at[rows], row_at[rows] = index, np.arange(len(rows))
        return _Variants(parts, axes, part_at.reshape(shape), row_at.reshape(shape))

    def _paired(self, place: Place) -> Iterator[tuple[Part[Any], Part[Any]]]:
        plants = self._resolved(PLANT, place, None)
        controllers = self._resolved(CONTROLLER, place, plants.parts[0])
        if not (axes := sorted({*plants.axes, *controllers.axes})):
            yield plants.parts[0], controllers.parts[0]
            return
        plant_at, plant_rows, controller_at, controller_rows = (
            each.ravel()
            for each in np.broadcast_arrays(
                *(
                    np.expand_dims(array, [index for index, axis in enumerate(axes) if axis not in own.axes])
                    for own in (plants, controllers)
                    for array in (own.part_at, own.row_at)
                )
            )
        )
        for rows in grouped(plant_at, controller_at):
            plant, controller = plants.parts[plant_at[rows[0]]], controllers.parts[controller_at[rows[0]]]
            columns = [values[plant_rows[rows]] for values in plant.columns.values()]
            columns += [values[controller_rows[rows]] for values in controller.columns.values()]
            rows = rows[distinct(*columns)] if columns else rows[:1]
            yield plant.at(plant_rows[rows]), controller.at(controller_rows[rows])

    def plant_at(self, site: Part[Any], plant: Part[Any]) -> Part[Any]:
        """The plant without the prices that the site's own series replace."""
        if site.contradiction or plant.contradiction:
            return plant
        replaced = frozenset(plant.parameters.tariff.replaced_by(site.parameters.files))
        if replaced and (plant, replaced) not in self.priced:
            inert = {f"plant.tariff.{key}": "" for key in replaced}
            self.priced[plant, replaced] = replace(plant, inert={**plant.inert, **inert})
        return self.priced.get((plant, replaced), plant)

    def candidates(self, place: Place) -> Iterator[Candidate]:
        """Those of a region, by their types alone: no file is read yet."""
        system = tuple(place[axis] for section in ("plant", "controller") for axis in self.touching[section])
        if system not in self.systems:
            self.systems[system] = list(self._paired(place))
        for plant, controller in self.systems[system]:
            families = (SOURCE, PIPELINE, CALIBRATION) if controller.parameters.uses_forecast else ()
            site, *forecast = (self._resolved(family, place, plant).parts[0] for family in (SITE, *families))
            yield Candidate(self.plant_at(site, plant), site, controller, tuple(forecast))


def _seeds(study: Study) -> list[int]:
    points = next((axis.points for axis in study.axes if axis.name == "seed"), [study.fixed])
    return list(dict.fromkeys(checked_seed(point["seed"]) for point in points))


def resolve_study(study: Study, classes: OwnClasses | None = None) -> Candidates:
    """`classes` are those of the same study with other sites. They may hold large weights, so are copied once."""
    grid, found = _Grid(study, classes or OwnClasses(study)), dict[tuple[Any, ...], Candidate]()
    for place in itertools.product(*(range(len(forms)) for forms in grid.forms)):
        for candidate in grid.candidates(place):
            # A default may follow the prices, so it differs from the same value written out.
            overridden = candidate.controller.used.intersection(candidate.plant.parameters.defaults)
            found.setdefault((overridden, *(part.identity for part in candidate.parts)), candidate)
    parts = [part for variants in grid.variants.values() for part in variants.parts]
    return Candidates(study, list(found.values()), _seeds(study), parts, grid.classes)
