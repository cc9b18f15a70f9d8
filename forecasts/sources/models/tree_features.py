"""What the boosted trees read: for an issue step and a lead, facts that are known at the issue.

Steps are indices into the series, and a fact from before its start is NaN.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasts.parameters import Array

Indices = NDArray[np.int64]
LAGS = 3
DAYS = 7


@dataclass(frozen=True)
class WeatherRuns:
    """The mean and spread of a weather forecast, run after run."""

    issues: Indices
    starts: Indices
    """Where each run begins in `values`."""
    values: Array
    """Shaped (all runs' steps, 2)."""

    def at(self, issued: Indices, valid: Indices) -> Array:
        """What the latest run at `issued` says of `valid`; NaN before the first run."""
        run = np.searchsorted(self.issues, issued, side="right") - 1
        values = self.values.take(self.starts[run] + valid - self.issues[run], axis=0, mode="clip")
        return np.where(run[:, None] < 0, np.nan, values)


@dataclass(frozen=True)
class TreeFeatures:
    series: Array
    per_day: int
    hour: Array
    """Each step's local time of day."""
    weekday: Array
    weather: WeatherRuns | None = None

    def table(self, issued: Indices, leads: Indices) -> Array:
        """Shaped (cases, features), with the lead first."""
        valid, day = issued + leads, self.per_day
        days_back = day * np.arange(DAYS)
        latest = self._at(issued[:, None] - 1 - np.arange(LAGS))
        like_valid = self._at((valid - day * (leads // day + 1))[:, None] - days_back)
        usual = _mean(like_valid)
        anomaly = latest[:, 0] - _mean(self._at((issued - 1 - day)[:, None] - days_back))
        running = np.concatenate([[0.0], np.cumsum(self.series[: issued.max()])])

        def recent_mean(steps: int, before: int = 0) -> Array:
            stop = issued - before
            sums = running[np.maximum(stop, 0)] - running[np.maximum(stop - steps, 0)]
            return np.where(stop >= steps, sums / steps, np.nan)

        hours = max(day // 8, 1)
        columns = [
            leads,
            self.hour[valid],
            self.weekday[valid],
            latest,
            anomaly,
            usual + anomaly,
            recent_mean(hours) - recent_mean(hours, day),
            recent_mean(day),
            usual,
            like_valid[:, 0],
            self._at(valid - 7 * day * (leads // (7 * day) + 1)),
            np.fmin.reduce(like_valid, axis=1),
            np.fmax.reduce(like_valid, axis=1),
        ]
        if self.weather is not None:
            columns.append(self.weather.at(issued, valid))
        return np.column_stack(columns)

    def _at(self, steps: Indices) -> Array:
        return np.where(steps < 0, np.nan, self.series.take(steps, mode="clip"))


def _mean(values: Array) -> Array:
    known = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(known > 0, known, np.nan)
