"""An ensemble with another number of members, in which each of the given ones weighs the same.

Repeating 30 members in turn to make 50 would count 20 of them twice. Instead, each step's sorted values are cut
into 50 slices of equal probability, and the slices' means go to the repeated members in the order of their values.
So the mean and the limits stay, and each new path follows the ups and downs of the one that it repeats. This is
ensemble copula coupling, with the repeated members as its template.
"""

import numpy as np

from forecasts.parameters import Array
from forecasts.scenarios.distribution import even_levels, quantiles_of
from forecasts.scenarios.member_kernels import deal_slices


def resized_paths(members: Array, count: int) -> Array:
    """Shaped (..., count, steps). Path i follows member i, counted in turn; in whole turns, it is that member."""
    *issues, given, steps = members.shape
    if count % given == 0:
        return members if count == given else members[..., np.arange(count) % given, :]
    by_step = np.array(members.mT, dtype=float, order="C").reshape(-1, given)
    resized = np.empty((len(by_step), count))
    deal_slices(by_step, by_step.argsort(axis=1, kind="stable"), resized)
    return resized.reshape(*issues, steps, count).mT


def resized_quantiles(members: Array, count: int) -> Array:
    """The same distribution at `count` even levels, with the same mean. Its tails may cross a physical limit."""
    ordered = np.sort(members.mT)
    quantiles = quantiles_of(ordered, even_levels(count))
    # Taken about a member, the shift of equal members is exactly zero.
    least = ordered[..., :1]
    shift = (ordered - least).mean(axis=-1) - (quantiles - least).mean(axis=-1)
    return quantiles.mT + shift[..., None, :]
