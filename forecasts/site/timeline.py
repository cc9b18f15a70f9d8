"""The steps of a study. Step 0 starts the simulated period; negative steps are history."""

from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasts.parameters import minutes_in


def midnight(day: date, timezone: str) -> int:
    """When a local day starts, in minutes since 1970 UTC."""
    return round(datetime.combine(day, time(), ZoneInfo(timezone)).timestamp() / 60)


@dataclass(frozen=True)
class Timeline:
    origin: int
    """When step 0 starts, in minutes since 1970 UTC."""
    minutes: int
    """The length of a step, which divides a day."""
    steps: int
    """Steps in the period. Across a clock change they need not be a multiple of `per_day`."""
    history: int
    """Steps before the period."""
    timezone: str

    @classmethod
    def from_midnight(cls, start: date, timezone: str, step: str, days: int, history_days: int) -> Self:
        origin, per_day = midnight(start, timezone), 1440 // minutes_in(step)
        return cls(origin, minutes_in(step), days * per_day, history_days * per_day, timezone)

    @property
    def hours(self) -> float:
        return self.minutes / 60

    @property
    def per_day(self) -> int:
        return 1440 // self.minutes

    def steps_in(self, duration: str) -> int:
        """The fewest whole steps that cover a duration."""
        return -(-minutes_in(duration) // self.minutes)

    def minute_at(self, step: int) -> int:
        """When a step starts, in minutes since 1970 UTC."""
        return self.origin + step * self.minutes

    def times(self, first: int, stop: int) -> pd.DatetimeIndex:
        """The local times at which the steps from `first` up to `stop` start."""
        minutes = self.origin + np.arange(first, stop) * self.minutes
        return pd.to_datetime(minutes * 60, unit="s", utc=True).tz_convert(self.timezone)

    @cached_property
    def minute_of_day(self) -> NDArray[np.int64]:
        """For each step of the period, in local time; likewise `weekday` (Monday is 0) and `month`."""
        times = self.times(0, self.steps)
        return np.asarray(times.hour * 60 + times.minute, dtype=np.int64)

    @cached_property
    def weekday(self) -> NDArray[np.int64]:
        return np.asarray(self.times(0, self.steps).day_of_week, dtype=np.int64)

    @cached_property
    def month(self) -> NDArray[np.int64]:
        return np.asarray(self.times(0, self.steps).month, dtype=np.int64)
