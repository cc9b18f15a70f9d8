"""The recursion of the load regression."""

import numpy as np

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array


@compiled(fastmath=True)
def recurse(week_kw: Array, lag_weights: Array, week_weight: float, driven_kw: Array) -> Array:
    """Paths shaped (members, steps) that continue the past week, each value feeding the later ones.

    `lag_weights` are for the latest steps, oldest first. `driven_kw` (members, steps) is the part that does
    not depend on the path: the hour's level and the noise.
    """
    week, lags = len(week_kw), len(lag_weights)
    members, steps = driven_kw.shape
    paths = np.empty((members, steps))
    path = np.empty(week + steps)
    path[:week] = week_kw
    for member in range(members):
        for step in range(steps):
            value = driven_kw[member, step] + week_weight * path[step]
            latest = path[week + step - lags : week + step]
            for lag in range(lags):
                value += lag_weights[lag] * latest[lag]
            path[week + step] = value
        paths[member] = path[week:]
    return paths
