"""Each step's cost under each of its net loads, as pieces that are linear in the energy drawn.

The cost bends at four grid powers and at rest. So whatever the net load, a piece is one of ten *uses* of energy:
to charge less or to discharge more, at one of five prices. Only the uses' widths depend on the net load.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.grid.problem import BUY, PENALTY, SELL, Stages
from controllers.solvers.lanes import LANES
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_KINKS = 4
_USES = 2 * (_KINKS + 1)


class StageCosts(NamedTuple):
    """Every array has a row for each step. Equal quantiles, as at night, are one *outcome*."""

    outcomes: NDArray[np.int64]
    of_quantile: NDArray[np.int64]
    """Which outcome each quantile is."""
    weight: Array
    """Of each outcome, in a whole number of lanes, like the next two."""
    cost: Array
    """Of the fullest charge, from which the uses start."""
    charged_kwh: Array
    uses: NDArray[np.int64]
    """Those that some outcome has, in order of slope."""
    slope: Array
    """Of each of `uses`, and then infinite."""
    width_kwh: Array
    """Shaped (steps, all ten uses, outcomes)."""

    @classmethod
    def empty(cls, steps: int, quantiles: int) -> Self:
        padded = -(-quantiles // LANES) * LANES
        return cls(
            np.empty(steps, np.int64),
            np.empty((steps, quantiles), np.int64),
            np.empty((steps, padded)),
            np.empty((steps, padded)),
            np.empty((steps, padded)),
            np.empty((steps, _USES + 1), np.int64),
            np.empty((steps, _USES + 1)),
            np.empty((steps, _USES, padded)),
        )


@compiled(error_model="numpy", _nrt=False, forceinline=True)
def _lay_out_outcome(
    model: StorageModel, prices: Array, net_kw: float, costs: StageCosts, step: int, outcome: int
) -> None:
    """The slopes are left in the order of all ten uses."""
    buy, sell, penalty = prices[BUY], prices[SELL], prices[PENALTY]
    power = -min(max(model.charge_import_kw - net_kw, 0.0), model.charge_kw)
    highest = min(max(model.discharge_export_kw + net_kw, 0.0), model.discharge_kw)
    grid_kw, per_charge = net_kw - power, model.hours * model.charge_efficiency
    money = buy * max(grid_kw, 0.0) + sell * max(min(grid_kw, 0.0), -model.export_kw)
    excess_kw, over_kw = max(grid_kw - model.import_kw, 0.0), max(grid_kw - model.subscribed_kw, 0.0)
    money += model.excess_price * excess_kw + penalty * over_kw
    costs.cost[step, outcome], costs.charged_kwh[step, outcome] = model.hours * money, -power * per_charge
    kinks_kw = (0.0, -model.export_kw, model.import_kw, model.subscribed_kw)
    bends = (buy - sell, sell, model.excess_price, penalty)
    while power < highest:
        end, price, use = (highest, 0.0, _USES - 1) if power >= 0 else (0.0, 0.0, _KINKS)
        for kink in range(_KINKS):
            if power < net_kw - kinks_kw[kink]:
                end, price, use = min(end, net_kw - kinks_kw[kink]), price + bends[kink], use - 1
        if power < 0:
            slope, width_kwh = -price / model.charge_efficiency, (end - power) * per_charge
        else:
            slope = model.wear_per_kwh - price * model.discharge_efficiency
            width_kwh = (end - power) * model.hours / model.discharge_efficiency
        costs.slope[step, use], costs.width_kwh[step, use, outcome], power = slope, width_kwh, end


@compiled(error_model="numpy", _nrt=False)
def lay_out(model: StorageModel, stages: Stages, costs: StageCosts, first: int, stop: int) -> None:
    """Fill in the steps from `first` up to `stop`."""
    quantiles, padded = stages.net_kw.shape[1], costs.weight.shape[1]
    for step in range(first, stop):
        net_kw, uses, slopes, count = stages.net_kw[step], costs.uses[step], costs.slope[step], 0
        for use in range(_USES + 1):
            uses[use], slopes[use] = 0, np.inf
        for outcome in range(padded):
            # A spare lane has no energy to hand out, and so keeps no other waiting.
            costs.weight[step, outcome], costs.cost[step, outcome] = 0.0, 0.0
            costs.charged_kwh[step, outcome] = -np.inf
            for use in range(_USES):
                costs.width_kwh[step, use, outcome] = 0.0
        for quantile in range(quantiles):
            if quantile == 0 or net_kw[quantile] != net_kw[quantile - 1]:
                _lay_out_outcome(model, stages.prices[step], net_kw[quantile], costs, step, np.int64(count))
                count += 1
            costs.of_quantile[step, quantile] = count - 1
            costs.weight[step, count - 1] += 1 / quantiles
        costs.outcomes[step] = count
        for use in range(_USES):  # a stable sort, which keeps each outcome's own order
            slope, place = slopes[use], use
            while place and slopes[place - 1] > slope:
                slopes[place], uses[place] = slopes[place - 1], uses[place - 1]
                place -= 1
            slopes[place], uses[place] = slope, use
