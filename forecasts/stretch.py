"""Consecutive issues of a feed, laid end to end as compiled code takes them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasts.parameters import Array


class Stretch(NamedTuple):
    """Runs share its arrays, so nothing may write to them. All are in C order."""

    starts: NDArray[np.int64]
    """The step at which each issue is made, and last the step before which the stretch ends."""
    rows: NDArray[np.int64]
    """Each issue's first row below, and last the number of rows. It has a row for each step that it reaches."""
    mean_kw: Array
    """Shaped (rows,)."""
    scenarios_kw: Array
    """Shaped (rows, at least as many scenarios as were asked for). Fewer scenarios are the first of more."""
