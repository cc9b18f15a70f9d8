"""Axes along which nothing changed: runs that differ in that axis alone have the same outcome."""

from collections.abc import Iterator, Sequence

import pandas as pd

from results.statistics.design import CONTROLLER, Design, equal_to
from results.statistics.notices.scope import Scope
from results.statistics.thinning import conditions_of, thinned
from results.store.sql import identifier, listed

_OUTCOMES = ("cost", "objective", "import_kwh", "final_stored_kwh", "violation_rate", "plan_violation_rate")
"""Not the forecast's scores: a wider forecast scores otherwise, yet may change no decision."""
_COMPONENTS = (CONTROLLER, "plant_kind", "forecast_source")
_ROUNDING = 1e-9
_VALUES_TRIED = 12
_SQL = """WITH chosen AS (SELECT *, row({moving}) AS axis_point FROM runs WHERE {condition}),
along AS (SELECT {held}, count(*) AS points, {change} AS change FROM chosen GROUP BY ALL)
SELECT * FROM (
  SELECT {components}, max(points) AS compared, max(change) <= {rounding} AS is_flat FROM along GROUP BY ALL)
JOIN (SELECT {components}, count(DISTINCT axis_point) AS points FROM chosen GROUP BY ALL) USING (component)
WHERE points > 1 ORDER BY ALL"""


def flat_axes(design: Design, scope: Scope) -> Iterator[str]:
    flat: dict[str, list[str]] = {}
    # One replicate, and some values of each long axis, show most axes to matter at a fraction of the work.
    [values] = design.rows(f"SELECT {listed(design.replicates)} FROM runs ORDER BY ALL LIMIT 1")
    first = equal_to(dict(zip(design.replicates, values, strict=True)))
    plain = [name for axis in design.axes if not set(axis.columns) & {*_COMPONENTS} for name in axis.columns]
    first += [] if scope.where else conditions_of(thinned(design, plain, _VALUES_TRIED))
    for name, moving in _directions(design, {*scope.by, *scope.baseline}).items():
        tried = _verdicts(design, moving, [scope.condition, *first])
        if design.has_gaps or tried["is_flat"].any():
            for whom in _for_whom(_verdicts(design, moving, [scope.condition])):
                flat.setdefault(whom, []).append(name)
    for whom, names in flat.items():
        yield f"nothing changed along {' or '.join(names)}{whom}: the runs have the same outcome at every value"


def _directions(design: Design, shown: set[str]) -> dict[str, list[str]]:
    """Each swept key with those that move with it. A sample's keys can only be judged together."""
    found: dict[str, list[str]] = {}
    for axis in design.axes:
        varied = [column for column in axis.columns if column in shown and design.count_of(column) > 1]
        for column in varied[:1] if axis.sampled else varied:
            moving = list(axis.columns)
            if not axis.sampled:
                moving = [column, *design.tied_to([column], design.siblings(column))]
            if set(moving) not in map(set, found.values()):
                found[axis.name if axis.sampled else design.key(column)] = moving
    return found


def _verdicts(design: Design, moving: Sequence[str], conditions: Sequence[str]) -> pd.DataFrame:
    """For each choice of components that was run at several values: whether all of them gave the same."""
    components = [name for name in _COMPONENTS if name in design.columns and name not in moving]
    held = [name for name in [*design.columns, *design.replicates] if name not in moving]
    changes = [
        f"(max({name}) - min({name})) / (1 + max(abs({name})))" for name in _OUTCOMES if name in design.types
    ]
    having = " OR ".join(f"{identifier(name)} IS NOT NULL" for name in moving)
    sql = _SQL.format(
        moving=listed(moving),
        condition=" AND ".join([*conditions, f"({having})"]),
        held=listed(held),
        change=f"greatest({', '.join(changes)})",
        components=f"[{listed(components)}]::VARCHAR[] AS component",
        rounding=_ROUNDING,
    )
    rows = [
        (*component, bool(is_flat) and compared == points)
        for component, compared, is_flat, points in design.rows(sql)
    ]
    return pd.DataFrame(rows, columns=[*components, "is_flat"])


def _for_whom(verdicts: pd.DataFrame) -> Iterator[str]:
    """Words for where the axis is flat: none if everywhere, or else the controllers, plants or sources."""
    if len(verdicts) and verdicts["is_flat"].all():
        yield ""
        return
    untold = verdicts["is_flat"].astype(bool)
    for column in verdicts.columns.drop("is_flat"):
        wholly = verdicts.groupby(column)["is_flat"].all()
        if names := [name for name in wholly.index[wholly] if untold[verdicts[column] == name].any()]:
            untold &= ~verdicts[column].isin(names)
            noun = {CONTROLLER: "for", "plant_kind": "on the plant"}.get(column, "with the forecast")
            yield f" {noun} {', '.join(names)}"
