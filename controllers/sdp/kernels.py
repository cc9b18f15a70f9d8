"""`residual.transitions`, compiled."""

import numpy as np

from forecasts.numerics.compiling import compiled
from plants.parameters import Array


@compiled(fastmath=True)
def transitions(centres: Array, noise: Array) -> Array:
    (steps, starts), levels = centres.shape, (noise.shape[1] + 1) // 2
    weights, below = np.empty((steps, starts, levels)), np.empty(noise.shape[1])
    for step in range(steps):
        total = 0.0
        for span in range(noise.shape[1]):
            total += noise[step, span]
            below[span] = total
        for start in range(starts):
            centre = min(max(centres[step, start], 0.0), levels - 1.0)
            lower = min(int(centre), levels - 2)
            up, first = centre - lower, levels - 1 - lower
            for level in range(levels):
                own, next_up = (
                    noise[step, np.uint64(first + level)],
                    noise[step, np.uint64(first + level - 1)],
                )
                weights[step, start, level] = own + up * (next_up - own)
            last = first + levels - 2
            weights[step, start, 0] = (1 - up) * below[first] + up * below[first - 1]
            weights[step, start, levels - 1] = 1 - (1 - up) * below[last] - up * below[last - 1]
    return weights
