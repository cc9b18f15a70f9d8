"""The load model of Groß, Lenders, Zech, Wittwer and Diehl (eq. 11 and 12).

    load = level of the hour of the week + w·(load a week ago) + Σ aᵢ·(load i steps ago) + noise of size ν

It is fitted by least squares on a sliding window, again and again. The normal equations slide with the
window, so a fit costs one small Cholesky solve. κ is the RMSE of the past month's one-step predictions, each
made by a fit that had not seen it, over the ν of those fits.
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
    from scipy.linalg import cho_factor, cho_solve

    week, lags = 7 * per_day, min(per_day, MOST_LAGS)
    windows = sliding_window_view(load_kw, lags + 1)

    def rows(first: int, stop: int) -> Array:
        """The features of these steps, and last their load."""
        hours = hour_of_week[first:stop, None] == np.arange(HOURS)
        return np.hstack(
            [hours, load_kw[first - week : stop - week, None], windows[first - lags : stop - lags]]
        )

    size = HOURS + 1 + lags
    products = np.zeros((size + 1, size + 1))
    weights = np.zeros((len(stops), size))
    variance, missed, expected = np.zeros((3, len(stops)))
    first = stop = max(stops[0] - TRAINING_DAYS * per_day, week)
    for fit, new_stop in enumerate(stops):
        new_first = max(new_stop - TRAINING_DAYS * per_day, week)
        entering, leaving = rows(stop, new_stop), rows(first, new_first)
        if fit:
            missed[fit] = np.square(entering[:, :-1] @ weights[fit - 1] - entering[:, -1]).sum()
            expected[fit] = len(entering) * variance[fit - 1]
        products += np.vstack([entering, -leaving]).T @ np.vstack([entering, leaving])
        first, stop = new_first, new_stop

        normal = products[:-1, :-1].copy()
        normal.flat[:: size + 1] += _RIDGE * normal.diagonal() + 1e-9
        factor = cho_factor(normal.T, overwrite_a=True, check_finite=False)
        weights[fit] = cho_solve(factor, products[-1, :-1], check_finite=False)
        residual = np.append(weights[fit], -1.0)
        variance[fit] = max(residual @ products @ residual, 0.0) / (stop - first)

    ends = np.array(stops)
    month_ago = np.searchsorted(ends, ends - VALIDATION_DAYS * per_day)
    missed, expected = (sums - sums[month_ago] for sums in (missed.cumsum(), expected.cumsum()))
    validated = (ends - ends[0] >= per_day) & (expected > 0)
    deficit = np.divide(missed, expected, out=np.ones_like(missed), where=validated)
    return LoadFits(
        weights[:, :HOURS], weights[:, HOURS], weights[:, HOURS + 1 :], np.sqrt(deficit * variance)
    )
