"""A synthetic weather ensemble around any site's PV. It is an instrument: it is made from the truth.

    centre = truth + σ·e        member m = centre + dispersion·σ·e_m

e and the e_m are standard normal AR(1) paths. The centre is wrong by as much as a member of dispersion 1
strays from it, so the truth is then like one more member and the rank histogram is flat. σ follows the
recent mean PV at that time of day and grows with lead time. Most of e belongs to the valid time and the rest
to the issue, so successive forecasts share much of their error.

The defaults follow day-ahead ECMWF irradiance at Bondville (Yang, Wang and Hong, 2022): an RMSE of 34% of the
daytime mean, and errors with a correlation of 0.65 one hour apart.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from forecasts.numerics.random_streams import correlated_paths, long_path
from forecasts.parameters import Array
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.pv_source import PvSource
from forecasts.sources.source import Forecaster, Inputs

RECENT_DAYS = 14
HEADROOM = 1.1
"""Members stay below this multiple of the recent record for their time of day."""
SHARED_VARIANCE = 0.7
"""The share of the centre's error variance that all issues have in common."""


class SyntheticEnsemble(PvSource):
    """A synthetic weather ensemble around the site's own PV."""

    members: int = Field(default=50, ge=1, le=10_000)
    """The size of the ensemble."""
    relative_error: float = Field(default=0.34, ge=0)
    """RMSE of the ensemble's mean 24 hours ahead, as a share of the mean daytime PV."""
    dispersion: float = Field(default=1 / 1.5, ge=0)
    """Spread relative to error: 1 is calibrated, and the default is 1.5 times too narrow."""
    error_correlation: float = Field(default=0.65, ge=0, lt=1)
    """Correlation of errors one hour apart."""

    def member_count(self, timeline: Timeline) -> int | None:
        load_members = self.load_source.member_count(timeline)
        return load_members and max(self.members, load_members)

    def fit_pv(self, site: Site, horizon: int, inputs: Inputs) -> Forecaster:
        recent_kw = _recent_days(site.whole("pv"), site.timeline.per_day)
        ceiling_kw = HEADROOM * np.nanmax(recent_kw, axis=1)
        if site.pv_peak_kw is not None:
            ceiling_kw = np.minimum(ceiling_kw, np.maximum(site.pv_peak_kw, site.whole("pv")))
        return _Members(
            target="pv",
            updates=self.updates(site.timeline, history_days=0),
            source=self,
            sigma_kw=self.relative_error * np.nanmean(recent_kw, axis=1),
            ceiling_kw=ceiling_kw,
        )


def _recent_days(pv_kw: Array, per_day: int) -> Array:
    """For each step, PV at that time on its own and the previous days; NaN before the series starts."""
    reach = (RECENT_DAYS - 1) * per_day
    padded = np.concatenate([np.full(reach, np.nan), np.maximum(pv_kw, 0.0)])
    return sliding_window_view(padded, reach + 1)[:, ::per_day]


@lru_cache(maxsize=4)
def _shared_error(seed: int, timeline: Timeline, lag_one: float) -> Array:
    return long_path(seed, "ensemble error", timeline.origin, timeline.history, timeline.steps, lag_one)


@dataclass(frozen=True, kw_only=True)
class _Members(Forecaster):
    source: SyntheticEnsemble
    sigma_kw: Array
    """The error's size 24 hours ahead, for each step of the history and the period."""
    ceiling_kw: Array

    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        timeline, source = site.timeline, self.source
        valid = slice(timeline.history + now, timeline.history + now + steps)
        lag_one = source.error_correlation**timeline.hours
        noise = correlated_paths(
            seed, "ensemble", timeline.minute_at(now), source.members + 1, steps, lag_one
        )
        shared = _shared_error(seed, timeline, lag_one)[valid]
        error = np.sqrt(SHARED_VARIANCE) * shared + np.sqrt(1 - SHARED_VARIANCE) * noise[0]
        lead_days = (np.arange(steps) + 0.5) / timeline.per_day
        sigma_kw = self.sigma_kw[valid] * (0.5 + 0.5 * np.sqrt(lead_days))
        # In place, as this runs at every issue.
        members = source.dispersion * noise[1:]
        members += error
        members *= sigma_kw
        members += site.actual("pv", now, steps)
        return np.minimum(np.maximum(members, 0.0, out=members), self.ceiling_kw[valid], out=members)
