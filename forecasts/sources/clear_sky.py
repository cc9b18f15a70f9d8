"""The clear-sky climatology of Ramahatana and co-authors (eq. 3 and 4).

    quantile of PV = quantile of (past PV / its clear-sky irradiance) × the coming clear-sky irradiance

Irradiance is taken on the horizontal or on a panel, whichever the past PV follows better. The panel is the site's,
or, if its orientation is not known, one that faces the equator.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from forecasts.parameters import Array, DataError
from forecasts.scenarios.distribution import even_levels
from forecasts.site.site import Site
from forecasts.site.sun import clear_sky
from forecasts.site.timeline import Timeline
from forecasts.sources.pv_source import PvSource
from forecasts.sources.source import Forecaster, Inputs
from forecasts.sources.trained import Term, TrainedSource, term_at

LOW_SUN_WM2 = 50.0
"""Below this clear-sky irradiance the ratio is noise, and is not learnt from."""
LEAST_CASES = 5


class ClearSkyClimatology(TrainedSource, PvSource):
    """Past clear-sky indices, as quantiles, times the coming clear sky."""

    members: int = Field(default=50, ge=1, le=10_000)
    """How many quantiles it issues."""
    by_time_of_day: bool = False
    """Whether each time of day has its own indices, which makes it the CH-PeEn of solar forecasting."""

    def member_count(self, timeline: Timeline) -> int:
        return 0

    def read_pv(self, site: Site, folder: Path) -> Inputs:
        _place_of(site)
        return Inputs()

    def fit_pv(self, site: Site, horizon: int, inputs: Inputs) -> Forecaster:
        timeline, terms = site.timeline, tuple(self.terms(site.timeline))
        sky = clear_sky(timeline, *_place_of(site), site.pv_panel)
        planes_wm2 = np.array([sky.horizontal_wm2, sky.tilted_wm2])
        fits = []
        for term in terms:
            steps = np.arange(term.trained_from, term.first)
            pv_kw, past_wm2 = (
                site.whole("pv")[timeline.history + steps],
                planes_wm2[:, timeline.history + steps],
            )
            plane = int(np.argmax(past_wm2 @ pv_kw / np.maximum(np.linalg.norm(past_wm2, axis=1), 1.0)))
            sunlit = past_wm2[plane] > LOW_SUN_WM2
            indices = pv_kw[sunlit] / past_wm2[plane, sunlit]
            fits.append((plane, self._quantiles(indices, steps[sunlit] % timeline.per_day, timeline.per_day)))
        return _Scaled(
            target="pv",
            updates=self.updates(timeline),
            paths=False,
            terms=terms,
            fits=tuple(fits),
            planes_wm2=planes_wm2,
        )

    def _quantiles(self, indices: Array, slots: np.ndarray, per_day: int) -> Array:
        """Shaped (members, steps of a day), or (members, 1) if all times of day share them."""

        def of(values: Array) -> Array:
            return np.quantile(values, even_levels(self.members), method="inverted_cdf")

        pooled = of(indices) if len(indices) else np.zeros(self.members)
        if not self.by_time_of_day:
            return pooled[:, None]
        own = (indices[slots == slot] for slot in range(per_day))
        return np.column_stack([of(values) if len(values) >= LEAST_CASES else pooled for values in own])


def _place_of(site: Site) -> tuple[float, float]:
    if site.latitude is None or site.longitude is None:
        raise DataError(
            'forecast.source = "clear_sky_climatology" needs the sun\'s path; set site.latitude and site.longitude'
        )
    return site.latitude, site.longitude


@dataclass(frozen=True, kw_only=True)
class _Scaled(Forecaster):
    terms: tuple[Term, ...]
    fits: tuple[tuple[int, Array], ...]
    """For each term, the plane and the quantiles of the index."""
    planes_wm2: Array

    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        plane, indices = self.fits[term_at(self.terms, now)]
        valid = now + np.arange(steps)
        pv_kw = indices[:, valid % indices.shape[1]] * self.planes_wm2[plane, site.timeline.history + valid]
        return np.clip(pv_kw, 0.0, site.pv_limit_kw(now))
