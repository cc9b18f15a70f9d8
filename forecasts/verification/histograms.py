"""Calibration of single steps: ranks, the probability integral transform (PIT), and Z = Φ⁻¹(PIT)."""

from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtr, ndtr

from forecasts.parameters import Array
from forecasts.scenarios.distribution import normal_scores, random_ranks
from forecasts.verification.cases import sorted_cases

Counts = NDArray[np.int64]
PIT_BINS = 10
Z_BINS = 16
"""Of equal width, from −`SCORE_LIMIT` to `SCORE_LIMIT`."""


class Moments(NamedTuple):
    """A calibrated forecast has 0, 1, 0 and 0."""

    mean: float
    std: float
    skewness: float
    excess_kurtosis: float


def bin_of(probabilities: Array, bins: int) -> Counts:
    return np.minimum((probabilities * bins).astype(np.int64), bins - 1)


def _ranked(
    members: ArrayLike, actual: ArrayLike, where: ArrayLike | None, seed: int
) -> tuple[Array, Array, Array]:
    ordered, outcome = sorted_cases(members, actual, where)
    return ordered, outcome, random_ranks(ordered, outcome, np.random.default_rng(seed).random(len(outcome)))


def rank_histogram(
    members: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None, seed: int = 0
) -> Counts:
    """How often 0, 1, …, M members lay below the outcome."""
    ordered, _, ranks = _ranked(members, actual, where, seed)
    return np.bincount(ranks.astype(int), minlength=ordered.shape[1] + 1)


def pit(members: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None, seed: int = 0) -> Array:
    """The probability that each forecast gave to values below its outcome."""
    return ndtr(normal_scores(*_ranked(members, actual, where, seed)))


def pit_histogram(
    members: ArrayLike,
    actual: ArrayLike,
    *,
    bins: int = PIT_BINS,
    where: ArrayLike | None = None,
    seed: int = 0,
) -> Counts:
    """Counts of the PIT in bins of equal width."""
    if bins < 1:
        raise ValueError(f"`bins` must be at least 1, not {bins}")
    return np.bincount(bin_of(pit(members, actual, where=where, seed=seed), bins), minlength=bins)


def consistency_bars(cases: int, bins: int, *, level: float = 0.9) -> tuple[int, int]:
    """The counts between which a bin of a calibrated forecast stays with probability `level`.

    They are binomial quantiles, which presume independent cases; correlated cases stray further.
    """
    if cases < 0 or bins < 1 or not 0 < level < 1:
        raise ValueError(f"need cases ≥ 0, bins ≥ 1 and 0 < level < 1, not {cases}, {bins} and {level}")
    low, high = (_binomial_quantile(int(cases), 1 / bins, (1 + side * level) / 2) for side in (-1, 1))
    return low, high


@lru_cache(maxsize=4096)  # the feeds of a study all ask for the same
def _binomial_quantile(trials: int, chance: float, level: float) -> int:
    return bisect_left(range(trials), level, key=lambda count: bdtr(count, trials, chance))


def powers_of(scores: Array) -> Array:
    """The first four powers, along a new last axis."""
    square = scores * scores
    return np.stack([scores, square, square * scores, square * square], axis=-1)


def moments_from(mean_powers: Array) -> Array:
    """The fields of `Moments`, along the first axis. Scores that do not vary have no shape: NaN."""
    mean, second, third, fourth = np.moveaxis(mean_powers, -1, 0)
    variance = np.maximum(second - mean**2, 0.0)
    scale = np.where(variance > 1e-9, variance, np.nan)
    skewness = (third - 3 * mean * second + 2 * mean**3) / scale**1.5
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / scale**2
    return np.stack([mean, np.sqrt(variance), skewness, kurtosis - 3])


def z_moments(
    members: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None, seed: int = 0
) -> Moments:
    """The moments of Z (van der Meer and co-authors, eq. 7 and Table 2)."""
    scores = normal_scores(*_ranked(members, actual, where, seed))
    return Moments(*moments_from(powers_of(scores).mean(axis=0)).tolist())
