"""Consecutive issues of a feed, laid end to end as compiled code takes them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasts.parameters import Array


class Stretch(NamedTuple):
    """Runs share its arrays. From `Feed.stretches` they are always read-only and in C order: one type to Numba."""

    starts: NDArray[np.int64]
    """The step at which each issue is made, and last the step before which the stretch ends."""
    rows: NDArray[np.int64]
    """Each issue's first row below, and last the number of rows. It has a row for each step that it reaches."""
    mean_kw: Array
    """Shaped (rows,)."""
    scenarios_kw: Array
    """Shaped (rows, at least as many scenarios as were asked for). Fewer scenarios are the first of more."""

    def read_only(self) -> "Stretch":
        for array in self:
            array.flags.writeable = False
        return self


def joined_means(stretches: list[Stretch]) -> Stretch:
    """Consecutive stretches as one, without their scenarios."""
    starts = np.concatenate([stretches[0].starts[:1], *(each.starts[1:] for each in stretches)])
    rows = np.concatenate([[0], *(np.diff(each.rows) for each in stretches)]).cumsum()
    mean_kw = np.concatenate([each.mean_kw for each in stretches])
    return Stretch(starts, rows, mean_kw, np.empty((len(mean_kw), 0)))
