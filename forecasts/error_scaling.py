"""Error scaling (Schmitt, Rodemann and Adamy, eq. 12): member → actual + s·(member − actual).

It mixes the truth in, so it comes after every stage that learns. Each series is scaled on its own, and its mean
moves in proportion until it reaches a physical limit.
"""

import numpy as np

from forecasts.parameters import Array
from forecasts.scaling import Bounded


def scale_errors(forecasts: list[Bounded], actuals: Array, scale: float) -> list[Bounded]:
    """For net load alone, or for load and PV. `actuals` has what really happened to each, shaped (..., steps)."""
    # A limit gives way to the truth, or a scale of 0 would not return it.
    forecasts = [
        Bounded(members, np.minimum(low_kw, actual.min(axis=-1)), np.maximum(high_kw, actual.max(axis=-1)))
        for (members, low_kw, high_kw), actual in zip(forecasts, actuals, strict=True)
    ]
    centres = (
        actuals - _held_back(forecasts, actuals, scale) if len(forecasts) == 2 and scale > 1 else actuals
    )
    return [
        forecast.limited(centre[..., None, :] + scale * (forecast.members - actual[..., None, :]))
        for forecast, actual, centre in zip(forecasts, actuals, centres, strict=True)
    ]


def _held_back(forecasts: list[Bounded], actuals: Array, scale: float) -> Array:
    """What to take off the scaled errors of load and PV, so that the error of net load never shrinks.

    Errors of one sign offset each other in load less PV. So once a limit has stopped the larger from growing, the
    smaller stops too. Each array here has an entry for load and one for PV.
    """
    errors = np.array([forecast.members.mean(axis=-2) for forecast in forecasts]) - actuals
    floors, ceilings = np.array([(each.low_kw, each.high_kw) for each in forecasts]).swapaxes(0, 1)[..., None]
    pv_is_larger = abs(errors[1]) > abs(errors[0])
    stopping = np.array([~pv_is_larger, pv_is_larger]) & (errors[0] * errors[1] > 0)
    room = np.where(errors > 0, ceilings, floors) - actuals
    last_scales = np.divide(room, errors, out=np.full_like(errors, np.inf), where=stopping)
    return np.maximum(scale - last_scales[::-1], 0.0) * errors
