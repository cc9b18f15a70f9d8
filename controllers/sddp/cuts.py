"""The lines below each step's cost-to-go."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.storage_model import StorageModel
from plants.accounts.settlement import Settlement
from plants.parameters import Array


class Cuts(NamedTuple):
    """After step t, the cost-to-go is at least intercept + slope·stored for the first `count[t]` lines."""

    count: NDArray[np.int64]  # type: ignore[assignment]
    slope: Array
    """Shaped (steps, room), like `intercept`."""
    intercept: Array

    @classmethod
    def first(cls, model: StorageModel, net_kw: Array, sell: Array, terminal: Settlement) -> Self:
        """The terminal cost after the last step; after each other, the most that the rest could earn."""
        earned = model.hours * sell * np.maximum(model.discharge_kw - net_kw.min(axis=1), 0.0)
        # Cuts must be convex, so gained energy is worth no more than missing energy costs.
        prices = np.array([terminal.missing_price, min(terminal.gained_price, terminal.missing_price)])
        count, (slope, intercept) = np.ones(len(net_kw), np.int64), np.zeros((2, len(net_kw), 2))
        count[-1], slope[-1], intercept[-1] = len(set(prices)), -prices, prices * terminal.level_kwh
        when_full = intercept[-1, 1] + slope[-1, 1] * model.ceiling_kwh
        intercept[:-1, 0] = when_full - np.cumsum(earned[:0:-1])[::-1]
        return cls(count, slope, intercept)

    def with_room(self, more: int) -> Self:
        """These cuts, in arrays that can take more for each step."""
        missing = int(self.count.max()) + more - self.slope.shape[1]
        if missing <= 0:
            return self
        wider = ((0, 0), (0, missing + 16))
        return type(self)(self.count, np.pad(self.slope, wider), np.pad(self.intercept, wider))

    def since(self, step: int) -> Self:
        """A view of the later steps."""
        return type(self)(self.count[step:], self.slope[step:], self.intercept[step:])
