"""Compiled loops that turn white noise into scenarios."""

import math

import numpy as np
from numba import uint64

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array

TABLE_REACH = 8.0
"""The table of `through_quantiles` covers normal scores from minus this to plus this."""


@compiled
def correlate(noise: Array, lag_one: float) -> None:
    """Turn white noise, shaped (issues, steps, paths), into stationary AR(1) paths, in place."""
    fresh = math.sqrt(1.0 - lag_one * lag_one)
    issues, steps, paths = noise.shape
    for issue in range(issues):
        for step in range(1, steps):
            before, now = noise[issue, step - 1], noise[issue, step]
            for path in range(paths):
                now[path] = lag_one * before[path] + fresh * now[path]


@compiled
def through_quantiles(
    scores: Array, ordered: Array, positions: Array, edge: float, tail: Array, low: Array, high: Array
) -> None:
    """Replace normal scores, shaped (steps, paths), by the values of the same probability, in place.

    `ordered` (steps, members) holds sorted members, the outer ones at the scores −edge and +edge. `positions`
    tabulates the fractional member index on an even grid of scores. Past the outer members, values go on
    with the slope `tail` of each step, as far as `low` and `high`.
    """
    steps, paths = scores.shape
    last_gap, one = ordered.shape[1] - 2, uint64(1)  # unsigned indices need no check for a negative one
    cells_per_score = (len(positions) - 1) / (2.0 * TABLE_REACH)
    reached = np.empty(paths)
    # In one loop, each look-up would wait for the last. Apart they overlap, and the outer two fill vector lanes.
    for step in range(steps):
        row, slope, least, most = scores[step], tail[step], low[step], high[step]
        for path in range(paths):
            inside = row[path] if row[path] > -edge else -edge
            inside = inside if inside < edge else edge
            reached[path] = (inside + TABLE_REACH) * cells_per_score
            row[path] -= inside
        for path in range(paths):
            cell = int(reached[path])
            start, end = positions[uint64(cell)], positions[uint64(cell) + one]
            reached[path] = start + (reached[path] - cell) * (end - start)
        for path in range(paths):
            below = int(reached[path])  # a position is above −1, so this is at least 0
            below = below if below < last_gap else last_gap
            lower, upper = ordered[step, uint64(below)], ordered[step, uint64(below) + one]
            reached[path] = lower + (reached[path] - below) * (upper - lower)
        for path in range(paths):
            value = reached[path] + row[path] * slope
            value = least if value < least else value
            row[path] = most if value > most else value
