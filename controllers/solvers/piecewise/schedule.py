"""The cheapest schedule of `problem`, by dynamic programming with the exact cost-to-go."""

import numpy as np

from controllers.controller import Setting, Solver
from controllers.solvers.piecewise import envelope_kernels, kernels, reference
from controllers.solvers.piecewise.problem import (
    SLIVER,
    Problem,
    drawn_kwh,
    is_convex,
    linear_model,
    power_kw,
    step_costs,
    terminal_curve,
)
from controllers.solvers.storage_model import reserve_kwh
from controllers.solvers.terminal import terminal_cost
from plants.parameters import Array

MOST_KNOTS = 1000
"""Of a cost-to-go that is not convex. Near this many, a step takes several times as long as on a grid."""
KNOTS_PER_STEP = 32
"""Room is kept for this many on average: over twice the pieces that a step can add, so two curves always fit."""
_TIE = 1e-9
"""Marginal costs within this share of the price scale are equal."""


def best_schedule(
    setting: Setting, keep_limits: bool, stored_kwh: float, net_kw: Array, solver: Solver = "fast"
) -> Array | None:
    """The battery power in every step of the period, for a storage plant with no demand charge.

    It is None if the plant has no `linear_model`, or if its cost is not convex and passes `MOST_KNOTS`.
    """
    if (model := linear_model(setting, keep_limits)) is None:
        return None
    steps, floor_kwh, usable_kwh = len(net_kw), model.floor_kwh, model.ceiling_kwh - model.floor_kwh
    if not usable_kwh:
        return np.zeros(steps)
    problem = Problem(
        costs=step_costs(setting, model, net_kw),
        least_kwh=np.zeros(steps + 1),
        start_kwh=stored_kwh - floor_kwh,
        usable_kwh=usable_kwh,
        shortfall_price=model.shortfall_price,
        tie=_TIE * model.price_scale,
    )
    solve, settlement = _solve if solver == "fast" else reference.solve, terminal_cost(setting, steps)

    def plan(preferred_kwh: Array) -> tuple[Array, Array] | None:
        terminal = terminal_curve(model, settlement, problem.least_kwh[-1])
        return solve(problem, terminal, preferred_kwh, MOST_KNOTS)

    if (required_kwh := reserve_kwh(setting, net_kw[None, :])).size:
        least_kwh = required_kwh[:, 0] - floor_kwh
        if not keep_limits:
            # The reserve is free as far as the fullest of the cheapest plans keeps it. Where the cost is convex,
            # that plan is the fullest in every step, so no more of the reserve is free.
            if (fullest := plan(np.full(steps, -np.inf))) is None:
                return None
            least_kwh = np.minimum(least_kwh, fullest[1][1:])
        problem.least_kwh[1:] = least_kwh
    balancing_kwh = drawn_kwh(model, net_kw)
    if (best := plan(balancing_kwh)) is None:
        return None
    # Rest and balance come out exactly, whatever the rounding of the stored energy.
    drawn = np.where(np.abs(best[0]) < SLIVER * usable_kwh, 0.0, best[0])
    return np.where(drawn == balancing_kwh, net_kw, power_kw(model, drawn))


def _solve(
    problem: Problem, terminal: Array, preferred_kwh: Array, most_knots: int
) -> tuple[Array, Array] | None:
    """As `reference.solve`, but convex curves may have any number of knots.

    Where the curves outgrow their room, only each segment's last is kept, and the others are found again.
    """
    steps, convex = len(problem.costs), is_convex(problem.costs) and is_convex(terminal)
    curves, ends = np.empty((KNOTS_PER_STEP * steps + 3 * most_knots, 2)), np.empty(steps + 2, np.int64)

    def sweep(known: int, curve: Array) -> int:
        curves[: len(curve)], ends[known + 1], ends[known] = curve, -1, len(curve) - 1
        if convex:  # then the envelope is never compiled
            return int(kernels.sweep(problem, curves, ends, known))
        return int(envelope_kernels.sweep(problem, curves, ends, known, most_knots))

    segments = [(steps, terminal)]
    while (known := sweep(*segments[-1])) > 1:
        segments.append((known, curves[ends[known + 1] + 1 : ends[known] + 1].copy()))
    if not known:
        return None
    drawn, stored, first = np.empty(steps), np.full(steps + 1, problem.start_kwh), 0
    for stop, curve in reversed(segments):
        if first:
            sweep(stop, curve)
        kernels.follow(problem, curves, ends, first, stop, preferred_kwh, stored, drawn)
        first = stop
    return drawn, stored
