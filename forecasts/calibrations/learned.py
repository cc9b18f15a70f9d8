"""Calibrations that learn the outcome's distribution from features of past forecasts.

Each measured step is one case, paired with one of the forecasts that covered it, so that all leads are
represented and no outcome counts twice. Day and night are learnt apart: a night without PV stays without spread,
and does not narrow the day. The fit is renewed every week of the period.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from pydantic import Field

from forecasts.calibrations.calibration import Calibration, Correction
from forecasts.parameters import Array, DataError
from forecasts.scaling import ScaledForecasts
from forecasts.site.daylight import daylight_by_day

REFIT_DAYS = 7
LEAST_CASES = 10
"""If day or night has fewer cases, it learns from both."""
_NO_PV_KW = 1e-6


class Quantiles(Protocol):
    def __call__(self, features: Array) -> Array:
        """Ascending values shaped (steps, quantiles), for features shaped (steps, features)."""
        ...


class LearnedCalibration(Calibration, ABC):
    keeps_paths: ClassVar[bool] = False

    calibration_days: int = Field(default=60, ge=1)
    """How many past days the calibration learns from; fewer while the history is shorter."""

    def least_history_days(self) -> int:
        return min(self.calibration_days, 7)

    @abstractmethod
    def features(self, members: Array) -> Array:
        """What it reads from a forecast, shaped (steps, features)."""

    @abstractmethod
    def learn(self, features: Array, outcomes: Array) -> Quantiles:
        """Fit to cases that come in random order."""

    def fit(self, forecasts: ScaledForecasts) -> Correction:
        site, timeline, target = forecasts.site, forecasts.site.timeline, forecasts.forecaster.target
        window, interval = self.calibration_days * timeline.per_day, REFIT_DAYS * timeline.per_day
        refits = range(0, timeline.steps, interval)
        first = max(int(forecasts.issues[0]), -window)
        if first >= 0:
            raise DataError(
                "forecast.calibration found no forecast before site.start to learn from; "
                'start later, shorten forecast.update, or set forecast.calibration = "none"'
            )
        features = self._past_features(forecasts, first, refits[-1])
        outcomes = site.actual(target, first, len(features))
        light = daylight_by_day(site.whole("pv"), timeline.per_day)
        fits = []
        for now in refits:
            cases = np.arange(max(now - window, first), now) - first
            cases = np.random.default_rng(len(cases)).permutation(cases)
            by_day = light.ravel()[timeline.history + first + cases]
            night, day = (
                part if len(part) >= LEAST_CASES else cases for part in (cases[~by_day], cases[by_day])
            )
            fits.append(tuple(self.learn(features[part], outcomes[part]) for part in (night, day)))
        return _ByDaylight(self, tuple(fits), interval, light, timeline.history, target == "pv")

    def _past_features(self, forecasts: ScaledForecasts, first: int, stop: int) -> Array:
        """For each step from `first` up to `stop`, the features of one forecast of it."""
        issues, valid = forecasts.issues, np.arange(first, stop)
        earliest = np.searchsorted(issues + forecasts.lengths, valid, side="right")
        covering = np.searchsorted(issues, valid, side="right") - earliest
        evenly = valid * (np.sqrt(5) - 1) / 2 % 1
        chosen = earliest + (evenly * covering).astype(int)
        order = np.argsort(chosen, kind="stable")
        indices, starts = np.unique(chosen[order], return_index=True)
        rows = [
            self.features(forecasts.at(index).members[:, steps - issues[index]])
            for index, steps in zip(indices, np.split(valid[order], starts[1:]), strict=True)
        ]
        return np.concatenate(rows)[np.argsort(order)]


@dataclass(frozen=True)
class _ByDaylight:
    calibration: LearnedCalibration
    fits: tuple[tuple[Quantiles, ...], ...]
    """For each refit, that of the night and that of the day."""
    interval: int
    light: np.ndarray
    """As `daylight_by_day` gives it."""
    history: int
    solar: bool

    def apply(self, now: int, members: Array) -> Array:
        night, day = self.fits[max(now, 0) // self.interval]
        features = self.calibration.features(members)
        # Later days' hours of daylight rest on PV that is yet to be measured, so today's serve for them.
        today, slot = divmod(self.history + now, self.light.shape[1])
        light = self.light[today].take(slot + np.arange(len(features)), mode="wrap")
        quantiles = np.where(light[:, None], day(features), night(features))
        if self.solar:
            # Twilight counts as night, and must not lend its PV to the hours for which none is forecast.
            quantiles[~light & (members.max(axis=0) < _NO_PV_KW)] = 0.0
        return quantiles.T
