"""Compiled loops over the members of one forecast, which run at every issue."""

import numpy as np

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array


@compiled
def keep_within(members: Array, low_kw: float, high_kw: float) -> None:
    """Bring members shaped (members, steps) within physical limits, in place, so that their mean stays.

    Those beyond a limit are clipped, and all are then drawn towards it by as much as restores the mean. They keep
    their order. If the mean itself is beyond a limit, all end on it. A step that is within the limits is untouched.
    """
    count, steps = members.shape
    # Drawing members towards the ceiling only lifts them, so they stay above the floor.
    for limit, inwards in ((low_kw, 1.0), (high_kw, -1.0)):
        if np.isinf(limit):
            continue
        for step in range(steps):
            total, clipped, least = 0.0, 0.0, 0.0
            for member in range(count):
                room = inwards * (members[member, step] - limit)
                total, clipped, least = (
                    total + members[member, step],
                    clipped + max(room, 0.0),
                    min(least, room),
                )
            if least < 0:
                wanted = max(inwards * (total / count - limit), 0.0)
                share = wanted / (clipped / count) if clipped > 0 else 0.0
                for member in range(count):
                    room = max(inwards * (members[member, step] - limit), 0.0)
                    members[member, step] = limit + inwards * room * share


@compiled
def deal_slices(members: Array, order: np.ndarray, resized: Array) -> None:
    """Fill `resized` with the means of equally likely slices of each step's members, which `order` sorts.

    All three are shaped (steps, members).
    """
    given, count = members.shape[1], resized.shape[1]
    turns, extra = divmod(count, given)
    for step in range(len(members)):
        values, ranked = members[step], order[step]
        # In these units a member is `count` wide and a slice `given`; `left` is what remains of the member `rank`.
        rank, left = 0, count
        for member in ranked:
            copies = turns + (member < extra)
            for copy in range(copies):
                least, excess, needed = values[ranked[rank]], 0.0, given
                while needed >= left and rank < given - 1:
                    excess += left * (values[ranked[rank]] - least)
                    rank, needed, left = rank + 1, needed - left, count
                excess += needed * (values[ranked[rank]] - least)
                left -= needed
                # If the first copy always took the lower slice, the first paths would be a biased sample.
                turn = copies - 1 - copy if member % 2 else copy
                resized[step, member + turn * given] = least + excess / given
