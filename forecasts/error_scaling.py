"""Error scaling (Schmitt, Rodemann and Adamy, eq. 12): member → actual + s·(member − actual).

It mixes the truth in, so it comes after every stage that learns. Each series is scaled on its own, and its mean
moves in proportion until it reaches a physical limit.
"""

from collections.abc import Sequence

import numpy as np

from forecasts.parameters import Array
from forecasts.scaling import Bounded


def scale_errors(forecasts: Sequence[Bounded], actuals: Sequence[Array], scale: float) -> list[Bounded]:
    """For net load alone, or for load and PV. `actuals` holds what really happened to each."""
    # A limit gives way to the truth, or a scale of 0 would not return it.
    forecasts = [
        Bounded(members, min(low_kw, actual.min()), max(high_kw, actual.max()))
        for (members, low_kw, high_kw), actual in zip(forecasts, actuals, strict=True)
    ]
    centres = actuals
    if len(forecasts) == 2 and scale > 1:
        centres = actuals - _held_back_kw(forecasts, np.array(actuals), scale)
    return [
        forecast.limited(centre + scale * (forecast.members - actual))
        for forecast, actual, centre in zip(forecasts, actuals, centres, strict=True)
    ]


def _held_back_kw(forecasts: Sequence[Bounded], actuals: Array, scale: float) -> Array:
    """What to take off the scaled errors of load and PV, shaped (2, steps), so that net load's never shrinks.

    Errors of one sign offset each other in load less PV. Once a limit has stopped the larger, the smaller stops too.
    """
    errors = np.array([forecast.members.mean(axis=0) for forecast in forecasts]) - actuals
    low_kw, high_kw = np.array([forecast[1:] for forecast in forecasts]).T[:, :, None]
    room, size = np.where(errors < 0, actuals - low_kw, high_kw - actuals), np.abs(errors)
    reached = np.divide(room, size, out=np.full_like(size, scale), where=room < scale * size)
    held = (errors[0] * errors[1] > 0) & (size <= size[::-1]) & (reached[::-1] < reached)
    return np.where(held, (scale - reached[::-1]) * errors, 0.0)
