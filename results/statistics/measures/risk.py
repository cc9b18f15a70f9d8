"""Cost against violation, and promised against observed violation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.statistics.design import Answer, Design
from results.statistics.means import means
from results.store.sql import identifier

DISCARD = "controller_discard"
TRADED = ("controller_scenarios", DISCARD)
PROMISED, OBSERVED, FALLBACK = "guaranteed_violation", "plan_violation_rate", "fallback_rate"


def _is_efficient(cost: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """Whether no other point is as good in both and better in one."""
    points, places = np.unique(np.column_stack([cost, violation]), axis=0, return_inverse=True)
    least_before = np.append(np.inf, np.minimum.accumulate(points[:-1, 1]))
    return (points[:, 1] < least_before)[places]


def frontier(
    design: Design,
    metric: str = "violation_rate",
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    partners: Sequence[str] = (),
) -> Answer:
    """With a partner, the cost is that above the partner's."""
    if DISCARD not in design.columns:
        raise ResultsError(f'{design.folder} has no frontier over discards; sweep "controller.discard"')
    if (violation := design.metric(metric)) == "cost":
        raise ResultsError("a frontier sets cost against another measure; choose one such as violation_rate")
    traded = [column for column in TRADED if column in design.columns]
    moving = design.tied_to(traded, [name for name in design.siblings(DISCARD) if name not in traded])
    held = [column for column in design.grouping(by) if column not in traded]
    values = {
        "cost": " - ".join(["cost", *(f"{kind}_cost" for kind in partners)]),
        violation: identifier(violation),
    }
    answer = means(
        design, values, [*held, *traded], [f"{DISCARD} IS NOT NULL", *design.conditions(where)], partners
    )
    table = answer.table.dropna(subset=[violation], ignore_index=True)
    efficient = np.zeros(len(table), bool)
    rivals = [table[name] for name in held if name not in moving]
    for rows in table.groupby(rivals or np.zeros(len(table)), dropna=False).indices.values():
        efficient[rows] = _is_efficient(table["cost"].to_numpy()[rows], table[violation].to_numpy()[rows])
    return Answer(table.assign(efficient=efficient), answer.sql, answer.notes)


def guarantees(
    design: Design, by: str | Sequence[str] | None = None, where: Mapping[str, Any] | None = None
) -> Answer:
    if not {PROMISED, OBSERVED} <= design.types.keys():
        raise ResultsError(f"no controller in {design.folder} gives a guarantee; run scenario_approach")
    columns = design.grouping(by)
    # No promise covers a step whose program is infeasible, so their share explains many a broken one.
    causes = {FALLBACK: FALLBACK} if FALLBACK in design.types else {}
    values = {"promised": PROMISED, "observed": OBSERVED} | causes
    answer = means(design, values, columns, design.conditions(where))
    found = answer.table
    table = pd.DataFrame(
        {name: found[name] for name in [*columns, "promised", "observed"]}
        | {
            "ci_low": found["observed_low"].clip(0, 1),
            "ci_high": found["observed_high"].clip(0, 1),
            **{name: found[name] for name in [*causes, "replicates"]},
            "broken": found["observed_low"] > found["promised"],
        }
    )
    return Answer(table, answer.sql, answer.notes)
