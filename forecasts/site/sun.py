"""The sun's path and the clear sky, from pvlib."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasts.parameters import Array
from forecasts.site.timeline import Timeline

USUAL_TILT_DEGREES = 30.0


class Panel(NamedTuple):
    tilt: float
    """Degrees from the horizontal."""
    azimuth: float
    """Degrees clockwise from north."""

    @classmethod
    def at(cls, latitude: float, tilt: float, azimuth: float | None = None) -> Self:
        """Without an azimuth, it faces the equator."""
        return cls(tilt, (180.0 if latitude >= 0 else 0.0) if azimuth is None else azimuth)

    def __str__(self) -> str:
        return f"a panel of tilt {self.tilt:g}° and azimuth {self.azimuth:g}°"


class Sun(NamedTuple):
    elevation_degrees: Array
    """As it appears, with refraction."""
    azimuth_degrees: Array
    day_of_year: Array

    def take(self, indices: NDArray[np.int64]) -> "Sun":
        return Sun(*(values.take(indices, mode="clip") for values in self))

    def clear_sky_wm2(self) -> dict[str, Array]:
        """`ghi`, `dni` and `dhi`."""
        from pvlib import clearsky

        sky = clearsky.simplified_solis(self.elevation_degrees)
        return {part: np.where(self.elevation_degrees > 0, values, 0.0) for part, values in sky.items()}


def _sun(times: pd.DatetimeIndex, latitude: float, longitude: float) -> Sun:
    from pvlib import solarposition

    sun = solarposition.ephemeris(times, latitude, longitude)
    return Sun(
        sun["apparent_elevation"].to_numpy(), sun["azimuth"].to_numpy(), times.day_of_year.to_numpy(float)
    )


def sun_at(seconds: Array, latitude: float, longitude: float) -> Sun:
    """At times in seconds since 1970 UTC."""
    return _sun(pd.to_datetime(seconds.astype(np.int64), unit="s", utc=True), latitude, longitude)


@dataclass(frozen=True)
class ClearSky:
    elevation_degrees: Array
    horizontal_wm2: Array
    tilted_wm2: Array
    """On the panel; if that is not known, on a usual one that faces the equator."""


@lru_cache(maxsize=4)
def clear_sky(timeline: Timeline, latitude: float, longitude: float, panel: Panel | None = None) -> ClearSky:
    """At the middle of each step of history and period."""
    from pvlib import irradiance

    middles = timeline.times(-timeline.history, timeline.steps) + pd.Timedelta(minutes=timeline.minutes / 2)
    sun, panel = _sun(middles, latitude, longitude), panel or Panel.at(latitude, USUAL_TILT_DEGREES)
    sky = sun.clear_sky_wm2()
    on_panel = irradiance.get_total_irradiance(*panel, 90 - sun.elevation_degrees, sun.azimuth_degrees, **sky)
    return ClearSky(sun.elevation_degrees, sky["ghi"], on_panel["poa_global"])
