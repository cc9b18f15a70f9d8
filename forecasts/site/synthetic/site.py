"""Put a synthetic site together. It is drawn in quarter-hours, so every `site.step` sees the same weather."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np

from forecasts.parameters import Array
from forecasts.site.site import Site
from forecasts.site.synthetic import loads, weather
from forecasts.site.synthetic.clock import clock_for
from forecasts.site.synthetic.sizing import Sizing
from forecasts.site.timeline import Timeline

DEFAULT_LATITUDE = 50.0
PERFORMANCE_RATIO = 0.85
_DRAWN_MINUTES = 15


def _meridian(timeline: Timeline) -> float:
    """The longitude at which the zone's standard time is solar time."""
    start = timeline.times(0, 1)[0]
    degrees = (start.utcoffset() - (start.dst() or timedelta())).total_seconds() / 240
    return (degrees + 180) % 360 - 180


def _on_steps(quarter_hours: Array, minutes: int) -> Array:
    common = math.gcd(_DRAWN_MINUTES, minutes)
    return np.repeat(quarter_hours, _DRAWN_MINUTES // common).reshape(-1, minutes // common).mean(axis=1)


def synthesise(
    sizing: Sizing, timeline: Timeline, latitude: float | None, longitude: float | None, seed: int
) -> Site:
    latitude = DEFAULT_LATITUDE if latitude is None else latitude
    longitude = _meridian(timeline) if longitude is None else longitude
    history_days, days = -(-timeline.history // timeline.per_day), -(-timeline.steps // timeline.per_day)
    drawn = replace(timeline, minutes=_DRAWN_MINUTES, history=96 * history_days, steps=96 * days)
    clock = clock_for(drawn, latitude, longitude)
    sun = clock.sky.tilted_wm2 / 1000 * weather.clear_sky_index(clock, seed)
    series = {
        "load": sizing.load_kw * loads.SHAPES[sizing.load_shape](clock, seed),
        "pv": sizing.pv_kwp * np.minimum(PERFORMANCE_RATIO * sun, 1.0),
        "temperature": weather.temperature_c(clock, seed, latitude),
        "spot_price": weather.spot_price(clock, seed),
    }
    origin = history_days * timeline.per_day
    kept = slice(origin - timeline.history, origin + timeline.steps)
    on_steps = {name: _on_steps(values, timeline.minutes)[kept] for name, values in series.items()}
    return Site(timeline, on_steps, latitude, longitude, sizing.pv_kwp, seed)
