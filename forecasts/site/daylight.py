"""Day and night, told from the PV itself, so that a site needs no coordinates."""

import numpy as np
from numpy.typing import NDArray

from forecasts.parameters import Array

RECENT_DAYS = 7
DARK_SHARE = 0.01
"""A time of day is night if its recent PV stays within this share of the recent peak."""


def daylight_by_day(pv_kw: Array, per_day: int) -> NDArray[np.bool_]:
    """Whether each step is at a time of day that had PV on the days before; the first day goes by itself.

    Shaped (days, steps of a day), with days counted from the start of the series; the last may reach past it.
    """
    days = np.pad(pv_kw, (0, -len(pv_kw) % per_day)).reshape(-1, per_day)
    record_kw = np.array(
        [days[max(day - RECENT_DAYS, 0) : max(day, 1)].max(axis=0) for day in range(len(days))]
    )
    return record_kw > DARK_SHARE * np.maximum(record_kw.max(axis=1, keepdims=True), 0.0)
