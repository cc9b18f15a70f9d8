"""Variance-deficit calibration (Groß, Lenders, Zech, Wittwer and Diehl, eq. 9 and 10).

    member → mean + κ·(member − mean),    κ² = mean squared error of the mean / mean variance of the members

over the outcomes of the past month. The printed eq. 10 would widen by 1 + κ. Variances are averaged rather
than standard deviations, so that nights, which have neither error nor spread, do not inflate κ.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from forecasts.calibrations.calibration import Calibration, Correction
from forecasts.parameters import Array
from forecasts.scaling import ScaledForecasts, stretch
from forecasts.scenarios.distribution import even_levels

_NO_SPREAD = 1e-12
"""Variance below this share of the squared error is rounding: there is nothing to stretch."""


class VarianceDeficit(Calibration):
    """Members are stretched until their spread matches the recent error."""

    calibration_days: int = Field(default=30, ge=1)
    """How many past days the calibration learns from; fewer while the history is shorter."""

    def least_history_days(self) -> int:
        return min(self.calibration_days, 3)

    def fit(self, forecasts: ScaledForecasts) -> Correction:
        timeline = forecasts.site.timeline
        window = self.calibration_days * timeline.per_day
        # Sums by valid step: when a step has been measured, every forecast of it has been issued.
        squared_error, variance = np.zeros((2, window + timeline.steps))
        for now, members, actual in forecasts.with_outcomes(-window, timeline.steps):
            valid = slice(window + now, window + now + len(actual))
            count = len(members)
            mean = members.sum(axis=0) / count
            squared_error[valid] += (mean - actual) ** 2
            if count > 1:
                shown = np.square(members - mean).sum(axis=0) / count
                variance[valid] += shown / _shown(count, forecasts.forecaster.paths)
        squared_error, variance = _trailing_sums(squared_error, window), _trailing_sums(variance, window)
        spread = variance > _NO_SPREAD * (squared_error + 1e-6)
        return _Stretch(np.sqrt(np.divide(squared_error, variance, out=np.ones_like(variance), where=spread)))


@cache
def _shown(count: int, paths: bool) -> float:
    """The share of a normal distribution's variance that so many draws, or so many quantiles, show."""
    return 1 - 1 / count if paths else float(ndtri(even_levels(count)).var())


def _trailing_sums(values: Array, window: int) -> Array:
    running = np.concatenate([[0.0], np.cumsum(values)])
    return running[window:] - running[:-window]


@dataclass(frozen=True)
class _Stretch:
    factors: Array
    """κ for each step of the period."""

    def apply(self, now: int, members: Array) -> Array:
        return stretch(members, self.factors[max(now, 0)])
