"""Calibration by linear quantile regression.

    quantile at τ = α·mean + β·standard deviation + γ        (Ramahatana and co-authors, eq. 5)

or a linear function of the forecast's nine deciles (van der Meer and co-authors, section 2.2.2). Each level is
fitted on its own, so quantiles may cross; they are sorted.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from forecasts.calibrations.learned import LearnedCalibration, Quantiles
from forecasts.calibrations.linear_quantiles import fit_quantiles
from forecasts.parameters import Array
from forecasts.scenarios.distribution import DECILES, even_levels, quantiles_of

MOST_CASES = 1500
"""A fit draws at most this many cases from its window; at short steps, neighbours say much the same."""


class QuantileRegression(LearnedCalibration):
    """Each quantile is a linear function of the forecast, fitted to past outcomes."""

    regressors: Literal["mean_and_spread", "quantiles"] = "mean_and_spread"
    """What the regression reads: the members' mean and standard deviation, or their nine deciles."""
    quantiles: int = Field(default=19, ge=1, le=199)
    """How many evenly spaced quantiles it issues; 19 are those from 5% to 95%."""

    def features(self, members: Array) -> Array:
        if self.regressors == "quantiles":
            return quantiles_of(np.sort(members.T, axis=1), DECILES)
        return np.column_stack([members.mean(axis=0), members.std(axis=0)])

    def learn(self, features: Array, outcomes: Array) -> Quantiles:
        return _Lines(
            fit_quantiles(features[:MOST_CASES], outcomes[:MOST_CASES], even_levels(self.quantiles))
        )


@dataclass(frozen=True)
class _Lines:
    weights: Array

    def __call__(self, features: Array) -> Array:
        return np.sort(self.weights[:, 0] + features @ self.weights[:, 1:].T, axis=1)
