"""Seeds added in rounds until a chosen difference is known to a requested precision.

Stopping as soon as an interval is narrow enough would favour samples whose spread is small by luck, and their
intervals would miss too often. So there are few rounds, each sized for a spread at the upper end of what is
plausible, and the first round ends the study only if its interval is half as wide as was asked.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from results import ResultsError
from results.store.atomic import rereading
from results.store.location import Location
from sweep.errors import StudyError
from sweep.study.check.plan import Plan
from sweep.study.columns import Schemas
from sweep.study.expand.points import Points
from sweep.study.expand.replicates import Precision
from sweep.study.keys import column_of, nearest
from sweep.study.manifest import manifest_of
from sweep.study.planning import plan_study

_UNLUCKY = 0.2
"""How often the spread that a round is sized for may be too small."""
_LEAST_GROWTH = 1.25
_OUT_OF_REACH = 1e6


def next_count(count: int, half_width: float, goal: float, is_first: bool) -> int:
    """How many seeds to have, given the half width that `count` of them gave; `count` itself ends the study."""
    from scipy.special import chdtri, stdtrit

    if half_width <= (goal / 2 if is_first else goal):
        return count
    deviation = half_width * math.sqrt(count) / stdtrit(count - 1, 0.975)
    plausible = deviation * math.sqrt((count - 1) / chdtri(count - 1, 1 - _UNLUCKY))
    needed = (float(stdtrit(2 * count - 1, 0.975)) * min(plausible / goal, _OUT_OF_REACH)) ** 2
    return math.ceil(max(needed, 2 * count if is_first else _LEAST_GROWTH * count))


def widest(folder: Location, goal: Precision) -> float:
    """The largest half width in the goal's comparison; 0 if seeds change nothing, and NaN if a row has none."""
    from results.statistics.comparison import widest_half_width
    from results.statistics.design import Design

    return rereading(
        folder, lambda: widest_half_width(Design(folder), goal.baseline, goal.metric, goal.by, goal.where)
    )


def rounds(plan: Plan, folder: Location, tell: Callable[[str], object]) -> Iterator[Plan]:
    """The plans to carry out, one after the other, into `folder`. Without a precision that is `plan` alone."""
    study = plan.study
    seeds = next((axis for axis in study.axes if axis.precision), None)
    if seeds is None or (goal := seeds.precision) is None:
        yield plan
        return
    _check(plan, goal)
    first, count = seeds.points[0]["seed"], len(seeds.points)
    while True:
        yield plan
        try:
            half_width = widest(folder, goal)
        except ResultsError as error:
            raise StudyError(f"{study.origin}: sweep.seed: {error}") from None
        if math.isnan(half_width):
            tell(
                f"no seeds are added, as runs failed or lack {goal.metric}, and a difference has no interval"
            )
            return
        if not half_width:
            tell(
                f"no seeds are added, as they do not change the difference in {goal.metric}; "
                "for an interval, take windows or a fleet of sites in their place"
            )
            return
        wanted = next_count(count, half_width, goal.half_width, count == len(seeds.points))
        known = f"with {count:,} seeds, the difference in {goal.metric} is known to ±{half_width:.3g}"
        if wanted == count or count == goal.most_seeds:
            short = f", short of ±{goal.half_width:g}; raise sweep.seed.up_to to about {wanted:,}"
            tell(known + short * (half_width > goal.half_width))
            return
        count = min(wanted, goal.most_seeds)
        tell(f"{known}; going on to {count:,} for ±{goal.half_width:g}")
        grown = replace(seeds, points=Points({"seed": list(range(first, first + count))}))
        plan = plan_study(replace(study, axes=tuple(grown if axis is seeds else axis for axis in study.axes)))


def _check(plan: Plan, goal: Precision) -> None:
    """Refuse a misspelt goal before anything is computed."""
    from results.statistics.design import spelled

    schemas = Schemas(plan)
    manifest = manifest_of(plan, schemas)
    columns = [name for axis in manifest["axes"] if axis["role"] != "replicate" for name in axis["columns"]]

    def check(given: str, known: list[str], what: str) -> None:
        if given not in known:
            guess = nearest(given, known)
            cure = (
                f"did you mean {guess}?"
                if guess
                else f"choose from {', '.join(known[:12]) or 'the swept keys'}"
            )
            raise StudyError(f"{plan.study.origin}: sweep.seed: {given} is not {what} of this study; {cure}")

    check(goal.metric, list(schemas.measures), "a measure")
    for key in [*goal.baseline, *goal.where, *(goal.by or [])]:
        check(column_of(key), columns, "an axis")
    for key, value in [*goal.baseline.items(), *goal.where.items()]:
        column = column_of(key)
        values = [
            each
            for part in plan.parts
            for name in part.values
            if column_of(name) == column
            for each in part.values_of(name)
        ]
        given = manifest["aliases"].get(column, {}).get(spelled(value), spelled(value))
        check(given, list(dict.fromkeys(map(spelled, values))), f"a value of {key}")
