"""The `[sweep]` table: the axes whose grid gives a study's runs."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from sweep.errors import StudyError
from sweep.study.components.fingerprint import labelled
from sweep.study.expand import designs, replicates
from sweep.study.expand.points import Form, Points, forms_of
from sweep.study.expand.ranges import check_size, checked_count, size_of, values_of
from sweep.study.expand.replicates import Precision
from sweep.study.expand.site_table import NAME
from sweep.study.expand.windows import windows
from sweep.study.keys import (
    SECTIONS,
    Assignments,
    assignments,
    changes_no_run,
    innermost_keys,
    overlap,
    within,
)
from sweep.study.read.sweep_table import REPLICATES, dotted, is_named, is_range, is_swept
from sweep.study.validation import checked_seed


@dataclass(frozen=True)
class Axis:
    """One direction of the grid. At each of its points it sets one key, or several together."""

    name: str
    points: Sequence[Assignments]
    role: Literal["grid", "sample", "replicate"] = "grid"
    precision: Precision | None = None
    """For seeds: what more of them are added for."""

    @cached_property
    def forms(self) -> list[Form]:
        return forms_of(self.points)

    @property
    def first_points(self) -> list[Assignments]:
        """One of each form. They show all that the axis sets, but for some numbers."""
        return [form.first for form in self.forms]

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for point in self.first_points for key in point))


def expand_axes(
    table: Mapping[str, Any], fixed: Assignments, overridden: Collection[str] = ()
) -> tuple[Axis, ...]:
    """The axes of a table from `swept_keys`. Overridden keys are taken out of the named ones."""
    seed = checked_seed(fixed.get("seed", 0))
    plain = {
        key: values for key, values in table.items() if key not in REPLICATES and not is_named(key, values)
    }
    sizes = {
        key: size_of(key, given) if key in plain else _least_size(key, given) for key, given in table.items()
    }
    check_size("sweep", sizes)
    axes = {}
    for name, given in table.items():
        if name in plain and name in SECTIONS:
            axes[name] = Axis(name, [assignments({name: value}) for value in values_of(name, given)])
        elif name in plain:
            axes[name] = Axis(name, Points({str(name): values_of(name, given)}))
        elif name == "seed":
            seeds, precision = replicates.seeds(given, seed)
            axes[name] = Axis(name, Points({"seed": seeds}), "replicate", precision)
        elif name != "window" and (axis := _without(_named(name, given, seed), overridden)).keys:
            axes[name] = axis
    if "window" in table:
        others = [point for axis in axes.values() for point in axis.first_points]
        axes["window"] = Axis("window", windows(table["window"], fixed, others), "replicate")
    return _checked(*axes.values())


def with_sites(axes: Sequence[Axis], points: list[Assignments]) -> tuple[Axis, ...]:
    """With these sites in place of any others. They come first, so that each is dealt with in one go."""
    if not points:
        return tuple(axes)
    sites, others = Axis(NAME, points, "replicate"), [axis for axis in axes if axis.name != NAME]
    for axis in (axis for axis in others if NAME in axis.keys):
        raise StudyError(
            f"sweep: {axis.name} sets {NAME}, but a fleet's sites are no cases; choose them in fleet.sites, "
            "and give each its own keys in fleet.file"
        )
    own = [key for key in sites.keys if key != NAME]
    for axis in others if own else ():
        theirs = {
            key for point in axis.first_points for item in point.items() for key in innermost_keys(*item)
        }
        for shared in (key for key in own if any(overlap(key, other) for other in theirs)):
            raise StudyError(
                f"sweep: {axis.name} sets {shared}, and so does the table of sites; keep it in one"
            )
    return _checked(sites, *others)


def _least_size(name: str, given: Any) -> int:
    """What can be told of a named or replicate axis without expanding it."""
    if not isinstance(given, Mapping):
        return len(given) if is_swept(name, given) else 1
    if "count" in given:
        return checked_count(name, given["count"])
    ranges = {key: value for key, value in dotted(given).items() if is_range(value) and "count" in value}
    return max((checked_count(f"{name}.{key}", each["count"]) for key, each in ranges.items()), default=1)


def named_keys(name: str, given: Any) -> list[str]:
    """The keys that an entry sets, if it is a named axis."""
    return _named(name, given, 0).keys if is_named(name, given) else []


def _named(name: str, given: Any, seed: int) -> Axis:
    if not isinstance(given, Mapping):
        axis = Axis(name, designs.cases(name, given))
    elif "sample" in given:
        axis = Axis(name, designs.sample(name, given, seed), "sample")
    elif "count" in given:
        raise StudyError(f'sweep.{name}: a count belongs to a sample; add sample = "sobol", or remove it')
    else:
        axis = Axis(name, designs.together(name, given))
    for key in axis.keys:
        if key in REPLICATES:
            raise StudyError(
                f"sweep.{name}: every point needs the same {key}s; put {key} directly under [sweep]"
            )
        if changes_no_run(key):
            raise StudyError(f"sweep.{name}: {key} does not change a run; set it once, outside [sweep]")
    return axis


def _without(axis: Axis, keys: Collection[str]) -> Axis:
    if not any(within(key, other) for key in axis.keys for other in keys):
        return axis
    points = (
        {key: value for key, value in point.items() if not any(within(key, other) for other in keys)}
        for point in axis.points
    )
    return replace(axis, points=list({repr(labelled(point)): point for point in points}.values()))


def _checked(*axes: Axis) -> tuple[Axis, ...]:
    for first, second in itertools.combinations(axes, 2):
        for shared in (key for key in first.keys if key in second.keys):
            raise StudyError(
                f"sweep: {first.name} and {second.name} both set {shared}; keep it in one "
                "(a listed case may hold a list of its own)"
            )
    for axis in axes if any(axis.precision for axis in axes) else ():
        if axis.name == "window" or (axis.name == NAME and len(axis.points) > 1):
            units = "windows" if axis.name == "window" else "sites"
            raise StudyError(
                f"sweep.seed: with {units} as the replicates, more seeds reach no precision; remove one"
            )
    check_size("sweep", {axis.name: len(axis.points) for axis in axes})
    return axes
