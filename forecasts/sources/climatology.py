"""Forecasts that replay recent days. A day is 24 hours, also across a clock change."""

from functools import lru_cache

import numpy as np
from pydantic import Field

from forecasts.parameters import Array, Duration
from forecasts.site.timeline import Timeline
from forecasts.sources.source import Source, Steps

LEAST_DAYS = 3


def replay(past_kw: Array, steps: int, steps_per_day: int, most_days: int) -> Array:
    """One member for each recent day, the latest first. A member that reaches the present starts over."""
    days = min(most_days, len(past_kw) // steps_per_day)
    return past_kw[len(past_kw) - days * steps_per_day :][_replayed(days, steps, steps_per_day)]


@lru_cache(maxsize=2)
def _replayed(days: int, steps: int, steps_per_day: int) -> Steps:
    """Which of the last days' steps each member takes. It is the same for most issues of a feed."""
    starts = np.arange(days - 1, -1, -1) * steps_per_day
    return (starts[:, None] + np.arange(steps)) % (days * steps_per_day)


class Climatology(Source):
    """The previous days, as members."""

    window_days: int = Field(default=30, ge=1)
    """How many previous days; fewer are used while the history is shorter."""

    def least_history_days(self) -> int:
        return min(self.window_days, LEAST_DAYS)

    def member_count(self, timeline: Timeline) -> int:
        return min(self.window_days, timeline.history // timeline.per_day)

    def predict(self, past_kw: Array, steps: int, steps_per_day: int) -> Array:
        return replay(past_kw, steps, steps_per_day, self.window_days)


class Persistence(Source):
    """The last 24 hours again."""

    update: Duration = "1min"
    """How often a new forecast is issued; at most once a step."""

    def member_count(self, timeline: Timeline) -> int:
        return 1

    def predict(self, past_kw: Array, steps: int, steps_per_day: int) -> Array:
        return replay(past_kw, steps, steps_per_day, 1)
