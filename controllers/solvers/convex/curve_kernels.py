"""The curves X_1(λ) of `kernels` for many scenarios, and for all plans that one forecast serves.

A step maps X_{t+1} to X_t by a shift and a clip, and any run of steps is again a shift and a clip. Plans that start
a step apart share all but their first and last steps. So for each worth, one pass composes the middle that all
plans share, then their tails, and then their heads. Once the clip has closed, later steps change nothing, and
neither do their stairs.

The stairs' worths depend on the prices alone, so all scenarios share them. They are taken in descending order, and
only as far as some plan needs them.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.convex.kernels import exchanges_kw, final_kwh, stairs_of
from controllers.solvers.convex.problem import Problem
from controllers.solvers.lanes import (
    LANES,
    filled,
    load,
    most,
    store,
)
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

STEPS, PLANS, WORTHS, _COUNTING, _HAS_RESERVE = range(5)
"""What `Curves.counts` holds. Only the stairs of the first _COUNTING steps can make the next worth."""
_MOST_VALUES = 2**23
_FAST = {"nnan", "nsz"}


class Curves(NamedTuple):
    """Room that is used again and again. Scenarios are padded to whole lanes with copies of the last."""

    counts: NDArray[np.int64]
    worths: Array
    """Descending."""
    reach_kwh: Array
    """X_1 just below each worth, shaped (plans, worths, scenarios)."""
    net_kw: Array
    """Shaped (tiles of scenarios, steps, lanes)."""
    least_kwh: Array
    """At the end of each step, shaped likewise."""
    stairs: Array
    """Shaped (steps, 6). Those that no scenario can use are −∞."""
    exchanges_kw: Array
    """At the latest worth, shaped (steps, 2)."""
    terminal: Array

    @classmethod
    def room_for(cls, scenarios: int, horizon: int) -> Self:
        """As most of it is never written to, it takes little memory."""
        tiles = -(-scenarios // LANES)
        plans = min(max(_MOST_VALUES // (10 * horizon * tiles * LANES), 1), horizon)
        steps = horizon + plans - 1
        worths = 5 * steps + 4
        by_step = np.empty((2, tiles, steps, LANES))
        return cls(
            np.zeros(5, np.int64),
            np.empty(worths),
            np.empty((plans, worths, tiles * LANES)),
            by_step[0],
            by_step[1],
            np.empty((steps, 6)),
            np.empty((steps, 2)),
            np.empty(3),
        )


@compiled(fastmath=_FAST, error_model="numpy")
def begin(model: StorageModel, problem: Problem, plans: int, curves: Curves) -> None:
    """Take a problem whose steps hold this many plans, each a step after the one before."""
    net_kw, required_kwh, (steps, scenarios) = problem.net_kw, problem.required_kwh, problem.net_kw.shape
    curves.counts[STEPS], curves.counts[PLANS], curves.counts[WORTHS] = steps, plans, 0
    curves.counts[_HAS_RESERVE] = len(required_kwh) > 0
    curves.terminal[0], curves.terminal[1], curves.terminal[2] = problem.terminal
    for step in range(steps):
        least_kw, most_kw = np.inf, -np.inf
        for tile in range(len(curves.net_kw)):
            for lane in range(LANES):
                scenario = np.uint64(min(tile * LANES + lane, scenarios - 1))
                curves.net_kw[tile, step, lane] = net = net_kw[step, scenario]
                least_kw, most_kw = min(least_kw, net), max(most_kw, net)
                if len(required_kwh):
                    curves.least_kwh[tile, step, lane] = required_kwh[step, scenario]
        stairs = stairs_of(model, problem.buy[step], problem.sell[step])
        used = most_kw > model.import_kw, most_kw > 0, True, True, least_kw < 0, least_kw < -model.export_kw
        for stair in range(6):
            curves.stairs[step, stair] = stairs[stair] if used[stair] else -np.inf


@compiled(inline="always")
def _next_worth(model: StorageModel, curves: Curves) -> float:
    count, counting = curves.counts[WORTHS], curves.counts[_COUNTING]
    if count == 0:
        return max(model.shortfall_price, curves.terminal[1])
    last, worth = curves.worths[count - 1], -np.inf
    stairs = curves.stairs.reshape(-1)
    for stair in range(6, 6 * min(counting, curves.counts[STEPS])):
        value = stairs[np.uint64(stair)]
        worth = max(worth, value if value < last else -np.inf)
    for price in range(1, 3 if counting > curves.counts[STEPS] else 0):
        worth = max(worth, curves.terminal[price] if curves.terminal[price] < last else -np.inf)
    return worth


@compiled(inline="always")
def _clip(values: Any, low: Any, high: Any) -> Any:
    return min(max(values, low), high)


@compiled(inline="always")
def _drawn_kwh(model: StorageModel, net_kw: Any, down_kw: float, up_kw: float) -> Any:
    discharge_kw = _clip(net_kw - down_kw, 0.0, model.discharge_kw)
    charge_kw = _clip(filled(up_kw) - net_kw, 0.0, model.charge_kw)
    per_discharge, per_charge = (
        model.hours / model.discharge_efficiency,
        model.hours * model.charge_efficiency,
    )
    return discharge_kw * per_discharge - charge_kw * per_charge


@compiled(fastmath=_FAST, error_model="numpy")
def extend(model: StorageModel, curves: Curves) -> bool:
    """Add the next lower worth to all curves, and say whether there was one."""
    worth, row = _next_worth(model, curves), curves.counts[WORTHS]
    if worth == -np.inf:
        return False
    steps, plans, has_reserve = curves.counts[STEPS], curves.counts[PLANS], curves.counts[_HAS_RESERVE]
    net_kw, least_kwh, reach_kwh, exchanges = (
        curves.net_kw,
        curves.least_kwh,
        curves.reach_kwh,
        curves.exchanges_kw,
    )
    horizon, per_plan, stairs = steps - plans + 1, reach_kwh.shape[1] * reach_kwh.shape[2], curves.stairs
    for step in range(steps):
        own = (
            stairs[step, 0],
            stairs[step, 1],
            stairs[step, 2],
            stairs[step, 3],
            stairs[step, 4],
            stairs[step, 5],
        )
        exchanges[step, 0], exchanges[step, 1] = exchanges_kw(model, own, model.import_kw, worth)
    floor, ceiling = filled(model.floor_kwh), filled(model.ceiling_kwh)
    final = filled(final_kwh(model, curves.terminal[0], curves.terminal[1], curves.terminal[2], worth))

    counting = 0
    for tile in range(len(net_kw)):
        first, out = tile * net_kw.shape[1] * LANES, row * reach_kwh.shape[2] + tile * LANES
        # X at the last plan's second step is clip(X at `step` + shift, low, high).
        shift, low, high, step = filled(0.0), floor, ceiling, plans
        while True:
            if has_reserve:
                low = _clip(load(least_kwh, first + (step - 1) * LANES) + shift, low, high)
            else:
                low = _clip(floor + shift, low, high)
            high = _clip(ceiling + shift, low, high)
            if step >= horizon:
                store(reach_kwh, out + (step - horizon) * per_plan, _clip(final + shift, low, high))
            if step == steps or (step % 4 == 0 and most(high - low) <= 0):
                break
            down_kw, up_kw = exchanges[np.uint64(step), 0], exchanges[np.uint64(step), 1]
            shift = shift + _drawn_kwh(model, load(net_kw, first + step * LANES), down_kw, up_kw)
            step += 1
        counting = max(counting, step + (step >= horizon) * steps)

        closed, shift, low, high = low, filled(0.0), floor, ceiling
        for plan in range(plans - 1, -1, -1):
            after = load(reach_kwh, out + plan * per_plan) if plan <= step - horizon else closed
            store(reach_kwh, out + plan * per_plan, _clip(after + shift, low, high))
            down_kw, up_kw = exchanges[np.uint64(plan), 0], exchanges[np.uint64(plan), 1]
            drawn = _drawn_kwh(model, load(net_kw, first + plan * LANES), down_kw, up_kw)
            shift = shift + drawn
            low, high = _clip(low + drawn, floor, ceiling), _clip(high + drawn, floor, ceiling)
    curves.worths[row], curves.counts[WORTHS], curves.counts[_COUNTING] = worth, row + 1, counting
    return True
