"""The load ensemble by recursive regression (Groß, Lenders, Zech, Wittwer and Diehl, eq. 13).

Each member is the regression's one-step prediction plus normal noise of size κ·ν, fed back into its own later
steps. The noise is centred, so the members' mean is the prediction without noise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasts.numerics.random_streams import white_paths
from forecasts.parameters import Array
from forecasts.scenarios.member_kernels import keep_within
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.models.load_kernels import recurse
from forecasts.sources.models.load_regression import LoadFits, fit_load
from forecasts.sources.source import Forecaster, Source, Steps, Target

REFIT = "6h"
HINDCAST_DAYS = 60
"""How much of the history gets forecasts, for κ and for calibrations to learn from."""


class LoadRegression(Source):
    """The value "regression" of `forecast.load`."""

    members: int = 50

    def least_history_days(self) -> int:
        # One week only supplies lags; two more show every hour of the week twice.
        return 21

    def member_count(self, timeline: Timeline) -> int:
        return self.members

    def forecaster_of(self, target: Target, site: Site) -> Forecaster:
        timeline = site.timeline
        unforecast_days = max(self.least_history_days(), timeline.history // timeline.per_day - HINDCAST_DAYS)
        updates = self.updates(timeline, unforecast_days)
        refits = updates[np.unique(updates // timeline.steps_in(REFIT), return_index=True)[1]]
        times = timeline.times(-timeline.history, timeline.steps)
        hour_of_week = np.asarray(24 * times.day_of_week + times.hour, dtype=np.int64)
        fits = fit_load(
            site.whole(target), hour_of_week, timeline.per_day, (timeline.history + refits).tolist()
        )
        return _Recursion(
            target=target,
            updates=updates,
            refits=refits,
            fits=fits,
            hour_of_week=hour_of_week,
            members=self.members,
        )


@dataclass(frozen=True, kw_only=True)
class _Recursion(Forecaster):
    refits: Steps
    fits: LoadFits
    hour_of_week: NDArray[np.int64]
    members: int

    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        timeline, fits = site.timeline, self.fits
        fit = np.searchsorted(self.refits, now, side="right") - 1
        noise = white_paths(seed, "load regression", timeline.minute_at(now), self.members, steps)
        levels_kw = fits.levels_kw[fit, self.hour_of_week[timeline.history + now :][:steps]]
        week_kw = site.past(self.target, now)[-7 * timeline.per_day :]
        weights = fits.lag_weights[fit].copy(), fits.week_weights[fit]
        paths = recurse(week_kw, *weights, levels_kw, noise.T, fits.noise_kw[fit])
        keep_within(paths, min(week_kw.min(), 0.0), np.inf)
        return paths
