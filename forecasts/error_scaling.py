"""Error scaling (Schmitt, Rodemann and Adamy, eq. 12): member → actual + s·(member − actual).

It mixes the truth in, so it comes after every stage that learns. Each series is scaled on its own, and its mean
moves in proportion until it reaches a physical limit.
"""

import numpy as np

from forecasts.parameters import Array
from forecasts.scaling import Bounded
from forecasts.scenarios.member_kernels import held_back


def scale_errors(forecasts: list[Bounded], actuals: Array, scale: float) -> list[Bounded]:
    """For net load alone, or for load and PV. `actuals` has a row for each, of what really happened."""
    # A limit gives way to the truth, or a scale of 0 would not return it.
    extremes = zip(actuals.min(axis=1).tolist(), actuals.max(axis=1).tolist(), strict=True)
    forecasts = [
        Bounded(members, min(low_kw, least), max(high_kw, most))
        for (members, low_kw, high_kw), (least, most) in zip(forecasts, extremes, strict=True)
    ]
    centres = actuals
    if len(forecasts) == 2 and scale > 1:
        means = np.array([np.add.reduce(forecast.members) / len(forecast.members) for forecast in forecasts])
        limits = np.array([(forecast.low_kw, forecast.high_kw) for forecast in forecasts])
        centres = actuals - held_back(means - actuals, actuals, limits, scale)
    return [
        forecast.limited(centre + scale * (forecast.members - actual))
        for forecast, actual, centre in zip(forecasts, actuals, centres, strict=True)
    ]
