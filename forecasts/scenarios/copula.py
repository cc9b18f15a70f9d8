"""Scenarios through a Gaussian copula (van der Meer and co-authors, eq. 9 and 10).

Correlated normal scores become probabilities, and those become values through each step's quantile function.
The i-th of M sorted members is the quantile at i / (M + 1). Past the outer members the tails are normal, with
the members' standard deviation, so a large sample reaches further than the ensemble does.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from forecasts.numerics import stream_kernels
from forecasts.numerics.random_streams import correlated_paths, white_paths
from forecasts.parameters import Array


class Copula(Protocol):
    def scores(self, seed: int, minute: int, count: int, steps: int) -> Array:
        """Standard normal paths as `random_streams.white_paths` gives them, but correlated in time."""
        ...


@dataclass(frozen=True)
class ExponentialCopula:
    """Correlation falls by the same factor with every step apart."""

    lag_one: float

    def scores(self, seed: int, minute: int, count: int, steps: int) -> Array:
        return correlated_paths(seed, "scenarios", minute, count, steps, self.lag_one)


@dataclass(frozen=True)
class FittedCopula:
    factor: Array
    """The lower Cholesky factor of the correlation between the steps of an issue."""

    def scores(self, seed: int, minute: int, count: int, steps: int) -> Array:
        return (self.factor[:steps, :steps] @ white_paths(seed, "scenarios", minute, count, steps).T).T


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
def _positions(members: int) -> Array:
    scores = np.linspace(-stream_kernels.TABLE_REACH, stream_kernels.TABLE_REACH, 2049)
    return ndtr(scores) * (members + 1) - 1


def values_at(scores: Array, members: Array, low_kw: Array, high_kw: Array) -> Array:
    """The values at normal scores shaped (paths, steps), for members shaped (members, steps).

    Scores that are stored step by step are overwritten.
    """
    if len(members) == 1:
        return np.repeat(members.T, len(scores), axis=1).T
    values = np.ascontiguousarray(scores.T)
    ordered = np.ascontiguousarray(np.sort(members.T, axis=1))
    edge = ndtri(len(members) / (len(members) + 1))
    tail = ordered.std(axis=1)
    stream_kernels.through_quantiles(
        values, ordered, _positions(len(members)), edge, tail, np.array(low_kw), np.array(high_kw)
    )
    return values.T
