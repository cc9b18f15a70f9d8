"""The share of the possible saving that a controller captures: (idle − cost) / (idle − hindsight).

It is a ratio of means, as a mean of ratios would be ruled by the replicates in which there is little to save.
Where the controllers minimise an objective other than cost, that takes the cost's place.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from results.errors import ResultsError
from results.statistics.design import CONTROLLER, Answer, Design
from results.statistics.means import (
    HINDSIGHT,
    IDLE,
    gap_notes,
    judged,
    per_replicate,
    share_interval,
    unpartnered,
)
from results.store.sql import listed

_ROUNDING = 1e-9
_MOMENTS = {
    "saving": "avg(saving)",
    "possible_saving": "avg(possible_saving)",
    "saving_variance": "var_samp(saving)",
    "possible_variance": "var_samp(possible_saving)",
    "covariance": "covar_samp(saving, possible_saving)",
    "replicates": "count(*)",
}


def captured_saving(
    design: Design,
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    metric: str | None = None,
) -> Answer:
    if lacking := [kind for kind in (IDLE, HINDSIGHT) if kind not in design.values(CONTROLLER)]:
        raise ResultsError(
            f'{design.folder} has no {" or ".join(lacking)} runs to measure a saving by; add to "controller.kind"'
        )
    columns, (name, value) = design.apart(design.grouping(by), metric, where), judged(design, metric)
    shares = saving_shares(design, columns, where, name, value)
    shares.notes[:0] = design.metric_notes(metric, "the savings are those")
    return shares


def saving_shares(
    design: Design, columns: Sequence[str], where: Mapping[str, Any] | None, name: str, value: str
) -> Answer:
    """In terms of a total with this name, whose SQL is `value`."""
    replicates = per_replicate(
        design,
        {"saving": f"idle_{name} - {value}", "possible_saving": f"idle_{name} - hindsight_{name}"},
        columns,
        [f"{CONTROLLER} NOT IN ('{IDLE}', '{HINDSIGHT}')", *design.conditions(where)],
        (IDLE, HINDSIGHT),
        totals={name: value},
    )
    selected = [*[listed(columns)] * bool(columns), "avg(saving) / avg(possible_saving) AS captured"]
    selected += [f"{moment} AS {name}" for name, moment in _MOMENTS.items()]
    sql = (
        f"WITH each_replicate AS (\n  {replicates.sql})\nSELECT " + ",\n  ".join(selected) + "\n"
        "FROM each_replicate GROUP BY ALL ORDER BY ALL"
    )
    found = design.frame(sql).query("replicates > 0")
    low, high = share_interval(design, found[list(_MOMENTS)])
    shares = found.assign(ci_low=low, ci_high=high)
    shares.loc[found["possible_saving"] <= _ROUNDING, ["captured", "ci_low", "ci_high"]] = np.nan
    table = shares[[*columns, "captured", "ci_low", "ci_high", "saving", "possible_saving", "replicates"]]
    notes = [*gap_notes(design), *replicates.notes]
    if alone := unpartnered(design, (IDLE, HINDSIGHT)):
        notes.append(f"{alone:,} runs lack an idle or a hindsight partner, and are left out")
    return Answer(design.in_order(table, columns), sql, notes)
