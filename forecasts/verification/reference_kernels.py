"""The CRPS of the complete-history persistence ensemble, against which a scorecard measures skill."""

import numpy as np

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array


@compiled
def complete_history_crps(series: Array, first: int, per_day: int, days_ahead: int) -> Array:
    """For each step from `first` on, the CRPS of all values at its time of day from `days_ahead` days before
    and earlier; NaN if there are none.
    """
    crps = np.full(len(series) - first, np.nan)
    for slot in range(per_day):
        values = series[slot::per_day].copy()
        distances = 0.0  # summed over all pairs of members
        for day in range(days_ahead, len(values)):
            count = day - days_ahead + 1
            error = 0.0
            for member in range(count):
                distances += abs(values[member] - values[count - 1])
                error += abs(values[member] - values[day])
            step = slot + day * per_day - first
            if step >= 0:
                crps[step] = error / count - distances / count**2
    return crps
