"""Compiled loops that grow a tree and apply it.

A *tally* packs two counts into one integer, so that one addition updates both: of cases, and of those among them
that lie above the model. A *histogram*, shaped (features, BINS), has the tally of each bin.

A tree is a row for each leaf but the first: (parent, feature, after, up to). The leaf takes those of its parent's
cases whose bin of the feature lies after the one and up to the other. Rows that are not used take no case.

Indices are unsigned where it counts, as that spares the check for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array

Bytes = NDArray[np.uint8]
Tallies = NDArray[np.int32]

BINS = 64
MISSING = BINS - 1
"""The bin of NaN."""
LEAST_IN_LEAF = 50
_ABOVE_BIT = 16
"""Where a tally's second count starts. So a sample must have fewer than 2¹⁵ cases."""
_CASES_MASK = 2**_ABOVE_BIT - 1


class Sample(NamedTuple):
    """The cases that a tree learns from."""

    columns: Bytes
    """Their bins, shaped (features, cases)."""
    rows: Bytes
    """The same, shaped (cases, features)."""
    has_missing: NDArray[np.bool_]


@compiled
def find_bins(values: Array, edges: Array, has_missing: NDArray[np.bool_], columns: Bytes) -> None:
    """Fill `columns` with the bins of `values`. Both are shaped (features, cases)."""
    for feature in range(len(values)):
        for case in range(values.shape[1]):
            missing = np.isnan(values[feature, case])
            value, below = 0.0 if missing else values[feature, case], 0
            for halving in range(6):
                width = BINS // 2 >> halving
                below += width * (edges[feature, np.uint8(below + width - 1)] < value)
            columns[feature, case] = MISSING if missing and has_missing[feature] else below


@compiled
def add_trees(columns: Bytes, splits: np.ndarray, values: Array, totals: Array) -> None:
    """Add to each case's total the value of its leaf, in each tree.

    Taking all cases through one split after another needs no branch, so it runs in vectors.
    """
    leaves = np.empty(len(totals), np.uint16)
    for tree in range(len(splits)):
        for case in range(len(leaves)):
            leaves[case] = 0
        for leaf in range(1, splits.shape[1]):
            split = splits[tree, leaf]
            parent, column, after, up_to = np.uint16(split[0]), columns[split[1]], split[2], split[3]
            if after == up_to:
                break
            for case in range(len(leaves)):
                moves = (leaves[case] == parent) & (column[case] > after) & (column[case] <= up_to)
                leaves[case] = np.uint16(leaf) if moves else leaves[case]
        value = values[tree]
        for case in range(len(leaves)):
            totals[case] += value[leaves[case]]


@compiled
def grow_tree(
    sample: Sample,
    residuals: Array,
    level: float,
    tallies: Tallies,
    root: Tallies,
    splits: np.ndarray,
    values: Array,
) -> None:
    """Fill `splits` and `values`, which are zero, with a tree and the quantiles of its leaves' residuals.

    `tallies` of the cases and their histogram `root` start at zero and pass from tree to tree, as few cases
    change sides.
    """
    count, features, most = len(residuals), len(root), len(values)
    order, spare = np.empty(count, np.uint16), np.empty(count, np.uint16)
    for case in range(count):
        order[case] = case
        tally = 1 + ((residuals[case] > 0) << _ABOVE_BIT)
        if tally != tallies[case]:
            change, tallies[case] = tally - tallies[case], tally
            for feature in range(features):
                root[feature, sample.rows[case, feature]] += change

    # A leaf's cases are order[firsts[leaf] : stops[leaf]], and its histogram is summed along the bins.
    firsts, stops = np.zeros(most, np.int64), np.zeros(most, np.int64)
    histograms, useful = np.empty((most, features, BINS), np.int32), np.empty((most, features), np.bool_)
    gains, best = np.empty(most), np.zeros((most, 3), np.int64)
    stops[0] = count
    _accumulate(root, histograms[0])
    for feature in range(features):
        useful[0, feature] = True
    gains[0] = _best_split(histograms[0], sample.has_missing, level, useful[0], best[0])

    for leaf in range(1, most):
        parent = 0
        for other in range(1, leaf):
            tied = gains[other] == gains[parent] and best[other, 0] < best[parent, 0]
            parent = other if gains[other] > gains[parent] or tied else parent
        if gains[parent] <= 0:
            break
        feature, after, up_to = best[parent, 0], best[parent, 1], best[parent, 2]
        splits[leaf, 0], splits[leaf, 1], splits[leaf, 2], splits[leaf, 3] = parent, feature, after, up_to
        first, stop = firsts[parent], stops[parent]
        middle = first + _partition(order[first:stop], sample.columns[feature], after, up_to, spare)
        stops[parent], firsts[leaf], stops[leaf] = middle, middle, stop
        if leaf == most - 1:
            break
        moved_fewer = stop - middle < middle - first
        fewer = order[middle:stop] if moved_fewer else order[first:middle]
        _divide(sample.rows, tallies, fewer, moved_fewer, histograms[parent], histograms[leaf])
        for feature in range(features):
            useful[leaf, feature] = useful[parent, feature]
        for child in (parent, leaf):
            gains[child] = _best_split(
                histograms[child], sample.has_missing, level, useful[child], best[child]
            )

    # A tree that found no split adds nothing.
    for leaf in range(most if stops[1] else 0):
        if stops[leaf]:
            values[leaf] = _quantile(residuals, order[firsts[leaf] : stops[leaf]], level)


