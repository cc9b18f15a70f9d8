"""Gradient boosting of quantiles, with the trees that LightGBM grows for `objective = "quantile"`.

A model starts at the outcomes' quantile. Each tree is grown on a sample of the cases, best leaf first, to tell
those above the model from those below. A leaf then adds its residuals' quantile, times the learning rate.

The gradient of the pinball loss has only two values, so a histogram of gradients is a pair of counts, and all
levels share their bins and samples. That makes this several times faster than LightGBM, to which tests hold it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecasts.parameters import Array
from forecasts.sources.models.trees.binning import Binning
from forecasts.sources.models.trees.kernels import BINS, Sample, add_trees, grow_tree

CASES_PER_TREE = 10_000
"""With more cases, trees learn from samples of about this size, which is quicker and as accurate."""
TREES_PER_SAMPLE = 5


class Settings(NamedTuple):
    trees: int
    leaves: int
    learning_rate: float


@dataclass(frozen=True)
class QuantileTrees:
    binning: Binning
    starts: Array
    """The outcomes' quantile at each level."""
    splits: np.ndarray
    """Shaped (levels, trees, leaves, 4), as `grow_tree` gives them."""
    values: Array
    """Shaped (levels, trees, leaves)."""

    def predict(self, table: Array) -> Array:
        """Shaped (levels, cases), for features shaped (cases, features)."""
        columns, quantiles = self.binning.columns(table), np.repeat(self.starts[:, None], len(table), axis=1)
        for splits, values, quantile in zip(self.splits, self.values, quantiles, strict=True):
            add_trees(columns, splits, values, quantile)
        return quantiles


def boost(table: Array, outcomes: Array, levels: Array, settings: Settings) -> QuantileTrees:
    """Fit to features shaped (cases, features), which may be NaN."""
    # Trees are sensitive to the last bit, and LightGBM holds these two in single precision.
    outcomes, levels = (each.astype(np.float32).astype(float) for each in (outcomes, levels))
    binning, shape = Binning.of(table), (len(levels), settings.trees, settings.leaves)
    model = QuantileTrees(
        binning, _starts(outcomes, levels), np.zeros((*shape, 4), np.int16), np.zeros(shape)
    )
    columns, fitted = binning.columns(table), np.repeat(model.starts[:, None], len(table), axis=1)
    for first, cases in zip(range(0, settings.trees, TREES_PER_SAMPLE), _samples(len(table)), strict=False):
        drawn, drawn_outcomes = columns.take(cases, axis=1), outcomes[cases]
        sample = Sample(drawn, drawn.T.copy(), binning.has_missing)
        for level, splits, values, quantile in zip(levels, model.splits, model.values, fitted, strict=True):
            tallies, root = np.zeros(len(cases), np.int32), np.zeros((len(columns), BINS), np.int32)
            for tree in range(first, min(first + TREES_PER_SAMPLE, settings.trees)):
                residuals = drawn_outcomes - quantile.take(cases)
                grow_tree(sample, residuals, level, tallies, root, splits[tree], values[tree])
                values[tree] *= settings.learning_rate
                add_trees(columns, splits[tree : tree + 1], values[tree : tree + 1], quantile)
    return model


def _starts(outcomes: Array, levels: Array) -> Array:
    """The outcomes' quantiles, rounded as LightGBM's are."""
    descending = np.sort(outcomes.astype(np.float32))[::-1]
    fraction, place = np.modf((len(outcomes) - 1) * (1 - levels))
    upper, lower = (descending.take(place.astype(int) + step, mode="clip") for step in (0, 1))
    return (upper - (upper - lower) * fraction).astype(np.float32).astype(float)


def _samples(count: int) -> Iterator[np.ndarray]:
    """Sample after sample of so many cases, with LightGBM's draws.

    Each block of 1024 cases has a generator x → 214013·x + 2531011, and a draw is 15 of its bits.
    """
    block, first_seed = 1024, 3
    # After n steps from x, the state is factors[n − 1]·x + offsets[n − 1].
    factors = np.full(block, 214013).cumprod(dtype=np.uint32)
    offsets = 2531011 * np.append(1, factors[:-1]).cumsum(dtype=np.uint32)
    lasts = np.minimum(np.arange(block, count + block, block), count) - 1
    seeds = first_seed + np.arange(len(lasts), dtype=np.uint32)
    while True:
        states = (seeds[:, None] * factors + offsets).ravel()[:count]
        yield np.flatnonzero((states >> 16 & 0x7FFF) / 0x8000 < CASES_PER_TREE / count)
        seeds = states[lasts]
