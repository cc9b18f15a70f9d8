"""What every synthetic series is made from: local time, the sun and seeded noise, in quarter-hours."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forecasts.numerics.random_streams import long_path
from forecasts.parameters import Array
from forecasts.site.sun import ClearSky, clear_sky
from forecasts.site.timeline import Timeline


@dataclass(frozen=True)
class Clock:
    timeline: Timeline
    hour: Array
    """Local time of day at the middle of each step."""
    workday: np.ndarray
    winter: Array
    """From −1 in late July to 1 in late January, and the reverse south of the equator."""
    sky: ClearSky

    def noise(self, seed: int, purpose: str, memory_hours: float) -> Array:
        """A standard normal series whose correlation falls to 1/e over `memory_hours`."""
        line = self.timeline
        return long_path(
            seed, purpose, line.origin, line.history, line.steps, math.exp(-line.hours / memory_hours)
        )

    def bump(self, hour: float, width_hours: float) -> Array:
        """A daily bell of height 1 around a local time."""
        apart = (self.hour - hour + 12) % 24 - 12
        return np.exp(-0.5 * (apart / width_hours) ** 2)


@lru_cache(maxsize=4)
def clock_for(timeline: Timeline, latitude: float, longitude: float) -> Clock:
    times = timeline.times(-timeline.history, timeline.steps)
    hour = np.asarray(times.hour + (times.minute + timeline.minutes / 2) / 60)
    winter = np.cos(2 * np.pi * (np.asarray(times.day_of_year) - 22) / 365.25) * (1 if latitude >= 0 else -1)
    sky = clear_sky(timeline, latitude, longitude)
    return Clock(timeline, hour, np.asarray(times.day_of_week < 5), winter, sky)