@compiled
def _accumulate(histogram: Tallies, summed: Tallies) -> None:
    for feature in range(len(histogram)):
        total = 0
        for place in range(BINS):
            total += histogram[feature, place]
            summed[feature, place] = total


@compiled
def _partition(cases: np.ndarray, column: Bytes, after: int, up_to: int, spare: np.ndarray) -> int:
    """Put the cases that move to the new leaf last, and return how many stay."""
    stayed = 0
    for place in range(len(cases)):
        case = cases[place]
        cases[np.uint64(stayed)] = spare[np.uint64(place - stayed)] = case
        stayed += (column[case] <= after) | (column[case] > up_to)
    moved = cases[stayed:]
    for place in range(len(moved)):
        moved[place] = spare[place]
    return stayed


@compiled
def _divide(
    rows: Bytes, tallies: Tallies, cases: np.ndarray, moved: bool, parent: Tallies, leaf: Tallies
) -> None:
    """Share a parent's summed histogram with its new leaf, by counting only the `cases` that moved, or stayed."""
    features = len(parent)
    counted = np.zeros(features * BINS, np.int32)
    for place in range(len(cases)):
        case = cases[place]
        tally = tallies[case]
        for feature in range(features):
            counted[np.uint64(feature * BINS + rows[case, feature])] += tally
    for feature in range(features):
        part = 0
        for place in range(BINS):
            part += counted[np.uint64(feature * BINS + place)]
            leaf[feature, place] = part if moved else parent[feature, place] - part
            parent[feature, place] -= leaf[feature, place]


@compiled(error_model="numpy")
def _score(tally: int, level: float) -> float:
    """The squared sum of the gradients, over their number. The sum is exact."""
    cases, above = float(np.int32(tally & _CASES_MASK)), float(np.int32(tally >> _ABOVE_BIT))
    gradient = (cases - above) * np.float64(np.float32(1 - level)) - above * level
    return gradient * gradient / cases


@compiled
def _best_split(
    histogram: Tallies,
    has_missing: NDArray[np.bool_],
    level: float,
    useful: NDArray[np.bool_],
    best: np.ndarray,
) -> float:
    """The most that a split of a leaf gains, or 0, with its (feature, after, up to) in `best`.

    A feature that gains nothing is no longer `useful`, to the leaf's children either. Ties fall as in LightGBM.
    """
    whole = histogram[0, MISSING]
    unsplit, best_gain = _score(np.int64(whole), level), 0.0
    scores = np.empty(BINS)
    # Floats that are not negative are ordered like their bits, whose maximum is found in vectors.
    bits = scores.view(np.int64)
    for feature in range(len(histogram)):
        if not useful[feature]:
            continue
        missing, gain = whole - histogram[feature, MISSING - 1], 0.0
        for missing_moves in range(1 + has_missing[feature]):
            if missing or not missing_moves:
                always_stay = 0 if missing_moves else missing
                for place in range(BINS):
                    stay = np.int32(histogram[feature, place] + always_stay)
                    move = np.int32(whole - stay)
                    allowed = (stay & _CASES_MASK >= LEAST_IN_LEAF) & (move & _CASES_MASK >= LEAST_IN_LEAF)
                    score = _score(np.int64(stay), level) + _score(np.int64(move), level)
                    scores[place] = score if allowed else 0.0
                scores[MISSING], top = 0.0, 0
                for place in range(BINS):
                    top = max(top, bits[place])
                bits[MISSING] = top
            if scores[MISSING] > gain + unsplit:
                gain = scores[MISSING] - unsplit
                if gain > best_gain or (best_gain > 0 and best[0] == feature):
                    after = 0 if missing_moves else MISSING - 1
                    while scores[after] != scores[MISSING]:
                        after += 1 if missing_moves else -1
                    best_gain, best[0], best[1], best[2] = gain, feature, after, MISSING - 1 + missing_moves
        useful[feature] = gain > 0
    return best_gain


@compiled
def _quantile(residuals: Array, cases: np.ndarray, level: float) -> float:
    """The quantile of the cases' residuals, on the line between two of them, by quickselect from the top."""
    position = (len(cases) - 1) * (1 - level)
    values, rank, floor = np.empty(len(cases)), int(position), -np.inf
    for place in range(len(cases)):
        values[place] = residuals[cases[place]]
    count, pivot = len(values), values[len(values) // 2]
    while True:
        larger, equal = 0, 0
        for place in range(count):
            larger += values[place] > pivot
            equal += values[place] == pivot
        if larger <= rank < larger + equal:
            break
        if rank < larger:
            side, floor = 1.0, pivot
        else:
            side, rank = -1.0, rank - larger - equal
        kept = 0
        for place in range(count):
            value = values[np.uint64(kept)] = values[place]
            kept += side * value > side * pivot
        count, pivot = kept, values[kept // 2]
    lower = pivot if rank + 1 < larger + equal else floor
    for place in range(count):
        lower = max(lower, values[place] if values[place] < pivot else floor)
    return pivot - (pivot - lower) * (position - int(position))
