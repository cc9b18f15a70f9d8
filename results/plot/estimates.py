"""The numbers of a plot, which are those of `means` and `compare`. In `by`, the last column is the plot's x."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from results.errors import ResultsError
from results.report.outline import joined
from results.statistics.alike.notes import SET_ASIDE
from results.statistics.comparison import Comparison
from results.statistics.design import CONTROLLER, SITE, Design, plain
from results.statistics.means import HINDSIGHT, IDLE, gap_notes, per_replicate
from results.statistics.measure_grid import load_measure_grid
from results.statistics.objective import PLANT
from results.statistics.registry import answer

Chosen = dict[str, Any]
VALUE, LOW, HIGH = "plotted", "plotted_low", "plotted_high"
COUNT = "replicates"
_REFERENCES = (HINDSIGHT, IDLE, "greedy")
"""Controllers vary with the weather much as hindsight does, so differences from it tell them apart best."""


@dataclass(frozen=True)
class Estimates:
    table: pd.DataFrame
    """The columns of `by`, `VALUE`, `LOW`, `HIGH` and `COUNT`."""
    reference: Chosen
    """The intervals are those of the difference from this, if it is not empty."""
    notes: list[str]


def estimates(design: Design, by: Sequence[str], y: str, baseline: Chosen, where: Chosen) -> Estimates:
    if by[-1] not in design.columns:
        return _of_each_replicate(design, by, y, baseline, where)
    if not baseline:
        return _paired_means(design, by, y, where)
    found = answer(design.folder, "compare", baseline=baseline, metric=y, by=by, where=where)
    table = found.table.rename(columns={"difference": VALUE, "ci_low": LOW, "ci_high": HIGH, "pairs": COUNT})
    table = _complete(table, by)
    if list(baseline) == [by[-1]]:  # without the baseline's own point, a curve would pass it by
        zeros = table.groupby(list(by[:-1]) or (lambda _: 0), dropna=False).head(1)
        zeros = zeros.assign(**baseline, **dict.fromkeys((VALUE, LOW, HIGH), 0.0))
        table = design.in_order(pd.concat([table, zeros]), by)
    return Estimates(table, baseline, found.notes)


def _paired_means(design: Design, by: Sequence[str], y: str, where: Chosen) -> Estimates:
    """Means, each with the interval of its difference from a reference about it.

    A mean's own interval is mostly weather, which all settings share, and would hide what tells them apart.
    """
    found = answer(design.folder, "means", metric=y, by=by, where=where)
    table = found.table.rename(columns={y: VALUE, f"{y}_low": LOW, f"{y}_high": HIGH})
    if not (reference := _reference(table, by)):
        return Estimates(table, {}, found.notes)
    try:
        paired = answer(design.folder, "compare", baseline=reference, metric=y, by=by, where=where)
    except ResultsError:  # nothing can be paired with it
        return Estimates(table, {}, found.notes)
    table = joined(table, paired.table, by, "difference")
    reach = (table["difference_high"] - table["difference_low"]) / 2
    if list(reference) == [by[-1]] and reach.notna().any():  # a band then opens from the first point
        reach = reach.mask(table[by[-1]].map(plain).isin(reference.values()), 0.0)
    table = table.assign(**{LOW: table[VALUE] - reach, HIGH: table[VALUE] + reach})
    notes = [*found.notes, *(note for note in paired.notes if SET_ASIDE not in note)]
    return Estimates(table, reference, list(dict.fromkeys(notes)))


def _reference(table: pd.DataFrame, by: Sequence[str]) -> Chosen:
    """A plain controller, or else the first line, or else the first point of each line. Sites pair with none."""
    varying = [name for name in by if name != SITE and table[name].nunique(dropna=False) > 1]
    if not varying:
        return {}
    kinds = set(table[CONTROLLER]) if CONTROLLER in varying else set()
    if kind := next((kind for kind in _REFERENCES if kind in kinds), None):
        return {CONTROLLER: kind}
    # A row that lacks a key has a partner at each of its values, so it can serve them all.
    first = table[varying].astype(object).loc[table[varying].count(axis=1).idxmin()].dropna()
    of_line = first.drop([by[-1], PLANT], errors="ignore")
    return {name: plain(value) for name, value in (of_line if len(of_line) else first.tail(1)).items()}


def _of_each_replicate(
    design: Design, by: Sequence[str], y: str, baseline: Chosen, where: Chosen
) -> Estimates:
    """The values that `means` and `compare` take their intervals over."""
    *lines, x = by
    if baseline:
        grid = load_measure_grid(design, y)
        compared = Comparison(design, grid, baseline, lines, where)
        values = compared.by_replicate(compared.differences)
        table = compared.labels.merge(pd.DataFrame({x: grid.replicates}), how="cross")
        table, notes = table.assign(**{VALUE: values.ravel()}), compared.pairs.notes + compared.matched.notes
    else:
        replicates = per_replicate(design, {VALUE: design.expression(y)}, lines, design.conditions(where))
        table, notes = design.frame(replicates.sql), list(replicates.notes)
    notes = [*gap_notes(design), *notes, *design.stray_notes]
    return Estimates(design.in_order(_complete(table, by), by), baseline, notes)


def _complete(table: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The rows that have a value, with every column."""
    return table.reindex(columns=[*by, VALUE, LOW, HIGH, COUNT]).dropna(subset=VALUE)
