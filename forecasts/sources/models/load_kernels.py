"""The recursion of the load regression."""

import numpy as np

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array


@compiled(fastmath=True)
def recurse(
    week_kw: Array, lag_weights: Array, week_weight: float, levels_kw: Array, noise: Array, noise_kw: float
) -> Array:
    """Paths shaped (members, steps) that continue the past week, each value feeding the later ones.

    `lag_weights` are for the latest steps, oldest first, and `levels_kw` has each step's level. `noise`, shaped
    (steps, members), is centred and scaled by `noise_kw`.

    The model is linear, so a path is the one without noise plus a deviation, which has no past to read.
    """
    week, lags = len(week_kw), len(lag_weights)
    steps, members = noise.shape
    mean_kw, deviations, paths = (
        np.empty(week + steps),
        np.empty((steps, members)),
        np.empty((members, steps)),
    )
    for step in range(week):
        mean_kw[step] = week_kw[step]
    for step in range(steps):
        mean, latest = levels_kw[step] + week_weight * mean_kw[step], mean_kw[week + step - lags :]
        for lag in range(lags):
            mean += lag_weights[lag] * latest[lag]
        mean_kw[week + step] = mean

        now, centre = deviations[step], 0.0
        for member in range(members):
            centre += noise[step, member] / members
        for member in range(members):
            now[member] = noise_kw * (noise[step, member] - centre)
        if step >= week:
            for member in range(members):
                now[member] += week_weight * deviations[np.uint64(step - week), member]
        known = min(step, lags)
        _add_weighted(deviations[step - known : step], lag_weights[lags - known :], now)
        for member in range(members):
            paths[member, step] = mean + now[member]
    return paths


@compiled(fastmath=True)
def _add_weighted(rows: Array, weights: Array, total: Array) -> None:
    """Add `weights @ rows` to `total`, four rows in each pass over it."""
    fours = len(rows) // 4
    for four in range(fours):
        first, second, third, fourth = 4 * four, 4 * four + 1, 4 * four + 2, 4 * four + 3
        a, b, c, d = weights[first], weights[second], weights[third], weights[fourth]
        for at in range(len(total)):
            total[at] += (
                a * rows[first, at] + b * rows[second, at] + c * rows[third, at] + d * rows[fourth, at]
            )
    for row in range(4 * fours, len(rows)):
        for at in range(len(total)):
            total[at] += weights[row] * rows[row, at]
