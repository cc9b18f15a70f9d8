"""One-step models of a quasi-periodic series (Csáji, Kis and Kovács, section 5.1).

    y(t) = g(y(t − 1), …, y(t − p), v) + n(t)

p is the order, and the input v is the mean of y at each time of day. A step's slot is its place in the day.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from forecasts.parameters import Array

Slots = NDArray[np.int64]
FOLDS = 10


class Cases(NamedTuple):
    lags: Array
    """Shaped (cases, order), the latest first."""
    slots: Slots
    outcomes: Array

    def only(self, chosen: np.ndarray) -> "Cases":
        return Cases(self.lags[chosen], self.slots[chosen], self.outcomes[chosen])


class OneStep(Protocol):
    def __call__(self, lags: Array, slots: Slots) -> Array:
        """The next value of each case."""
        ...

    def continue_paths(self, paths: Array, slots: Slots) -> None:
        """Add the prediction for each of these slots in turn to `paths`, as `path_kernels` describes them."""
        ...


Learner = Callable[[Cases, Array], OneStep]
"""Fits a model to cases, given v for each slot."""


class OrderScore(NamedTuple):
    order: int
    rmse: float
    """The mean over the folds."""
    rmse_std: float


def cases_of(series: Array, order: int, first_slot: int, per_day: int) -> Cases:
    windows = sliding_window_view(series, order + 1)
    return Cases(windows[:, -2::-1], (first_slot + np.arange(order, len(series))) % per_day, windows[:, -1])


def daily_means(cases: Cases, per_day: int) -> Array:
    counts = np.bincount(cases.slots, minlength=per_day)
    sums = np.bincount(cases.slots, cases.outcomes, per_day)
    return np.divide(sums, counts, out=np.full(per_day, cases.outcomes.mean()), where=counts > 0)


def cross_validate(learn: Learner, series: Array, per_day: int, orders: Iterable[int]) -> list[OrderScore]:
    """The one-step RMSE of each order on ten blocks of time, each left out in turn, also of the daily means."""
    wanted = list(orders)
    longest = cases_of(series, max(wanted), 0, per_day)
    folds = np.arange(len(longest.outcomes)) * FOLDS // len(longest.outcomes)
    scores = []
    for order in wanted:
        cases, errors = longest._replace(lags=longest.lags[:, :order]), []
        for fold in np.unique(folds):
            seen, unseen = cases.only(folds != fold), cases.only(folds == fold)
            model = learn(seen, daily_means(seen, per_day))
            errors.append(np.sqrt(np.mean((model(unseen.lags, unseen.slots) - unseen.outcomes) ** 2)))
        scores.append(OrderScore(order, float(np.mean(errors)), float(np.std(errors))))
    return scores
