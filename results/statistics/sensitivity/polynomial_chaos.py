"""A polynomial chaos expansion over a sample: least squares on polynomials that are orthonormal over its ranges."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander

from results.statistics.intervals import Array

_HIGHEST_DEGREE = 12
_MOST_INTERACTING = 3
_MOST_TERMS = 400
_MOST_POINTS_TO_CHOOSE_BY = 2048
_POINTS_AT_ONCE = 2048


class _Polynomials:
    """Of one key. Ranks make the draws uniform, whether their range was linear or logarithmic."""

    def __init__(self, values: Array) -> None:
        self._uniform = 2 * (pd.Series(values).rank().to_numpy() - 0.5) / len(values) - 1
        self.highest = min(_HIGHEST_DEGREE, len(np.unique(values)) - 1)
        triangle: np.ndarray = np.zeros((0, self.highest + 1))
        for rows in _blocks(len(values)):
            triangle = np.linalg.qr(np.vstack([triangle, legvander(self._uniform[rows], self.highest)])).R
        self._from_legendre = np.linalg.inv(triangle) * np.sqrt(len(values))

    def at(self, rows: np.ndarray | slice) -> Array:
        """(degrees, points)"""
        return self._from_legendre.T @ legvander(self._uniform[rows], self.highest).T


@dataclass(frozen=True)
class ChaosExpansion:
    polynomials: list[_Polynomials]
    terms: list[list[int]]
    """(terms, keys): the degree of each key."""
    unexplained: float
    """The mean squared error at points that were left out of the fit, one at a time."""

    def coefficients(self, values: Array) -> Array:
        """(terms, …) from (points, …). The terms are nearly orthonormal, so the normal equations are safe."""
        columns = values.reshape(len(values), -1)
        gram, moments = np.zeros((len(self.terms),) * 2), np.zeros((len(self.terms), columns.shape[1]))
        for rows in _blocks(len(values)):
            basis = _basis([each.at(rows) for each in self.polynomials], self.terms)
            gram += basis.T @ basis
            moments += basis.T @ columns[rows]
        return np.linalg.solve(gram, moments).astype(float).reshape(-1, *values.shape[1:])


def _blocks(points: int) -> Iterator[slice]:
    """Every term at every point of a large sample would take gigabytes."""
    return (slice(start, start + _POINTS_AT_ONCE) for start in range(0, points, _POINTS_AT_ONCE))


def _basis(polynomials: list[Array], terms: list[list[int]]) -> Array:
    """(points, terms), from each key's (degrees, points)."""
    product = np.ones((len(terms), polynomials[0].shape[1]))
    for each, degrees in zip(polynomials, np.transpose(terms), strict=True):
        product *= each[degrees]
    return product.T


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
    polynomials = [_Polynomials(column) for column in points.T]
    highest = [each.highest for each in polynomials]
    rows = np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS_TO_CHOOSE_BY]
    tried, constant = [each.at(rows) for each in polynomials], [[0] * len(highest)]
    best, least = constant, _left_out_error(_basis(tried, constant), responses[rows])
    for interacting in range(1, min(_MOST_INTERACTING, len(highest)) + 1):
        terms = constant
        for degree in range(1, _HIGHEST_DEGREE + 1):
            terms = terms + list(itertools.islice(_terms(highest, degree, interacting), _MOST_TERMS))
            if len(terms) > min(_MOST_TERMS, 2 * len(rows) / 3):
                break
            if (error := _left_out_error(_basis(tried, terms), responses[rows])) < least:
                best, least = terms, error
    return ChaosExpansion(polynomials, best, least)
