"""Columns that are blank in turn, as a meter's tariffs are. Such a blank is no gap: nothing flowed there."""

import numpy as np
import pandas as pd

from forecasts.parameters import Array
from forecasts.site.reading.intervals import is_even, runs_of
from forecasts.site.reading.table import Integers, Mask

_SHARED = 0.2
"""The share of its rows that a column may have in common with the other, as a tariff may change within a row."""


def take_turns(one: Mask, other: Mask) -> bool:
    """Whether two columns with values in these rows, in the order of time, stand in for each other.

    Two sensors that report one after the other do not: each has single rows.
    """
    if np.sum(one & other) > _SHARED * min(np.sum(one & ~other), np.sum(other & ~one)):
        return False
    return all(own.sum() > 1.5 * len(runs_of(own)[0]) for own in (one, other))


def _standing(readings: Array) -> Array:
    """A register's last reading. What it counted up to its first one is taken from the interval after that."""
    first, second = readings[~np.isnan(readings)][:2]
    return pd.Series(readings).ffill().fillna(first - max(second - first, 0)).to_numpy()


def with_turns_filled(times: Integers, columns: list[Array], cumulative: bool) -> list[Array]:
    """Where it is another column's turn, a column is zero, and a register stands still."""
    valued = [~np.isnan(values) for values in columns]
    blank = [index for index, own in enumerate(valued) if not own.all()]
    if len(blank) < 2 or not is_even(times):
        return columns
    filled = list(columns)
    for index in blank:
        others = [valued[other] for other in blank if take_turns(valued[index], valued[other])]
        resting = ~valued[index] & np.any(others, axis=0)
        filled[index] = np.where(resting, _standing(columns[index]) if cumulative else 0.0, columns[index])
    return filled
