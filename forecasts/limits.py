"""Physical limits on members, kept without moving their mean.

Clipping alone would move it, and a wider forecast would then also be a biased one. Members keep their order.
"""

import numpy as np

from forecasts.parameters import Array


def above(members: Array, floor_kw: float) -> Array:
    """Clip members shaped (members, steps) at a floor, and shrink them towards it by as much as keeps the mean.

    Where the mean itself is below the floor, all members end on the floor.
    """
    height = np.maximum(members - floor_kw, 0.0)
    wanted, clipped = np.maximum(members.mean(axis=0) - floor_kw, 0.0), height.mean(axis=0)
    return floor_kw + height * np.divide(wanted, clipped, out=np.zeros_like(wanted), where=clipped > 0)


def within(members: Array, low_kw: float, high_kw: float) -> Array:
    """Like `above`, at both limits. A step whose members lie between them stays exactly as it is."""
    if members.min() < low_kw:
        members = np.where(members.min(axis=0) < low_kw, above(members, low_kw), members)
    if members.max() > high_kw:
        # This only lifts members towards the ceiling, so they stay above the floor.
        members = np.where(members.max(axis=0) > high_kw, -above(-members, -high_kw), members)
    return members
