"""Calibration of whole paths (van der Meer and co-authors, eq. 25 to 28).

`scenarios` is shaped (cases, scenarios, steps); `actual` and `where` are shaped (cases, steps). At each step
the S scenarios and the outcome get the ranks c = 1 … S + 1. A path's pre-rank is its mean of c, or of (S + 1
− c)·(c − 1) for band depth. The histogram counts the rank of the outcome's pre-rank among them all.
"""

import numpy as np
from numpy.typing import ArrayLike

from forecasts.parameters import Array
from forecasts.scenarios.distribution import random_ranks
from forecasts.verification.cases import chosen, require_finite
from forecasts.verification.histograms import Counts, bin_of
from forecasts.verification.tally_kernels import add_pre_ranks

AUTOCORRELATION_BINS = 20
_BATCH_VALUES = 2**14
"""Paths are transformed in batches that fit the processor's cache."""


def path_histograms(
    scenarios: ArrayLike, actual: ArrayLike, where: ArrayLike | None, seed: int
) -> tuple[Counts, Counts]:
    """The average-rank and the band-depth histogram, which share their ranking."""
    forecast, outcome = np.asarray(scenarios, dtype=float), np.asarray(actual, dtype=float)
    if forecast.ndim != 3 or forecast.shape[::2] != outcome.shape:
        raise ValueError(
            f"`scenarios` is shaped {forecast.shape} and `actual` {outcome.shape}; "
            "give (cases, scenarios, steps) and (cases, steps)"
        )
    mask, count = chosen(where, outcome.shape), forecast.shape[1]
    cases = mask.any(axis=1)
    paths = np.empty((len(outcome), outcome.shape[1], count + 1))
    paths[..., 0], paths[..., 1:] = outcome, forecast.mT
    paths = paths[mask]
    require_finite(scenarios=paths[:, 1:], actual=paths[:, 0])
    stacked = np.zeros((np.count_nonzero(cases), 2, count + 1), dtype=np.int64)
    add_pre_ranks(paths, (np.cumsum(cases) - 1).repeat(mask.sum(axis=1)), stacked)
    uniform = np.random.default_rng(seed).random(stacked.shape[:2])
    average, depth = random_ranks(stacked[..., 1:], stacked[..., 0], uniform).astype(int).T
    return np.bincount(average, minlength=count + 1), np.bincount(depth, minlength=count + 1)


def average_rank_histogram(
    scenarios: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None, seed: int = 0
) -> Counts:
    """U-shaped if scenarios are too narrow or too weakly correlated, and sloping if they are biased."""
    return path_histograms(scenarios, actual, where, seed)[0]


def band_depth_histogram(
    scenarios: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None, seed: int = 0
) -> Counts:
    """Falling if scenarios are too narrow or biased, and U-shaped if they are too weakly correlated."""
    return path_histograms(scenarios, actual, where, seed)[1]


def autocorrelation(paths: ArrayLike) -> Array:
    """The mean sample autocorrelation of paths shaped (..., steps), at the lags 0 … steps − 1.

    Constant paths have none and are left out; if all are, the result is NaN.
    """
    values = np.asarray(paths, dtype=float)
    if not values.ndim or not values.size:
        raise ValueError(f"`paths` is shaped {values.shape}; give (..., steps)")
    if not np.isfinite(values).all():
        raise ValueError("`paths` has missing or infinite values; leave those paths out")
    steps = values.shape[-1]
    rows, power, varying = values.reshape(-1, steps), np.zeros(steps + 1), 0
    for batch in np.array_split(rows, min(-(-rows.size // _BATCH_VALUES), len(rows))):
        spectra = _spectra(batch)
        power, varying = power + spectra.sum(axis=0), varying + len(spectra)
    return np.fft.irfft(power / varying)[:steps] if varying else np.full(steps, np.nan)


def autocorrelation_histograms(paths: Array) -> Counts:
    """For each lag, how many of the paths that vary have their autocorrelation in each bin from −1 to 1."""
    steps, bins = paths.shape[-1], AUTOCORRELATION_BINS
    each = np.fft.irfft(_spectra(paths))[:, :steps]
    cells = np.arange(steps) * bins + bin_of((each + 1) / 2, bins)
    return np.bincount(cells.ravel(), minlength=steps * bins).reshape(steps, bins)


def _spectra(paths: Array) -> Array:
    """The Fourier transform of the autocorrelation, for each path that varies."""
    steps = paths.shape[-1]
    varying = paths.reshape(-1, steps)[np.ptp(paths, axis=-1).ravel() > 0]
    centred = varying - varying.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    return np.abs(np.fft.rfft(centred, 2 * steps)) ** 2
