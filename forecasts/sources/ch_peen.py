"""The complete-history persistence ensemble (CH-PeEn) of net load, van der Meer and co-authors' benchmark."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from forecasts.parameters import Array
from forecasts.scenarios.distribution import even_levels
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.climatology import LEAST_DAYS
from forecasts.sources.source import Forecaster, Inputs, Source


class ChPeen(Source):
    """Quantiles of all past net load at the same time of day."""

    members: int = Field(default=50, ge=1, le=10_000)
    """How many quantiles it issues."""

    def least_history_days(self) -> int:
        return LEAST_DAYS

    def member_count(self, timeline: Timeline) -> int:
        return 0

    def fit(self, site: Site, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
        return (replace(self.forecaster_of("net", site), paths=False),)

    def predict(self, past_kw: Array, steps: int, steps_per_day: int) -> Array:
        days = past_kw[len(past_kw) % steps_per_day :].reshape(-1, steps_per_day)
        ordered = np.sort(days[:, :steps].T, axis=1)
        quantiles = ordered[:, (even_levels(self.members) * len(days)).astype(int)]
        return quantiles[np.arange(steps) % steps_per_day].T
