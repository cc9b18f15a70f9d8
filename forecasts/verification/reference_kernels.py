"""The CRPS of the complete-history persistence ensemble, against which a scorecard measures skill."""

import numpy as np

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array


def complete_history_crps(series: Array, first: int, per_day: int, days_ahead: int) -> Array:
    """For each step from `first` on, the CRPS of all values at its time of day from `days_ahead` days before
    and earlier; NaN if there are none.
    """
    by_day = np.zeros((-(-len(series) // per_day), per_day))
    by_day.ravel()[: len(series)] = series
    errors, distances = np.zeros((2, *by_day.shape))
    _add_distances(by_day, days_ahead, errors, distances)
    members = np.arange(len(by_day))[:, None] - days_ahead + 1.0
    members[members < 1] = np.nan
    return (errors / members - distances.cumsum(axis=0) / members**2).ravel()[first : len(series)]


@compiled
def _add_distances(by_day: Array, days_ahead: int, errors: Array, distances: Array) -> None:
    """For each day, sum how far its members lie from its outcome, and from the newest of them."""
    days, per_day = by_day.shape
    for day in range(days_ahead, days):
        outcome, newest, error, distance = by_day[day], by_day[day - days_ahead], errors[day], distances[day]
        for earlier in range(day - days_ahead + 1):
            member = by_day[earlier]
            for slot in range(per_day):
                error[slot] += abs(member[slot] - outcome[slot])
                distance[slot] += abs(member[slot] - newest[slot])
