"""The load model of Groß, Lenders, Zech, Wittwer and Diehl (eq. 11 and 12).

    load = level of the hour of the week + w·(load a week ago) + Σ aᵢ·(load i steps ago) + noise of size ν

It is fitted by least squares on a sliding window, again and again. The normal equations slide with the
window. The levels' block of them is diagonal and is eliminated first, so a fit costs one Cholesky solve for the
lags. κ is the RMSE of the past month's one-step predictions, each made by a fit that had not seen it, over the
ν of those fits.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from forecasts.parameters import Array

HOURS = 168
MOST_LAGS = 96
TRAINING_DAYS = 89
VALIDATION_DAYS = 30
_RIDGE = 1e-6
"""Relative to the diagonal: it only keeps a constant or perfectly periodic load solvable."""


@dataclass(frozen=True)
class LoadFits:
    """One row for each fit."""

    levels_kw: Array
    """Shaped (fits, 168)."""
    week_weights: Array
    lag_weights: Array
    """Shaped (fits, lags), oldest first."""
    noise_kw: Array
    """κ·ν."""


def fit_load(load_kw: Array, hour_of_week: NDArray[np.int64], per_day: int, stops: list[int]) -> LoadFits:
    """Fit once on the values before each of the ascending `stops`, which must leave more than a week."""
    week, lags = 7 * per_day, min(per_day, MOST_LAGS)
    windows = sliding_window_view(load_kw, lags + 1)

    def cases(first: int, stop: int) -> tuple[NDArray[np.int64], Array]:
        """The hours of these steps, and a row for each: the load a week ago, the lags, and last its own."""
        rows = np.hstack([load_kw[first - week : stop - week, None], windows[first - lags : stop - lags]])
        return hour_of_week[first:stop], rows

    equations = _NormalEquations(lags + 2)
    levels_kw, weights = np.zeros((len(stops), HOURS)), np.zeros((len(stops), lags + 1))
    variance, missed, expected = np.zeros((3, len(stops)))
    first = stop = max(stops[0] - TRAINING_DAYS * per_day, week)
    for fit, new_stop in enumerate(stops):
        new_first = max(new_stop - TRAINING_DAYS * per_day, week)
        hours, rows = cases(stop, new_stop)
        if fit:
            errors = levels_kw[fit - 1, hours] + rows[:, :-1] @ weights[fit - 1] - rows[:, -1]
            missed[fit], expected[fit] = errors @ errors, len(rows) * variance[fit - 1]
        equations.add(hours, rows, 1.0)
        equations.add(*cases(first, new_first), -1.0)
        first, stop = new_first, new_stop
        levels_kw[fit], weights[fit], variance[fit] = equations.solve()

    ends = np.array(stops)
    month_ago = np.searchsorted(ends, ends - VALIDATION_DAYS * per_day)
    missed, expected = (sums - sums[month_ago] for sums in (missed.cumsum(), expected.cumsum()))
    validated = (ends - ends[0] >= per_day) & (expected > 0)
    deficit = np.divide(missed, expected, out=np.ones_like(missed), where=validated)
    return LoadFits(levels_kw, weights[:, 0], weights[:, 1:], np.sqrt(deficit * variance))


class _NormalEquations:
    """Those of a row's last column, on a level for each hour and the other columns."""

    def __init__(self, columns: int) -> None:
        self._counts = np.zeros(HOURS)
        self._sums = np.zeros((HOURS, columns))
        self._products = np.zeros((columns, columns))

    def add(self, hours: NDArray[np.int64], rows: Array, sign: float) -> None:
        """Take cases in, or out again with a sign of −1."""
        present = np.flatnonzero(np.bincount(hours))
        belongs = sign * (present[:, None] == hours)
        self._counts[present] += belongs.sum(axis=1)
        self._sums[present] += belongs @ rows
        self._products += (sign * rows.T) @ rows

    def solve(self) -> tuple[Array, Array, float]:
        """The levels, the weights and the residuals' variance."""
        from scipy.linalg import cho_factor, cho_solve

        counts, sums, products = self._counts, self._sums, self._products
        diagonal = counts + _ridge(counts)
        explained = sums / np.sqrt(diagonal)[:, None]
        reduced = products - explained.T @ explained
        reduced.flat[:: len(reduced) + 1] += _ridge(products.diagonal())
        factor = cho_factor(reduced[:-1, :-1].T, lower=True, check_finite=False)
        weights = cho_solve(factor, reduced[-1, :-1], check_finite=False)
        to_rest = np.append(-weights, 1.0)
        rest_by_hour = sums @ to_rest
        levels = rest_by_hour / diagonal
        squares = to_rest @ products @ to_rest - levels @ (2 * rest_by_hour - counts * levels)
        return levels, weights, max(squares, 0.0) / counts.sum()


def _ridge(diagonal: Array) -> Array:
    return _RIDGE * diagonal + 1e-9
