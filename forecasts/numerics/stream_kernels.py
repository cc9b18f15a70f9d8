"""Compiled loops that turn white noise into scenarios. Arrays are shaped (steps, paths)."""

import math

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array

TABLE_REACH = 8.0
"""The table of `through_quantiles` covers normal scores from minus this to plus this."""


@compiled
def correlate(noise: Array, lag_one: float) -> None:
    """Turn white noise into stationary AR(1) paths, in place."""
    fresh = math.sqrt(1.0 - lag_one * lag_one)
    for step in range(1, noise.shape[0]):
        for path in range(noise.shape[1]):
            noise[step, path] = lag_one * noise[step - 1, path] + fresh * noise[step, path]


@compiled
def through_quantiles(
    scores: Array, ordered: Array, positions: Array, edge: float, tail: Array, low: Array, high: Array
) -> None:
    """Replace normal scores by the values of the same probability, in place.

    `ordered` (steps, members) holds sorted members, the outer ones at the scores −edge and +edge. `positions`
    tabulates the fractional member index on an even grid of scores. Past the outer members, values go on
    with the slope `tail` of each step, as far as `low` and `high`.
    """
    last = ordered.shape[1] - 1
    cells_per_score = (len(positions) - 1) / (2.0 * TABLE_REACH)
    for step in range(scores.shape[0]):
        members = ordered[step]
        for path in range(scores.shape[1]):
            score = scores[step, path]
            inside = min(max(score, -edge), edge)
            place = (inside + TABLE_REACH) * cells_per_score
            cell = int(place)
            position = positions[cell] + (place - cell) * (positions[cell + 1] - positions[cell])
            below = min(max(int(position), 0), last - 1)
            value = members[below] + (position - below) * (members[below + 1] - members[below])
            scores[step, path] = min(max(value + (score - inside) * tail[step], low[step]), high[step])
