"""The program of a linear storage plant under demand charges, at any prices, over some consecutive steps.

From the fullest charge to the fullest discharge, a step's cost and the energy that it draws are linear between a
few powers: rest, balance, and the grid's limits. With `filled` for how far the step goes along each such piece,

    minimise    Σ (bill + wear) + Σ over windows of  per_kw·peak + Σ reserve_price·(required − stored)⁺ + terminal
    subject to  stored = the energy before − drawn, between floor and ceiling
                net − battery ≤ peak, in each step of a window
                a piece is entered only once the one before it is full

Only the last needs integers. Without it a step could burn energy, or buy and sell at once.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from controllers.solvers.grid.problem import Stages, drawn_kwh
from controllers.solvers.grid.reference import bill, bill_kinks_kw, power_range
from controllers.solvers.storage_model import StorageModel
from plants.accounts.settlement import Settlement
from plants.parameters import Array
from plants.tariffs.demand import Demand

_ROUNDING = 1e-7


class Outcome(NamedTuple):
    battery_kw: Array
    drawn_kwh: Array
    cost: Array


def outcome(model: StorageModel, stages: Stages, battery_kw: Array) -> Outcome:
    """What each step comes to at a power."""
    drawn = drawn_kwh(model, battery_kw)
    money = bill(model, stages.prices.T, stages.net_kw[:, 0] - battery_kw)
    return Outcome(battery_kw, drawn, money + model.wear_per_kwh * np.maximum(drawn, 0.0))


def _ends_kw(model: StorageModel, stages: Stages) -> Array:
    """The powers between the pieces, shaped (pieces + 1, steps)."""
    net_kw = stages.net_kw[:, 0]
    low_kw, high_kw = power_range(model, stages.prices.T, net_kw, net_kw)
    kinks_kw = bill_kinks_kw(model, stages.prices[0])  # with no caps, they are the same in every step
    ends_kw = np.vstack([low_kw, high_kw, np.zeros_like(net_kw), *(net_kw - kw for kw in kinks_kw)])
    return np.sort(np.clip(ends_kw, low_kw, high_kw), axis=0)


class Program:
    """Its ends are free, and its peaks have no price, until the caller says otherwise."""

    def __init__(self, model: StorageModel, period: Stages, demand: Demand, steps: slice) -> None:
        count = steps.stop - steps.start
        self.model, self.stages = model, period.part(steps.start, count)
        ends = outcome(model, self.stages, _ends_kw(model, self.stages))
        self.filled = cp.Variable((len(ends.cost) - 1, count), bounds=[0, 1])
        self.battery_kw, self.drawn_kwh, self.step_cost = (
            each[0] + cp.sum(cp.multiply(np.diff(each, axis=0), self.filled), axis=0) for each in ends
        )
        self.stored = cp.Variable(count + 1, bounds=[model.floor_kwh, model.ceiling_kwh])
        self.dynamics = self.stored[1:] == self.stored[:-1] - self.drawn_kwh
        self.cost, self.shortfall = cp.sum(self.step_cost), cp.Constant(0.0)
        if period.required_kwh.size:
            required_kwh = np.append(model.floor_kwh, period.required_kwh)[steps.start : steps.stop + 1]
            self.shortfall = cp.sum(cp.pos(required_kwh - self.stored))

        # A row for each step of each window.
        counted = np.concatenate([window.steps for window in demand.windows])
        windows = np.repeat(np.arange(len(demand.windows)), [len(window.steps) for window in demand.windows])
        self.rows = (steps.start <= counted) & (counted < steps.stop)
        self.window_of_row, self.peaks = windows[self.rows], cp.Variable(len(demand.windows))
        self.constraints = [self.dynamics]
        if self.rows.any():
            grid_kw = (self.stages.net_kw[:, 0] - self.battery_kw)[counted[self.rows] - steps.start]
            self.below_peaks = grid_kw <= self.peaks[self.window_of_row]
            self.constraints.append(self.below_peaks)

    def settlement(self, terminal: Settlement) -> cp.Expression:
        """The terminal cost, with an integer if it is not convex."""
        lost_kwh, (_, missing_price, gained_price) = terminal.level_kwh - self.stored[-1], terminal
        if terminal.is_convex:
            return gained_price * lost_kwh + (missing_price - gained_price) * cp.pos(lost_kwh)
        missing_kwh, misses, most_kwh = cp.Variable(), cp.Variable(boolean=True), self.model.ceiling_kwh
        self.constraints += [
            missing_kwh <= most_kwh * misses,
            missing_kwh <= lost_kwh + most_kwh * (1 - misses),
        ]
        return gained_price * lost_kwh + (missing_price - gained_price) * missing_kwh

    def in_order(self, steps: NDArray[np.bool_]) -> list[cp.Constraint]:
        if not steps.any():
            return []
        filled = self.filled[:, np.flatnonzero(steps)]
        passed = cp.Variable((filled.shape[0] - 1, filled.shape[1]), boolean=True)
        return [filled[1:] <= passed, passed <= filled[:-1]]

    def out_of_order(self) -> NDArray[np.bool_]:
        """The steps in which the solution burns energy, or costs less than its power would."""
        true = outcome(self.model, self.stages, self.battery_kw.value)
        burns = np.abs(true.drawn_kwh - self.drawn_kwh.value) > _ROUNDING
        return burns | (true.cost - self.step_cost.value > _ROUNDING * self.model.price_scale)
