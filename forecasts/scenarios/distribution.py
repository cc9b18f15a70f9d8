"""The distribution that members stand for. Here members are sorted and lie along the last axis.

The i-th of M members is the quantile at i / (M + 1), with straight lines between them. Past the outer members
the tails are normal, with the members' standard deviation. Copula scenarios follow the same distribution.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from forecasts.parameters import Array

DECILES = np.arange(1, 10) / 10
SCORE_LIMIT = 4.0
"""Normal scores stop here, so that one miss by a very narrow forecast does not decide an average."""


def even_levels(count: int) -> Array:
    """The probabilities that `count` sorted members stand for."""
    return np.arange(1, count + 1) / (count + 1)


def quantile_places(count: int, levels: ArrayLike) -> tuple[NDArray[np.int64], Array, Array]:
    """Where each level lies among `count` members.

    That is the member below it, its share of the way to the next, and how many standard deviations it lies past
    the outer members.
    """
    wanted = np.asarray(levels, dtype=float)
    inside = np.clip(wanted, 1 / (count + 1), count / (count + 1))
    position = np.clip(inside * (count + 1) - 1, 0, count - 1)
    below = position.astype(np.int64)
    return below, position - below, ndtri(wanted) - ndtri(inside)


def quantiles_of(ordered: Array, levels: ArrayLike) -> Array:
    """Shaped (..., levels)."""
    count = ordered.shape[-1]
    below, share, beyond = quantile_places(count, levels)
    lower, upper = ordered[..., below], ordered[..., np.minimum(below + 1, count - 1)]
    values = lower + share * (upper - lower)
    if beyond.any():
        # Taken about a member, the deviation of equal members is exactly zero.
        values += beyond * (ordered - ordered[..., :1]).std(axis=-1, keepdims=True)
    return values


def random_ranks(members: np.ndarray, actual: np.ndarray, uniform: Array) -> Array:
    """How many members lie below the outcome, plus a fraction; ties share their places by `uniform`.

    For an outcome that is like one more member, this is uniform between 0 and M + 1.
    """
    below = (members < actual[..., None]).sum(axis=-1)
    tied = (members == actual[..., None]).sum(axis=-1)
    return below + uniform * (tied + 1)


def normal_scores(ordered: Array, actual: Array, ranks: Array) -> Array:
    """Z = Φ⁻¹(PIT) of each outcome, given its `random_ranks`.

    Where the distribution jumps, at tied members or with no spread at all, the random rank is the PIT.
    """
    count = ordered.shape[-1]
    rank = np.minimum(ranks.astype(int), count)[..., None]
    lower = np.take_along_axis(ordered, np.maximum(rank - 1, 0), axis=-1)[..., 0]
    upper = np.take_along_axis(ordered, np.minimum(rank, count - 1), axis=-1)[..., 0]
    between = (lower < actual) & (actual < upper)
    fraction = np.divide(actual - lower, upper - lower, out=ranks - rank[..., 0], where=between)
    scores = ndtri((rank[..., 0] + fraction) / (count + 1))

    least, most = ordered[..., 0], ordered[..., -1]
    excess = actual - np.clip(actual, least, most)
    outside = (excess != 0) & (least < most)
    tail = np.maximum(ordered[outside].std(axis=-1), 1e-150)
    scores[outside] = np.sign(excess[outside]) * ndtri(count / (count + 1)) + excess[outside] / tail
    return np.clip(scores, -SCORE_LIMIT, SCORE_LIMIT)
