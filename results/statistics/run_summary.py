"""The short table that ends a run: the mean of the main measures at each value of each axis."""

import pandas as pd

from results.statistics.alike.notes import NOT_COMPARABLE, SET_ASIDE
from results.statistics.alike.selection import select
from results.statistics.design import SITE, Answer, Design
from results.statistics.objective import OBJECTIVE
from results.store.sql import identifier

MEASURES = (
    "cost",
    "violation_rate",
    "fallback_rate",
    "plan_violation_rate",
    "guaranteed_violation",
    "crps_kw",
)
MOST_VALUES = 12
"""An axis with more values is left to the report."""
_MOST_NOTES = 3


def run_summary(design: Design) -> Answer:
    """The values of an axis average the same settings and replicates, among the runs that have the axis."""
    minimised = design.minimised
    measures = [OBJECTIVE] * bool(minimised.weighing) + [name for name in MEASURES if name in design.types]
    rows, notes = [], {}

    def means(by: list[str]) -> list[tuple[object, ...]]:
        having = [f"{identifier(name)} IS NOT NULL" for name in by]
        chosen = select(design, by, "status = 'ok'", having)
        notes.update({name: chosen.notes for name in by if chosen.notes})
        keys = list(map(identifier, by))
        # Every site weighs the same, also one that lacks some runs.
        within = [*keys, *[SITE] * design.is_fleet, "count(*) AS runs"]
        within += [f"{chosen.mean(name)} AS {name}" for name in measures]
        selected = [*keys, "coalesce(sum(runs), 0)", *(f"avg({name})" for name in measures)]
        return design.rows(
            f"SELECT {', '.join(selected)} FROM (SELECT {', '.join(within)} FROM {chosen.source} GROUP BY ALL)\n"
            "GROUP BY ALL ORDER BY ALL"
        )

    for column in design.columns:
        if design.count_of(column) <= MOST_VALUES:
            rows += [(column, *row) for row in means([column])]
    rows = rows or [("all", "", *row) for row in means([])]
    table = pd.DataFrame(rows, columns=["axis", "value", "runs", *measures], dtype=object)
    shown = [name for name in table if name not in MEASURES[1:] or table[name].any()]
    told = _told(notes)
    if minimised.is_mixed:
        told.append(f"{OBJECTIVE} is the mean over the runs on the {', '.join(minimised.weighing)} alone")
    return Answer(table[shown], "", told)


def _told(notes: dict[str, list[str]]) -> list[str]:
    """Listed cases leave gaps along most of their keys, and a note for each would bury the table."""
    told = [f"along {column}: {note}" for column, some in notes.items() for note in some]
    if len(told) <= _MOST_NOTES:
        return told
    unlike = [column for column, some in notes.items() if any(NOT_COMPARABLE in note for note in some)]
    trimmed = [column for column, some in notes.items() if any(SET_ASIDE in note for note in some)]
    told = [
        f"so that values average the same settings, runs are set aside along {', '.join(trimmed)}"
    ] * bool(trimmed)
    told += [f"some values of {', '.join(unlike)} share no setting, and are not comparable"] * bool(unlike)
    return [f"{note}; `gridsweep measure DIR means --by COLUMN` says which" for note in told]
