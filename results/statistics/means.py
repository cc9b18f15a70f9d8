"""Means over replicates, in SQL.

Runs are first averaged within each replicate, over the axes that are not kept apart. They share that replicate's
weather, so only the replicates count as independent.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.statistics.alike.selection import select
from results.statistics.design import CONTROLLER, Answer, Design
from results.statistics.intervals import Array, ratio_interval, t_factor
from results.statistics.objective import COST
from results.store.sql import identifier, listed

IDLE, HINDSIGHT = "idle", "hindsight"


def _situation(design: Design) -> list[str]:
    """The columns in which a run and its `idle` or `hindsight` partner agree."""
    return [*design.replicates, *(name for name in design.columns if name.startswith(("site_", "plant_")))]


def beside(design: Design, kinds: Sequence[str], totals: Mapping[str, str] | None = None) -> str:
    """What to select from: `runs`, and beside each its partners' totals, such as `idle_cost`.

    `totals` are names with their SQL; by default the cost, and what the controllers minimise.
    """
    source, quantities = "runs", totals or {COST: COST, design.minimised.name: design.minimised.sql}
    for kind in kinds:
        source += _partner(design, kind, quantities)
    return source


def _partner(design: Design, kind: str, quantities: Mapping[str, str]) -> str:
    names = {identifier(column): identifier(f"{kind}_{column}") for column in _situation(design)}
    selected = [f"{own} AS {other}" for own, other in names.items()]
    selected += [f"min({value}) AS {kind}_{name}" for name, value in quantities.items()]
    return (
        f"\n  JOIN (SELECT {', '.join(selected)} FROM runs"
        f"\n        WHERE status = 'ok' AND {CONTROLLER} = '{kind}' GROUP BY ALL)"
        f"\n    ON {' AND '.join(f'{own} IS NOT DISTINCT FROM {other}' for own, other in names.items())}"
    )


def judged(design: Design, metric: str | None) -> tuple[str, str]:
    """The name and the SQL of what a saving or a price is measured in; by default what the controllers minimise."""
    if metric is None:
        return design.minimised.name, design.minimised.sql
    if metric not in (known := dict.fromkeys([COST, design.minimised.name])):
        raise ResultsError(f"{metric} is not what a run pays; choose {' or '.join(known)}")
    return metric, metric


def unpartnered(design: Design, kinds: Sequence[str]) -> int:
    """How many successful runs lack a successful partner of one of these kinds."""
    return (
        design.counts[0]
        - design.rows(f"SELECT count(*) FROM {beside(design, kinds)} WHERE status = 'ok'")[0][0]
    )


def gap_notes(design: Design) -> list[str]:
    gaps = {"failed, and are left out": design.counts[1], "are not done yet": design.unfinished}
    return [f"{count:,} runs {what}" for what, count in gaps.items() if count]


class Replicates(NamedTuple):
    """A query with a row for each replicate and each row of a table."""

    sql: str
    notes: Sequence[str] = ()


def per_replicate(
    design: Design,
    values: Mapping[str, str],
    by: Sequence[str],
    where: Sequence[str] = (),
    partners: Sequence[str] = (),
    along: str = CONTROLLER,
    totals: Mapping[str, str] | None = None,
    within: Sequence[str] = (),
) -> Replicates:
    """The mean of each expression in `values`, for each replicate and each value of `by`.

    Runs that lack the first value are left out, and the values of `by` average the same settings and replicates.
    If they cannot all do so, those that differ in `along` alone still do. `totals` are as for `beside`.
    The columns `within` divide a replicate further, as into a site's windows.
    """
    valid = f"status = 'ok' AND isfinite({next(iter(values.values()))})"
    chosen = select(design, by, valid, where, beside(design, partners, totals), along)
    averages = ", ".join(f"{chosen.mean(value)} AS {identifier(name)}" for name, value in values.items())
    keys = listed([*by, design.replicates[0], *within])
    sql = f"SELECT {keys}, {averages}\n  FROM {chosen.source}\n  GROUP BY ALL"
    return Replicates(sql, chosen.notes)


def over_replicates(
    design: Design, replicates: Replicates, names: Sequence[str], by: Sequence[str]
) -> Answer:
    """For each name in the query: its mean, `…_low` and `…_high`."""
    statistics = [
        f"avg({identifier(name)}) AS {identifier(name)}, "
        f"stddev_samp({identifier(name)}) / sqrt(count({identifier(name)})) "
        f"AS {identifier(name + '_standard_error')}"
        for name in names
    ]
    selected = ",\n  ".join([*[listed(by)] * bool(by), *statistics, "count(*) AS replicates"])
    sql = f"WITH each_replicate AS (\n  {replicates.sql})\nSELECT {selected}\n"
    sql += "FROM each_replicate GROUP BY ALL ORDER BY ALL"
    found = design.frame(sql).query("replicates > 0")
    factor = t_factor(found["replicates"] - 1)
    columns = {name: found[name] for name in by}
    for name in names:
        mean = found[name].astype(float)
        reach = factor * found[f"{name}_standard_error"].to_numpy(float, na_value=np.nan)
        reach[design.is_repeated(reach, mean)] = np.nan
        least, most = (0, 1) if name.endswith("_rate") else (None, None)
        columns[name] = mean
        columns[f"{name}_low"], columns[f"{name}_high"] = (
            (mean - reach).clip(least),
            (mean + reach).clip(None, most),
        )
    table = pd.DataFrame(columns | {"replicates": found["replicates"]})
    return Answer(design.in_order(table, by), sql, [*gap_notes(design), *replicates.notes])


def share_interval(design: Design, moments: pd.DataFrame) -> tuple[Array, Array]:
    """For a ratio of two means over the replicates. The columns are the arguments of `ratio_interval`."""
    columns = moments.to_numpy(float, na_value=np.nan).T
    is_repeated = design.is_repeated(np.sqrt(columns[2:4]), columns[:2]).all(axis=0)
    low, high = np.where(is_repeated, np.nan, ratio_interval(*columns))
    return low, high


def means(
    design: Design,
    values: Mapping[str, str],
    by: Sequence[str],
    where: Sequence[str] = (),
    partners: Sequence[str] = (),
) -> Answer:
    return over_replicates(design, per_replicate(design, values, by, where, partners), list(values), by)


def metric_means(
    design: Design,
    metric: str | Sequence[str] = "cost",
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> Answer:
    names = [design.metric(name) for name in ([metric] if isinstance(metric, str) else metric)]
    if not names or set(names) & set(design.grouping(by)):
        raise ResultsError(
            "name at least one measure, such as cost, and no axis that the rows are kept apart by"
        )
    values = {name: identifier(name) for name in names}
    return means(design, values, design.grouping(by), design.conditions(where))
