"""The compiled loop of `resizing`. Arrays are shaped (steps, members)."""

import numpy as np
from numba import njit

from forecasts.parameters import Array


@njit(cache=True)
def deal_slices(members: Array, order: np.ndarray, resized: Array) -> None:
    """Fill `resized` with the means of equally likely slices of each step's members, which `order` sorts."""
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
