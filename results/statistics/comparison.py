"""Paired differences from a baseline, with their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from results.statistics.alike.matching import alike
from results.statistics.design import Answer, Design
from results.statistics.intervals import (
    FEWEST_DAYS,
    Array,
    block_bootstrap_half_width,
    difference,
    t_interval,
)
from results.statistics.measure_grid import Codes, MeasureGrid, distinct, group_means, load_measure_grid
from results.statistics.pairing import Pairs, pair_cells

ONE_PERIOD = (
    "all seeds share one period of data, so the intervals cover only the forecasts' random numbers; "
    "to generalise to other periods, add window = { count = … } under [sweep]"
)


class Comparison:
    """Cells paired with a baseline's, and averaged into rows that are alike."""

    def __init__(
        self,
        design: Design,
        grid: MeasureGrid,
        baseline: Mapping[str, Any],
        by: Sequence[str],
        where: Mapping[str, Any],
    ) -> None:
        self.pairs = pairs = pair_cells(design, grid, baseline, where)
        self.differences = self.paired(grid.values)
        first, self.groups = distinct(pairs.codes[:, grid.indices(by)])
        self.matched = alike(design, grid, pairs.codes, ~np.isnan(self.differences), by, noun="pairs")
        self.labels = grid.labels(pairs.codes[first], by).dropna(axis=1, how="all")

    def paired(self, values: Array) -> Array:
        """Each pair's difference, in values shaped like `MeasureGrid.places`."""
        return difference(values[self.pairs.cells], self.pairs.of_partners(values, np.nan))

    def by_replicate(self, differences: Array) -> Array:
        """(rows, replicates)"""
        return group_means(differences, self.matched.weights, self.groups)

    def estimate(self, differences: Array) -> tuple[Array, Array, Codes]:
        """Each row's mean, the half width of its interval, and its count of replicates."""
        return t_interval(self.by_replicate(differences))


def compare(
    design: Design,
    baseline: Mapping[str, Any],
    metric: str | None = "cost",
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> Answer:
    """A `metric` of None stands for what the controllers minimise."""
    columns = design.apart(design.grouping(by), metric, where)
    base, among = design.chosen(baseline), design.chosen(where)
    name = metric or design.minimised.name
    has_days = name == "cost" and bool(design.units("steps"))
    grid = load_measure_grid(design, metric, with_ids=has_days)
    compared = Comparison(design, grid, base, columns, among)
    pairs, matched, groups, labels = compared.pairs, compared.matched, compared.groups, compared.labels
    mean, half_width, count = compared.estimate(compared.differences)
    notes = pairs.notes + lost_pairs(design, grid, pairs, compared.differences, name) + matched.notes
    is_repeated = design.is_repeated(half_width, mean)
    single = (count == 1) | is_repeated
    if design.is_one_period and (~single & (count > 1)).any():
        notes.append(ONE_PERIOD)
    if single.any():
        half_width[single] = (
            _from_days(design, grid, pairs, matched.weights, groups, single)[single] if has_days else np.nan
        )
        notes.append(_single_note(design, half_width[single], name, has_days, is_repeated.any()))

    table = labels.assign(difference=mean, ci_low=mean - half_width, ci_high=mean + half_width, pairs=count)
    return Answer(design.in_order(table, list(labels)), grid.sql, notes)


def widest_half_width(
    design: Design,
    baseline: Mapping[str, Any],
    metric: str,
    by: Sequence[str] | None,
    where: Mapping[str, Any],
) -> float:
    """Of a comparison's intervals over the seeds: 0 if these change nothing, and NaN if a row has too few."""
    grid = load_measure_grid(design, metric)
    compared = Comparison(design, grid, design.chosen(baseline), design.grouping(by), design.chosen(where))
    mean, half_width, _ = compared.estimate(compared.differences)
    return float(np.max(np.where(design.is_repeated(half_width, mean), 0.0, half_width)))


def lost_pairs(design: Design, grid: MeasureGrid, pairs: Pairs, differences: Array, metric: str) -> list[str]:
    """Notes on every pair that has a run but no difference."""
    there, failed = grid.places >= 0, grid.spread("failed", False)
    own, partner = there[pairs.cells], pairs.of_partners(there, False)
    broken = failed[pairs.cells] | pairs.of_partners(failed, False)
    reasons = {
        "a run failed": broken,
        "the partner is missing": (own != partner) & ~broken,
        f"a run has no {metric}": own & partner & ~broken & np.isnan(differences),
    }
    notes = [
        f"{lost.sum():,} of {(own | partner).sum():,} pairs are left out, as {reason}"
        for reason, lost in reasons.items()
        if lost.any()
    ]
    return notes + [f"{design.unfinished:,} planned runs are not done yet"] * bool(design.unfinished)


def _single_note(design: Design, half_widths: Array, metric: str, has_days: bool, is_repeated: bool) -> str:
    rows = f"{len(half_widths):,} of the differences rest on a single replicate"
    rows += " (the seeds change nothing)" if is_repeated else ""
    if not np.isnan(half_widths).any():
        return f"{rows}; their intervals are from a block bootstrap over days"
    cure = design.more_replicates
    if has_days:
        cure += f", or run at least {FEWEST_DAYS} days"
    elif metric == "cost":
        cure += ", or set output.steps = true for a bootstrap over days"
    return f"{rows}, which gives no interval; {cure}"


def _from_days(
    design: Design, grid: MeasureGrid, pairs: Pairs, weights: Array, groups: Codes, wanted: Any
) -> Array:
    """For the wanted groups, the half width from the differences in daily cost."""
    [(longest,)] = design.rows(f"SELECT max({design.or_null('site_days')}) FROM runs")
    if longest is not None and longest <= FEWEST_DAYS - 1:  # a great many short runs need not be read
        return np.full(len(wanted), np.nan)
    days = design.frame(
        # The hour that a clock change adds to a period is no day of its own, and goes with the last.
        "SELECT run_id, least((epoch(time) - start)::BIGINT // 86400, days - 1) AS day, sum(cost) AS cost\n"
        "FROM steps JOIN (SELECT run_id, epoch(min(time)) AS start,\n"
        "  round((epoch(max(time)) - start) * count(*) / nullif(count(*) - 1, 0) / 86400)::BIGINT AS days\n"
        "  FROM steps GROUP BY run_id) USING (run_id) GROUP BY ALL"
    )
    if days.empty:
        return np.full(len(wanted), np.nan)
    table = days.pivot(index="run_id", columns="day", values="cost").reindex([*grid.runs["run_id"], ""])
    daily = table.to_numpy()
    own, partners = grid.places[pairs.cells], pairs.of_partners(grid.places, -1)
    half_widths = np.full(len(wanted), np.nan)
    for group, rows in pd.Series(groups).groupby(groups).indices.items():
        if wanted[group]:
            left, right = daily[own[rows].ravel()], daily[partners[rows].ravel()]
            same_days = (np.isnan(left) == np.isnan(right)).all(axis=1)
            counted = same_days & (weights[rows].ravel() > 0)
            gaps, shares = (left - right)[counted], weights[rows].ravel()[counted, None]
            totals = (shares * ~np.isnan(gaps)).sum(axis=0)
            series = np.nansum(shares * gaps, axis=0)[totals > 0] / totals[totals > 0]
            half_widths[group] = block_bootstrap_half_width(series)
    return half_widths
