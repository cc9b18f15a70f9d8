"""Scores, each a mean over the cases and in the unit of the data."""

import numpy as np
from numpy.typing import ArrayLike

from forecasts.parameters import Array
from forecasts.scenarios.distribution import DECILES, quantiles_of
from forecasts.verification.cases import sorted_cases


def _errors(members: ArrayLike, actual: ArrayLike, where: ArrayLike | None) -> Array:
    ordered, outcome = sorted_cases(members, actual, where)
    return ordered.mean(axis=1) - outcome


def mae(members: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None) -> float:
    """The mean absolute error of the members' mean."""
    return float(np.abs(_errors(members, actual, where)).mean())


def rmse(members: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None) -> float:
    """The root mean squared error of the members' mean."""
    return float(np.sqrt(np.square(_errors(members, actual, where)).mean()))


def bias(members: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None) -> float:
    """The mean error of the members' mean; positive if the forecast is too high."""
    return float(_errors(members, actual, where).mean())


def crps(members: ArrayLike, actual: ArrayLike, *, where: ArrayLike | None = None) -> float:
    """The continuous ranked probability score of the members' empirical distribution."""
    import scoringrules

    ordered, outcome = sorted_cases(members, actual, where)
    return float(np.mean(scoringrules.crps_ensemble(outcome, ordered, estimator="qd", backend="numpy")))


def crps_skill(
    members: ArrayLike, actual: ArrayLike, reference: ArrayLike, *, where: ArrayLike | None = None
) -> float:
    """1 − CRPS / the CRPS of the `reference` members: 1 is perfect. NaN if the reference is perfect."""
    to_beat = crps(reference, actual, where=where)
    return 1 - crps(members, actual, where=where) / to_beat if to_beat > 0 else np.nan


def pinball_losses(quantiles: Array, actual: Array, levels: Array) -> Array:
    """Each case's mean loss over the levels, which lie along the last axis."""
    shortfall = actual[..., None] - quantiles
    return np.maximum(levels * shortfall, (levels - 1) * shortfall).mean(axis=-1)


def pinball(
    members: ArrayLike, actual: ArrayLike, *, levels: ArrayLike = DECILES, where: ArrayLike | None = None
) -> float:
    """The pinball loss of the members' quantiles, averaged over `levels`."""
    wanted = np.atleast_1d(np.asarray(levels, dtype=float))
    if wanted.ndim != 1 or not wanted.size or not ((wanted > 0) & (wanted < 1)).all():
        raise ValueError(f"`levels` must be probabilities between 0 and 1, such as [0.1, 0.9], not {wanted}")
    ordered, outcome = sorted_cases(members, actual, where)
    return float(pinball_losses(quantiles_of(ordered, wanted), outcome, wanted).mean())


def coverage(
    members: ArrayLike, actual: ArrayLike, *, level: float = 0.8, where: ArrayLike | None = None
) -> float:
    """The share of outcomes in the central interval of probability `level`, its ends included."""
    if not 0 < level < 1:
        raise ValueError(f"`level` must be a probability between 0 and 1, such as 0.8, not {level}")
    ordered, outcome = sorted_cases(members, actual, where)
    low, high = quantiles_of(ordered, [(1 - level) / 2, (1 + level) / 2]).T
    return float(((low <= outcome) & (outcome <= high)).mean())
