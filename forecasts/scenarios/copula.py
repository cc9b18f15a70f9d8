"""Scenarios through a Gaussian copula (van der Meer and co-authors, eq. 9 and 10).

Correlated normal scores become probabilities, and those become values through each step's quantile function.
The i-th of M sorted members is the quantile at i / (M + 1). Past the outer members the tails are normal, with
the members' standard deviation, so a large sample reaches further than the ensemble does.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from forecasts.numerics import stream_kernels
from forecasts.numerics.random_streams import Minutes, correlated_paths, white_paths
from forecasts.parameters import Array
from forecasts.scenarios.recent_paths import SCORES


class Copula(Protocol):
    nests_exactly: ClassVar[bool]
    """Whether fewer paths are the first of more to the last bit, and not only to rounding."""

    def scores(self, seed: int, minute: Minutes, count: int, steps: int) -> Array:
        """Standard normal paths as `random_streams.white_paths` gives them, but correlated in time."""
        ...


@dataclass(frozen=True)
class ExponentialCopula:
    """Correlation falls by the same factor with every step apart."""

    nests_exactly: ClassVar[bool] = True

    lag_one: float

    def scores(self, seed: int, minute: Minutes, count: int, steps: int) -> Array:
        key = self.lag_one, seed, np.shape(minute), np.asarray(minute).tobytes(), steps
        draw = partial(correlated_paths, seed, "scenarios", minute, count, steps, self.lag_one)
        return SCORES.at_least(count, key, draw)[..., :count, :]


@dataclass(frozen=True)
class FittedCopula:
    nests_exactly: ClassVar[bool] = False  # the rounding of a matrix product depends on its shape

    factor: Array
    """The lower Cholesky factor of the correlation between the steps of an issue."""

    def scores(self, seed: int, minute: Minutes, count: int, steps: int) -> Array:
        return (self.factor[:steps, :steps] @ white_paths(seed, "scenarios", minute, count, steps).mT).mT


def fit_copula(scores: Array) -> FittedCopula:
    """The copula of past normal scores, shaped (issues, steps) and NaN where unknown (eq. 8).

    The paper's covariance is normalised to a correlation. A few weeks of issues cannot determine every pair
    of steps, so each pair is drawn towards the mean of all that are as far apart, as if that mean had been
    seen in as many issues as there are steps. Last, negative eigenvalues are lifted.
    """
    steps = scores.shape[1]
    known = np.isfinite(scores).astype(float)
    values = np.nan_to_num(scores)
    products, squares, pairs = values.T @ values, (values**2).T @ known, known.T @ known
    scales = np.sqrt(squares * squares.T)
    apart = np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    by_lag = _ratio(*(np.bincount(apart.ravel(), sums.ravel()) for sums in (products, scales)))
    correlation = (pairs * _ratio(products, scales) + steps * by_lag[apart]) / (pairs + steps)
    np.fill_diagonal(correlation, 1.0)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    factor = np.linalg.cholesky((vectors * np.maximum(eigenvalues, 1e-6)) @ vectors.T)
    return FittedCopula(factor / np.linalg.norm(factor, axis=1, keepdims=True))


def _ratio(products: np.ndarray, scales: np.ndarray) -> Array:
    return np.divide(products, scales, out=np.zeros_like(products), where=scales > 0)


@lru_cache(maxsize=16)
def _positions_and_edge(members: int) -> tuple[Array, float]:
    scores = np.linspace(-stream_kernels.TABLE_REACH, stream_kernels.TABLE_REACH, 2049)
    return ndtr(scores) * (members + 1) - 1, float(ndtri(members / (members + 1)))


def values_at(scores: Array, members: Array, low_kw: Array, high_kw: Array) -> Array:
    """The values at normal scores shaped (..., paths, steps), for members shaped (..., members, steps).

    They are stored step by step.
    """
    available, paths = members.shape[-2], scores.shape[-2]
    if available == 1:
        return np.repeat(members.mT, paths, axis=-1).mT
    values = np.array(scores.mT, order="C")
    ordered = np.array(members.mT, order="C").reshape(-1, available)
    ordered.sort()
    by_step, limits = values.reshape(len(ordered), paths), (low_kw.flatten(), high_kw.flatten())
    stream_kernels.through_quantiles(
        by_step, ordered, *_positions_and_edge(available), ordered.std(axis=1), *limits
    )
    return values.mT
