"""The lines below each step's cost-to-go."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.grid.problem import SELL, Stages
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from forecasts.numerics.records import record
from plants.accounts.settlement import Settlement
from plants.parameters import Array


@record
class Cuts(NamedTuple):
    """After step t, the cost-to-go is at least intercept + slope·stored for the first `count[t]` lines."""

    count: NDArray[np.int64]  # type: ignore[assignment]
    slope: Array
    """Shaped (steps, room), like `intercept`."""
    intercept: Array

    @classmethod
    def first(cls, model: StorageModel, stages: Stages, terminal: Settlement, room: int) -> Self:
        """The terminal cost after the last step; after each other, the most that the rest could earn."""
        steps = len(stages.net_kw)
        cuts = cls(np.empty(steps, np.int64), np.empty((steps, room)), np.empty((steps, room)))
        _fill_first(cuts, model, stages, *map(float, terminal))
        return cuts

    def have_room(self, more: int) -> bool:
        return max(self.count) + more <= self.slope.shape[1]

    def widened(self) -> Self:
        """A copy with twice the room."""
        slope, intercept = np.hstack([self.slope] * 2), np.hstack([self.intercept] * 2)
        return type(self)(self.count.copy(), slope, intercept)


@compiled(_nrt=False)
def _fill_first(
    cuts: Cuts,
    model: StorageModel,
    stages: Stages,
    level_kwh: float,
    missing_price: float,
    gained_price: float,
) -> None:
    last = len(cuts.count) - 1
    # Cuts must be convex, so gained energy is worth no more than missing energy costs.
    gained_price = min(gained_price, missing_price)
    cuts.count[last] = 1 + (gained_price < missing_price)
    cuts.slope[last, 0], cuts.intercept[last, 0] = -missing_price, missing_price * level_kwh
    cuts.slope[last, 1], cuts.intercept[last, 1] = -gained_price, gained_price * level_kwh
    when_full, earned = gained_price * level_kwh - gained_price * model.ceiling_kwh, 0.0
    for step in range(last, 0, -1):
        sold_kw = 0.0
        for net_kw in stages.net_kw[step]:
            sold_kw = max(sold_kw, model.discharge_kw - net_kw)
        earned += model.hours * stages.prices[step, SELL] * sold_kw
        cuts.count[step - 1], cuts.slope[step - 1, 0], cuts.intercept[step - 1, 0] = (
            1,
            0.0,
            when_full - earned,
        )
