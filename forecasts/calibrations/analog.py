"""The analog ensemble of Ramahatana and co-authors (section 2.2.2).

A step's members are the outcomes that followed the past forecasts whose mean was nearest to this one's.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from forecasts.calibrations.learned import LearnedCalibration, Quantiles
from forecasts.parameters import Array
from forecasts.scenarios.distribution import even_levels, quantiles_of

MOST_SHARE = 0.25
"""Analogs are at most this share of the cases, or a short history would give one forecast for all weathers."""


class Analog(LearnedCalibration):
    """The outcomes of the most similar past forecasts."""

    analogs: int = Field(default=50, ge=1, le=10_000)
    """How many past outcomes make the ensemble."""

    def features(self, members: Array) -> Array:
        # Equal means are common, and rounding errors must not choose between their cases.
        return members.mean(axis=0).round(9)[:, None]

    def learn(self, features: Array, outcomes: Array) -> Quantiles:
        order = np.argsort(features[:, 0], kind="stable")
        means = features[order, 0]
        nearest = int(np.clip(MOST_SHARE * len(means), 1, self.analogs))
        return _Nearest((means[:-nearest] + means[nearest:]) / 2, outcomes[order], nearest, self.analogs)


@dataclass(frozen=True)
class _Nearest:
    """Cases are sorted by their forecast's mean, so the nearest are always neighbours."""

    handovers: Array
    """The means at which the run of nearest cases moves up by one."""
    outcomes: Array
    nearest: int
    members: int

    def __call__(self, features: Array) -> Array:
        # Among cases that are equally near, take the run in the middle.
        first, last = (np.searchsorted(self.handovers, features[:, 0], side) for side in ("left", "right"))
        ordered = np.sort(self.outcomes[((first + last) // 2)[:, None] + np.arange(self.nearest)], axis=1)
        return ordered if self.nearest == self.members else quantiles_of(ordered, even_levels(self.members))
