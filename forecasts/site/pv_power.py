"""PV power from irradiance: pvlib's PVWatts model, with Faiman's cell temperature."""

import numpy as np

from forecasts.parameters import Array

POWER_PER_KELVIN = -0.004
"""Typical of crystalline silicon."""
RATED_CELL_C = 25.0


def pv_power_kw(
    irradiance_wm2: Array, peak_kw: float, air_c: Array | None = None, losses: float = 0.0
) -> Array:
    """Power from the irradiance on the panels. Where the air's temperature is unknown, cells are at 25 °C."""
    from pvlib import pvsystem, temperature

    light_wm2 = np.maximum(irradiance_wm2, 0.0)
    cell_c: Array | float = RATED_CELL_C
    if air_c is not None:
        cell_c = np.where(np.isnan(air_c), RATED_CELL_C, temperature.faiman(light_wm2, air_c))
    return pvsystem.pvwatts_dc(light_wm2, cell_c, peak_kw, POWER_PER_KELVIN) * (1 - losses)
