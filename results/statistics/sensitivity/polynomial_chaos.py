"""A polynomial chaos expansion over a sample: least squares on polynomials that are orthonormal over its ranges."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from results.statistics.intervals import Array

_HIGHEST_DEGREE = 12
_MOST_INTERACTING = 3
_MOST_TERMS = 400
_MOST_POINTS_TO_CHOOSE_BY = 2048


@dataclass(frozen=True)
class ChaosExpansion:
    projection: Array
    """(terms, points): from values at the points to coefficients."""
    active: NDArray[np.bool_]
    """(terms, keys): the keys that each term depends on."""
    unexplained: float
    """The mean squared error at points that were left out of the fit, one at a time."""


def _polynomials(values: Array) -> Array:
    """(points, degrees). Ranks make the draws uniform, whether their range was linear or logarithmic."""
    uniform = 2 * (pd.Series(values).rank().to_numpy() - 0.5) / len(values) - 1
    degree = min(_HIGHEST_DEGREE, len(np.unique(values)) - 1)
    return np.linalg.qr(np.polynomial.legendre.legvander(uniform, degree))[0] * np.sqrt(len(values))


def _terms(highest: list[int], degree: int, interacting: int) -> Iterator[list[int]]:
    """The degrees of each key in the terms of this total degree."""
    for count in range(1, interacting + 1):
        for keys in itertools.combinations(range(len(highest)), count):
            for cuts in itertools.combinations(range(1, degree), count - 1):
                parts = dict(zip(keys, np.diff([0, *cuts, degree]).tolist(), strict=True))
                if all(part <= highest[key] for key, part in parts.items()):
                    yield [parts.get(key, 0) for key in range(len(highest))]


def _left_out_error(basis: Array, responses: Array) -> float:
    orthonormal, triangle = np.linalg.qr(basis)
    leverage, pivots = np.sum(orthonormal**2, axis=1), np.abs(np.diag(triangle))
    if leverage.max() > 1 - 1e-9 or pivots.min() < 1e-9 * pivots.max():
        return np.inf
    residuals = responses - orthonormal @ (orthonormal.T @ responses)
    return float(np.mean((residuals / (1 - leverage[:, None])) ** 2))


def fit_expansion(points: Array, responses: Array) -> ChaosExpansion:
    """The degree and the order of interaction that best predict (points, responses) from (points, keys)."""
    polynomials = [_polynomials(column) for column in points.T]
    highest = [each.shape[1] - 1 for each in polynomials]

    def basis(terms: list[list[int]], rows: np.ndarray | slice) -> Array:
        product = np.ones((len(points[rows]), len(terms)))
        for each, degrees in zip(polynomials, np.transpose(terms), strict=True):
            product *= each[rows][:, degrees]
        return product

    rows = np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS_TO_CHOOSE_BY]
    constant = [[0] * len(highest)]
    best, least = constant, _left_out_error(basis(constant, rows), responses[rows])
    for interacting in range(1, min(_MOST_INTERACTING, len(highest)) + 1):
        terms = constant
        for degree in range(1, _HIGHEST_DEGREE + 1):
            terms = terms + list(itertools.islice(_terms(highest, degree, interacting), _MOST_TERMS))
            if len(terms) > min(_MOST_TERMS, 2 * len(rows) / 3):
                break
            if (error := _left_out_error(basis(terms, rows), responses[rows])) < least:
                best, least = terms, error
    return ChaosExpansion(np.linalg.pinv(basis(best, slice(None))).astype(float), np.array(best) > 0, least)
