"""Synthetic loads, each with a yearly mean of about 1."""

import numpy as np

from forecasts.parameters import Array
from forecasts.site.synthetic.clock import Clock


def _factor(noise: Array, spread: float) -> Array:
    """A log-normal factor with mean 1."""
    return np.exp(spread * noise - spread**2 / 2)


def home(clock: Clock, seed: int) -> Array:
    """A base load, and meals and evenings that come in bursts; mornings are later at weekends."""
    morning = np.where(clock.workday, clock.bump(7, 1.0), clock.bump(9.5, 1.5))
    habits = 0.9 * morning + 0.55 * clock.bump(12.5, 2) + 1.45 * clock.bump(19.5, 2.1)
    bursts = _factor(clock.noise(seed, "appliances", 0.6), 0.65)
    presence = _factor(clock.noise(seed, "presence", 24), 0.15)
    return (0.46 + habits * bursts) * presence * (1 + 0.15 * clock.winter)


def office(clock: Clock, seed: int) -> Array:
    """A high base load, and a plateau from seven to six on working days."""
    open_hours = 1 / (1 + np.exp(-1.5 * (clock.hour - 7))) / (1 + np.exp(clock.hour - 18))
    staff = clock.workday * open_hours * _factor(clock.noise(seed, "presence", 24), 0.12)
    return (0.8 + 0.61 * staff) * _factor(clock.noise(seed, "appliances", 1.5), 0.07)


def teaching(clock: Clock, seed: int) -> Array:
    """A low base load, and classes from eight to five on working days. A year's peak is about 7 times the mean."""
    open_hours = 1 / (1 + np.exp(-2 * (clock.hour - 8))) / (1 + np.exp(2 * (clock.hour - 17)))
    classes = clock.workday * open_hours * _factor(clock.noise(seed, "presence", 24), 0.25)
    return (0.3 + 2.6 * classes) * _factor(clock.noise(seed, "appliances", 1.5), 0.2)


def lighting(clock: Clock, seed: int) -> Array:
    """Lamps from dusk to dawn that brighten with traffic, and controls that are always on."""
    dark = np.clip((1 - clock.sky.elevation_degrees) / 4, 0, 1)
    traffic = (clock.bump(19.5, 2.5) + 0.7 * clock.bump(6.5, 1.5)) * _factor(
        clock.noise(seed, "traffic", 3), 0.25
    )
    return 0.08 + dark * (1.5 + 1.1 * traffic) * _factor(clock.noise(seed, "dimming", 6), 0.05)


SHAPES = {"home": home, "office": office, "teaching": teaching, "lighting": lighting}
