"""From irradiance on the horizontal to that on a panel, by pvlib.

Hay and Davies' sky and an albedo of 0.25 are the defaults of pvlib's `ModelChain`. Where neither the direct nor the
diffuse part is known, Erbs' model splits the global irradiance.
"""

import numpy as np
from numpy.typing import NDArray

from forecasts.parameters import Array
from forecasts.site.sun import Panel, Sun, sun_at

LONGEST_MINUTES = 60
"""The sun's position at the middle of an interval stands for at most this long."""
NIGHT_WM2 = 1e-6
"""Added to a clear sky, it keeps the energy of an interval that the model calls night."""
_LOWEST_SUN_DEGREES = 3.0
"""Below this, as in pvlib's Erbs model, a direct part that is inferred is mostly error, and counts as diffuse."""


def on_panel_wm2(
    panel: Panel, sun: Sun, ghi: Array, dni: Array | None = None, dhi: Array | None = None
) -> Array:
    """From the global horizontal, direct normal and diffuse horizontal irradiance. Time is the last axis."""
    from pvlib import irradiance

    ghi, height = np.maximum(ghi, 0.0), np.sin(np.radians(sun.elevation_degrees))
    zenith = 90 - sun.elevation_degrees
    extraterrestrial = irradiance.get_extra_radiation(sun.day_of_year)
    if dni is None:
        diffuse = irradiance.erbs(ghi, zenith, sun.day_of_year)["dhi"] if dhi is None else dhi
        direct = np.where(sun.elevation_degrees > _LOWEST_SUN_DEGREES, (ghi - diffuse) / height, 0.0)
        dni, dhi = np.clip(direct, 0.0, extraterrestrial), None
    if dhi is None:
        dhi = np.maximum(ghi - dni * np.maximum(height, 0.0), 0.0)
    return irradiance.get_total_irradiance(
        *panel, zenith, sun.azimuth_degrees, dni, ghi, dhi, extraterrestrial, model="haydavies"
    )["poa_global"]


def means_on_panel_wm2(
    panel: Panel,
    place: tuple[float, float],
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    **horizontal_wm2: Array,
) -> Array:
    """Likewise for means over intervals, in seconds since 1970 UTC. Long ones are spread along the clear sky."""
    counts = -((starts - ends) // (60 * LONGEST_MINUTES))
    owner, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    middles = (
        starts[owner] + (np.arange(len(owner)) - firsts[owner] + 0.5) * ((ends - starts) / counts)[owner]
    )
    sun, pieces = sun_at(middles, *place), {}
    clear_wm2 = sun.clear_sky_wm2()
    for part, means in horizontal_wm2.items():
        shape = clear_wm2[part] + NIGHT_WM2
        pieces[part] = shape * (means * counts / np.add.reduceat(shape, firsts))[owner]
    return np.add.reduceat(on_panel_wm2(panel, sun, **pieces), firsts) / counts
