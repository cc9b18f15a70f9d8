"""The fewest scenarios that are as good as the best count.

Each count is paired with the one whose mean is lowest. As that one was picked from k, the intervals are widened
to hold for k − 1 comparisons at once (Bonferroni).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.statistics.alike.matching import alike
from results.statistics.design import Answer, Design
from results.statistics.intervals import ALPHA, Array, mean_of, t_interval
from results.statistics.means import gap_notes
from results.statistics.measure_grid import LACKING, distinct, group_means, load_measure_grid

SCENARIOS = "controller_scenarios"
_COLUMNS = ["enough", "best", "difference", "ci_low", "ci_high", "pairs"]


def enough_scenarios(
    design: Design,
    metric: str | None = None,
    tolerance: float | None = None,
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> Answer:
    axis = next((axis for axis in design.axes if SCENARIOS in axis.columns and not axis.sampled), None)
    if axis is None:
        raise ResultsError(
            f'{design.folder} has no scenario counts to choose from; sweep "controller.scenarios"'
        )
    if tolerance is not None and not tolerance >= 0:
        raise ResultsError(
            f"the tolerance is {tolerance}; give 0 or more, in the unit of {metric or design.minimised.name}"
        )
    moving = [SCENARIOS, *design.tied_to([SCENARIOS], design.siblings(SCENARIOS))]
    held = [column for column in design.columns if column not in moving]
    columns = held if by is None else [column for column in design.grouping(by) if column in held]
    columns = design.apart(columns, metric, where)
    grid = load_measure_grid(design, metric, design.chosen(where))
    index = grid.columns.index(SCENARIOS)
    having = grid.codes[:, index] != LACKING
    codes, values = grid.codes[having], grid.values[having]
    leading, groups = distinct(codes[:, grid.indices(columns)])
    first, points = distinct(np.column_stack([groups, codes[:, index]]))
    counts, valid = grid.levels[index].to_numpy(int), ~np.isnan(values)
    notes = design.metric_notes(metric, "the counts are judged in terms") + gap_notes(design)
    # A count that failed throughout one row is no choice in the others either.
    succeeded = np.bincount(points, valid.any(axis=(1, 2))) > 0
    lost = np.unique(codes[first[~succeeded & np.isin(groups[first], groups[first[succeeded]])], index])
    if len(lost) and len(counts) - len(lost) > 1:
        valid[np.isin(codes[:, index], lost)] = False
        notes.append(
            f"{SCENARIOS} = {', '.join(map(str, counts[lost]))} is set aside, as a row has no result there"
        )
    matched = alike(design, grid, codes, valid, [*columns, SCENARIOS], SCENARIOS)
    by_count = np.full((len(leading), len(counts), values.shape[1]), np.nan)
    by_count[groups[first], codes[first, index]] = group_means(values, matched.weights, points)

    # Seeds that change nothing count once, or every difference would pass for significant.
    mean, reach, _ = t_interval(by_count)
    is_repeated = (design.is_repeated(reach, mean) | np.isnan(mean)).all(axis=1)
    by_count[is_repeated, :, 0], by_count[is_repeated, :, 1:] = mean[is_repeated], np.nan
    chosen = {
        group: choice for group, rows in enumerate(by_count) if (choice := _choose(rows, counts, tolerance))
    }
    labels = grid.labels(codes[leading[list(chosen)]], columns)
    table = labels.join(pd.DataFrame(chosen.values(), columns=_COLUMNS))
    notes += matched.notes
    if (table["pairs"] < 2).any():
        notes.append(
            f"a single replicate cannot show that fewer scenarios do as well; {design.more_replicates}"
        )
    return Answer(design.in_order(table, columns), grid.sql, notes)


def _choose(by_count: Array, counts: np.ndarray, tolerance: float | None) -> tuple[float, ...] | None:
    """From (counts, replicates). Only the replicates that have every count are compared."""
    tried = ~np.isnan(by_count).all(axis=1)
    by_count, counts = by_count[tried], counts[tried]
    values = np.where(np.isnan(by_count).any(axis=0), np.nan, by_count)
    if len(counts) < 2 or np.isnan(values).all():
        return None
    best = int(np.argmin(mean_of(values)))
    mean, reach, pairs = t_interval(values - values[best], ALPHA / (len(counts) - 1))
    good = mean - reach <= 0 if tolerance is None else mean + reach <= tolerance
    good[best] = True
    least = int(np.argmax(good))
    return (
        counts[least],
        counts[best],
        mean[least],
        (mean - reach)[least],
        (mean + reach)[least],
        pairs[least],
    )
