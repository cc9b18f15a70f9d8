"""95% confidence intervals. Each function works on many rows at once, and gives NaN where there is no interval."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

Array = NDArray[np.float64]
ALPHA = 0.05
FEWEST_DAYS = 5
_ROUNDING = 1e-10


def t_factor(freedom: ArrayLike, alpha: float = ALPHA) -> Array:
    """How many standard errors Student's two-sided interval reaches to each side."""
    distinct, places = np.unique(np.asarray(freedom, float), return_inverse=True)
    return stdtrit(np.where(distinct > 0, distinct, np.nan), 1 - alpha / 2)[places]


def mean_of(values: Array, axis: int = -1) -> Array:
    """The mean of what is not NaN, with no warning where nothing is."""
    count = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def difference(left: Array, right: Array) -> Array:
    """Left less right. What is only rounding is 0, as rounding that leans one way would pass for an effect."""
    gap = left - right
    return np.where(np.abs(gap) <= _ROUNDING * np.maximum(np.abs(left), np.abs(right)), 0.0, gap)


def t_interval(values: Array, alpha: float = ALPHA) -> tuple[Array, Array, NDArray[np.int64]]:
    """The mean, the half width and the count of independent values along the last axis."""
    count, mean = np.sum(~np.isnan(values), axis=-1), mean_of(values)
    squares = np.nansum((values - mean[..., None]) ** 2, axis=-1)
    error = np.sqrt(squares / np.where(count > 1, count * (count - 1), np.nan))
    return mean, t_factor(count - 1, alpha) * error, count


def ratio_interval(
    top: Array, bottom: Array, top_variance: Array, bottom_variance: Array, covariance: Array, count: Array
) -> tuple[Array, Array]:
    """Fieller's interval for the ratio of two means, from the sample moments of `count` pairs.

    It holds each r for which the mean of top − r·bottom does not differ from 0 by a t test. If the bottom itself
    does not differ from 0, that set has no bounds.
    """
    reach = t_factor(count - 1) ** 2 / np.maximum(count, 1)
    a = bottom**2 - reach * bottom_variance
    b = top * bottom - reach * covariance
    c = top**2 - reach * top_variance
    a = np.where(a > 0, a, np.nan)
    root = np.sqrt(np.maximum(b**2 - a * c, 0))
    return (b - root) / a, (b + root) / a


def jackknife_half_width(left_out: Array, groups: NDArray[np.int64]) -> Array:
    """For each group's estimate, from its values with each of the group's replicates left out in turn."""
    count = np.bincount(groups)
    deviations = left_out - (np.bincount(groups, left_out) / count)[groups]
    return t_factor(count - 1) * np.sqrt((count - 1) / count * np.bincount(groups, deviations**2))


def block_bootstrap_half_width(daily: Array) -> Array:
    """For the sum of n days along the last axis, by the circular bootstrap of blocks of √n days.

    The bootstrap's variance has a closed form, a weighted mean of the periodogram, so nothing is drawn. Its
    percentiles would be far too narrow for a few weeks of data; the variance is therefore corrected for the
    estimated mean, and used with a t distribution that has Satterthwaite's degrees of freedom for those weights.
    """
    days = daily.shape[-1]
    if days < FEWEST_DAYS:
        return np.full(daily.shape[:-1], np.nan)
    weights = np.abs(np.fft.fft(np.ones(round(days**0.5)), days)[1:]) ** 2
    variance = np.abs(np.fft.fft(daily)[..., 1:]) ** 2 @ weights / weights.sum()
    return t_factor(weights.sum() ** 2 / np.sum(weights**2)) * np.sqrt(variance)
