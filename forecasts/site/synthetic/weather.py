"""Synthetic clouds, air temperature and spot prices."""

import numpy as np

from forecasts.parameters import Array
from forecasts.site.synthetic.clock import Clock


def clear_sky_index(clock: Clock, seed: int) -> Array:
    """The share of clear-sky light that arrives: weather systems over days, passing clouds over hours."""
    cloudless = 0.8 * clock.noise(seed, "weather systems", 30) + 0.6 * clock.noise(seed, "clouds", 1.5)
    return 0.1 + 0.92 / (1 + np.exp(-(1.9 * cloudless + 0.4 - 0.5 * clock.winter)))


def temperature_c(clock: Clock, seed: int, latitude: float) -> Array:
    """Seasons that deepen towards the poles, warm afternoons on clear days, and spells of a few days."""
    yearly_mean = 27 - 0.0066 * latitude**2
    season = -0.18 * abs(latitude) * clock.winter
    daily_swing = 4 + 1.2 * np.tanh(clock.noise(seed, "weather systems", 30))
    day = daily_swing * np.cos(2 * np.pi * (clock.hour - 15) / 24)
    return yearly_mean + season + day + 3 * clock.noise(seed, "air masses", 72)


def spot_price(clock: Clock, seed: int) -> Array:
    """Hourly prices around 0.10 per kWh, always positive, with morning and evening peaks and a sunny dip."""
    demand = (0.35 * clock.bump(8, 1.5) + 0.45 * clock.bump(19, 2)) * np.where(clock.workday, 1.0, 0.5)
    night = -0.25 * clock.bump(3, 2.5)
    sun = (
        -0.45
        * clock.sky.horizontal_wm2
        / 1000
        * (1 + 0.5 * np.tanh(clock.noise(seed, "weather systems", 30)))
    )
    market = 0.2 * clock.noise(seed, "fuel and wind", 48) + 0.08 * clock.noise(seed, "bids", 2)
    hourly = (0.10 * np.exp(demand + night + sun + market)).reshape(-1, 4).mean(axis=1)
    return np.repeat(hourly.round(5), 4)
