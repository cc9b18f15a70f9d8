"""Where one run or one system is wanted: the axes that a study still leaves open, and how to fix them."""

import re
from collections.abc import Iterable, Mapping
from datetime import date

from sweep.errors import StudyError
from sweep.study.check.plan import Plan
from sweep.study.expand.axes import Axis
from sweep.study.expand.study import SELECTORS
from sweep.study.keys import Assignments, within


def refuse_open_axes(plan: Plan, axes: Iterable[Axis], why: str) -> None:
    """Raise if the plan's runs differ along any of these axes."""
    if open_axes := [axis for axis in axes if len(axis.points) > 1 and _tells_runs_apart(plan, axis)]:
        names = ", ".join(axis.name for axis in open_axes)
        overrides = {key: value for axis in open_axes for key, value in _first_point(plan, axis).items()}
        typed = re.sub(r"<class '(?:[^']*\.)?(\w+)'>", r"\1", repr(overrides))  # a class by its bare name
        raise StudyError(f"{plan.study.origin}: {why}; it sweeps {names}, so add overrides such as {typed}")


def _tells_runs_apart(plan: Plan, axis: Axis) -> bool:
    """An axis does not if no run uses its keys, such as those of a controller that an override replaced."""
    keys = axis.keys
    if "seed" in keys:
        return bool((plan.runs.seeds != plan.runs.seeds[0]).any())
    if any(within(column, key) for part in plan.parts for column in part.columns for key in keys):
        return True
    own = {
        part: repr([item for item in part.values.items() if any(within(item[0], key) for key in keys)])
        for part in plan.parts
    }
    return len({tuple(own[part] for part in case.parts if own[part] != "[]") for case in plan.cases}) > 1


def _first_point(plan: Plan, axis: Axis) -> Assignments:
    """The overrides that leave only this of an axis."""
    point = {key: str(value) if isinstance(value, date) else value for key, value in axis.points[0].items()}
    if axis.name == "window":
        given = plan.study.table["sweep"]["window"]
        return {"window": {**given, "count": 1} if isinstance(given, Mapping) else [point["site.start"]]}
    if axis.name not in point:  # a component that an override chooses lets the others' keys go unused
        return {axis.name: [point]} | {key: value for key, value in point.items() if key in SELECTORS}
    used = (key for part in plan.cases[0].parts for key in part.used)
    is_needed = axis.role == "replicate" or any(within(key, axis.name) for key in used)
    return {axis.name: point[axis.name]} if is_needed else {}
