"""The cheapest schedule of a linear storage plant under demand charges, at any prices, by HiGHS.

From the fullest charge to the fullest discharge, a step's cost and the energy that it draws are linear between a
few powers: rest, balance, and the grid's limits. With `filled` for how far the step goes along each such piece,

    minimise    Σ (bill + wear) + Σ over windows of  per_kw·peak + Σ reserve_price·(required − stored)⁺ + terminal
    subject to  stored = the energy before − drawn, between floor and ceiling
                net − battery ≤ peak, in each step of a window
                a piece is entered only once the one before it is full

Only the last needs integers. Without it a step could burn energy, or buy and sell at once, which pays in few steps.
So it is imposed only on those in which a solution breaks it, until none does.
"""

import time
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from controllers.solvers.grid.problem import EXPORT_KW, Stages, drawn_kwh
from controllers.solvers.grid.reference import bill
from controllers.solvers.highs import solved
from controllers.solvers.planner import NO_BOUND, NoOptimum, PlannerOptions
from controllers.solvers.storage_model import StorageModel
from plants.accounts.settlement import Settlement
from plants.parameters import Array
from plants.tariffs.demand import Demand

_ROUNDING = 1e-7


class _Pieces(NamedTuple):
    """What a step comes to at the ends of its pieces, shaped (pieces + 1, steps)."""

    battery_kw: Array
    drawn_kwh: Array
    cost: Array


def _outcome(model: StorageModel, stages: Stages, battery_kw: Array) -> _Pieces:
    drawn = drawn_kwh(model, battery_kw)
    money = bill(model, stages.prices.T, stages.net_kw[:, 0] - battery_kw)
    return _Pieces(battery_kw, drawn, money + model.wear_per_kwh * np.maximum(drawn, 0.0))


def _pieces(model: StorageModel, stages: Stages) -> _Pieces:
    net_kw = stages.net_kw[:, 0]
    low_kw = -np.clip(model.charge_import_kw - net_kw, 0.0, model.charge_kw)
    high_kw = np.clip(stages.prices[:, EXPORT_KW] + net_kw, 0.0, model.discharge_kw)
    kinks_kw = [kw for kw in (0.0, -model.export_kw, model.import_kw, model.subscribed_kw) if np.isfinite(kw)]
    ends_kw = np.vstack([low_kw, high_kw, np.zeros_like(net_kw), *(net_kw - kw for kw in kinks_kw)])
    return _outcome(model, stages, np.sort(np.clip(ends_kw, low_kw, high_kw), axis=0))


class _Program:
    def __init__(
        self, model: StorageModel, stages: Stages, demand: Demand, stored_kwh: float, terminal: Settlement
    ) -> None:
        pieces = _pieces(model, stages)
        steps = pieces.cost.shape[1]
        self.filled = cp.Variable((len(pieces.cost) - 1, steps), bounds=[0, 1])
        self.battery_kw, self.drawn_kwh, self.step_cost = (
            ends[0] + cp.sum(cp.multiply(np.diff(ends, axis=0), self.filled), axis=0) for ends in pieces
        )
        stored = cp.Variable(steps + 1, bounds=[model.floor_kwh, model.ceiling_kwh])
        self.constraints = [stored[0] == stored_kwh, stored[1:] == stored[:-1] - self.drawn_kwh]

        peaks = cp.Variable(len(demand.windows))
        charges = [window.charge for window in demand.windows]
        counted = [window.steps for window in demand.windows]
        of_window = np.repeat(np.arange(len(counted)), [len(each) for each in counted])
        grid_kw = (stages.net_kw[:, 0] - self.battery_kw)[np.concatenate(counted)]
        self.constraints += [grid_kw <= peaks[of_window], peaks >= np.take(demand.initial_kw, charges)]

        missing, gained = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
        self.constraints.append(stored[-1] == terminal.level_kwh + gained - missing)
        if not terminal.is_convex:
            gains, most_kwh = cp.Variable(boolean=True), model.ceiling_kwh
            self.constraints += [gained <= most_kwh * gains, missing <= most_kwh * (1 - gains)]
        self.cost = cp.sum(self.step_cost) + demand.per_kw[charges] @ peaks
        self.cost += terminal.missing_price * missing - terminal.gained_price * gained
        self.shortfall = (
            cp.sum(cp.pos(stages.required_kwh[:, 0] - stored[1:])) if stages.required_kwh.size else 0
        )

    def in_order(self, steps: NDArray[np.bool_]) -> list[cp.Constraint]:
        if not steps.any():
            return []
        filled = self.filled[:, np.flatnonzero(steps)]
        passed = cp.Variable((filled.shape[0] - 1, filled.shape[1]), boolean=True)
        return [filled[1:] <= passed, passed <= filled[:-1]]


def schedule(
    model: StorageModel,
    stages: Stages,
    demand: Demand,
    stored_kwh: float,
    terminal: Settlement,
    options: PlannerOptions,
) -> Array:
    """The battery power of every step. Without `keep_limits`, the reserve is kept where that is free."""
    program, deadline = (
        _Program(model, stages, demand, stored_kwh, terminal),
        time.monotonic() + options.seconds,
    )
    at_rest = _outcome(model._replace(excess_price=0.0), stages, np.zeros(len(stages.net_kw))).cost
    turnover = np.abs(at_rest).sum() + sum(due.sum() for _, due in demand.bills(stages.net_kw[:, 0]))
    gap = options.gap * max(turnover, model.price_scale)
    ordered = np.zeros(len(stages.net_kw), bool)

    def solve(objective: cp.Expression, *more: cp.Constraint) -> None:
        while True:
            constraints = [*program.constraints, *program.in_order(ordered), *more]
            _solve(cp.Problem(cp.Minimize(objective), constraints), gap, deadline, options)
            true = _outcome(model, stages, program.battery_kw.value)
            broken = np.abs(true.drawn_kwh - program.drawn_kwh.value) > _ROUNDING
            broken |= true.cost - program.step_cost.value > _ROUNDING * model.price_scale
            if not (broken & ~ordered).any():
                return
            ordered[broken] = True

    solve(program.cost + options.keep_limits * model.reserve_price * program.shortfall)
    if stages.required_kwh.size and not options.keep_limits:
        solve(program.shortfall, program.cost <= program.cost.value + _ROUNDING * model.price_scale)
    return np.asarray(program.battery_kw.value)


def _solve(problem: cp.Problem, gap: float, deadline: float, options: PlannerOptions) -> None:
    seconds = max(deadline - time.monotonic(), 0.0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a solution that is cut short
        if solved(problem, mip_rel_gap=0.0, mip_abs_gap=gap, time_limit=seconds):
            return
    if time.monotonic() < deadline:
        raise NoOptimum(NO_BOUND)
    raise NoOptimum(
        f"HiGHS proved no schedule to be within controller.gap ({options.gap:g}) of the optimum in "
        f"{options.seconds / 60:g} minutes; raise controller.gap or controller.time_limit, or shorten the period"
    )
