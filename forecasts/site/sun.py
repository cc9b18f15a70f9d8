"""The sun's path and the clear sky, from pvlib, at the middle of each step of history and period."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from forecasts.parameters import Array
from forecasts.site.timeline import Timeline

PANEL_TILT_DEGREES = 30.0


@dataclass(frozen=True)
class ClearSky:
    elevation_degrees: Array
    horizontal_wm2: Array
    tilted_wm2: Array
    """On a panel that faces the equator."""


@lru_cache(maxsize=4)
def clear_sky(timeline: Timeline, latitude: float, longitude: float) -> ClearSky:
    from pvlib import clearsky, irradiance, solarposition

    middles = timeline.times(-timeline.history, timeline.steps) + pd.Timedelta(minutes=timeline.minutes / 2)
    sun = solarposition.ephemeris(middles, latitude, longitude)
    elevation = sun["apparent_elevation"].to_numpy()
    sky = clearsky.simplified_solis(elevation)
    facing = 180.0 if latitude >= 0 else 0.0
    on_panel = irradiance.get_total_irradiance(
        PANEL_TILT_DEGREES,
        facing,
        90 - elevation,
        sun["azimuth"].to_numpy(),
        sky["dni"],
        sky["ghi"],
        sky["dhi"],
    )
    up = elevation > 0
    return ClearSky(elevation, np.where(up, sky["ghi"], 0.0), np.where(up, on_panel["poa_global"], 0.0))
