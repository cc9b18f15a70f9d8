"""The effect of one axis, in sentences."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from results.report.outline import Outline, groups
from results.report.wording import (
    in_words,
    more_or_less,
    name_of,
    percent,
    setting_name,
    setting_names,
    value_name,
)
from results.statistics.design import CONTROLLER, spelled
from results.statistics.intervals import difference, mean_of, t_interval
from results.statistics.means import HINDSIGHT, IDLE
from results.statistics.measures.scenario_count import SCENARIOS

_MOST_SENTENCES = 2
_MOST_NAMED = 3


class Effect(NamedTuple):
    size: float
    is_significant: bool
    sentence: str


def effects(outline: Outline, replicates: pd.DataFrame, methods: list[str], column: str) -> list[Effect]:
    """Paired differences from the first value, for the methods that the axis moves most.

    `replicates` has the outline's quantity, the cost and its parts for each method, value and replicate.
    Of numbers, the last alone is compared.
    """
    design, found = outline.design, []
    ordered = design.in_order(replicates, [*methods, column])
    curves = [rows for _, rows in groups(telling(outline, ordered, methods, column), methods)]
    if CONTROLLER in methods:
        curves = [rows for rows in curves if rows[CONTROLLER].iloc[0] not in (IDLE, HINDSIGHT)] or curves
    if not curves:
        return []
    firsts = pd.concat([rows.head(1) for rows in curves]).astype(object)
    names = setting_names(firsts, methods)
    plant = [name for name in outline.plants if name in methods and firsts[name].nunique() == 1]
    for who, rows in zip(names, curves, strict=True):
        levels = list(rows[column].unique())
        grid = (
            rows.pivot(index=column, columns=design.replicates[0], values=outline.quantity)
            .reindex(levels)
            .to_numpy(float)
        )
        mean, reach, _ = t_interval(difference(grid, grid[0]))
        reach[design.is_repeated(reach, mean)] = np.nan
        others = range(1, len(levels))
        compared = list(others[-1:] if design.is_numeric(column) else others[:_MOST_NAMED])
        is_significant = bool((np.abs(mean) > reach)[compared].any())
        changes = [
            more_or_less(mean[at], mean[at] - reach[at], mean[at] + reach[at])
            + f" with {value_name(column, levels[at])}"
            for at in compared
            if np.isfinite(mean[at])
        ]
        verb = outline.verb(rows.iloc[0])
        text = f"{who or 'a run'} {verb} {in_words(changes)} than with {value_name(column, levels[0])}"
        if is_significant and len(compared) == 1 and verb == "costs":
            text += _main_part(outline, *(rows[rows[column] == levels[at]] for at in (0, *compared)))
        has_optimum = design.is_numeric(column) and column != SCENARIOS  # which has a section of its own
        if has_optimum and 0 < (least := int(np.argmin(mean_of(grid)))) < len(levels) - 1:
            text += f"; its mean is lowest at {spelled(levels[least])}"
        if changes:
            sentence = outline.sentence(text, [*methods, column], setting_name(firsts.iloc[0], plant))
            found.append(Effect(np.nanmax(np.abs(mean)), is_significant, sentence))
    return sorted(found, reverse=True)[:_MOST_SENTENCES]


def telling(outline: Outline, table: pd.DataFrame, others: list[str], column: str) -> pd.DataFrame:
    """The rows that form curves along a column. Beside a long one, two listed cases are none."""
    points = table.groupby(others or np.zeros(len(table)), dropna=False)[column].transform("nunique")
    is_crowded = outline.design.is_numeric(column) and outline.siblings([column]) and points.max() > 3
    return table[points > (2 if is_crowded else 1)]


def _main_part(outline: Outline, before: pd.DataFrame, after: pd.DataFrame) -> str:
    """A clause on the charge that makes most of a change."""
    names = ["cost", *outline.charges]
    first, last = (rows.set_index(outline.design.replicates[0])[names] for rows in (before, after))
    change = (last - first).mean()
    shares = (change / change["cost"]).drop("cost").dropna()
    if shares.empty or shares.max() <= 0.5:
        return ""
    return f", {percent(shares.max()) if shares.max() < 0.995 else 'all'} of it in {name_of(str(shares.idxmax()))}"
