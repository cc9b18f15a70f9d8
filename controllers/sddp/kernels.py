"""The passes of `reference`, compiled, with no linear-programming solver.

A step's cost is convex and piecewise linear in the energy drawn, and the cuts' maximum is so in the energy left.
To split the stored energy between the two at least cost, start from the fullest charge and an empty battery, and
hand out energy to whichever piece has the lowest slope. The last slope is the multiplier. That order is the same
under every net load, so the backward pass takes a step's outcomes side by side, in vector lanes.

Passes often visit a kink, where rounding picks the multiplier, and other cuts then lead to other passes. So the
order of every sum here is part of the results, and nothing is fused.

Functions that allocate nothing run without Numba's reference counting (`_nrt`), which is slow.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from controllers.sddp.cuts import Cuts
from controllers.sddp.envelope import ONE, Envelope, add_cut, knots, trace_all
from controllers.sddp.stage_costs import StageCosts, lay_out
from controllers.solvers.grid.choice_kernels import best_power
from controllers.solvers.grid.problem import Stages
from controllers.solvers.lanes import (
    LANES,
    below,
    filled,
    load,
    product,
    store,
    where_below,
)
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from forecasts.numerics.records import record
from plants.parameters import Array


@record
class Program(NamedTuple):
    """A `plan.Program`. It keeps what it derives, so only the net loads of step `first` may change."""

    model: StorageModel
    stages: Stages
    cuts: Cuts
    costs: StageCosts
    envelope: Envelope

    @classmethod
    def of(cls, model: StorageModel, stages: Stages, cuts: Cuts) -> Self:
        costs, envelope = StageCosts.empty(*stages.net_kw.shape), Envelope.empty(cuts)
        lay_out(model, stages, costs, 0, len(stages.net_kw))
        trace_all(model, stages, cuts, envelope)
        return cls(model, stages, cuts, costs, envelope)

    def iterate(self, first: int, stored_kwh: float, draws: NDArray[np.int64]) -> tuple[float, float]:
        return run_passes(self, first, stored_kwh, draws)

    def best_power(self, first: int, stored_kwh: float, weights: Array, prices: Array) -> float:
        knots_kwh, after = knots(self.model, self.envelope, first)
        return best_power(
            self.model, knots_kwh, after, self.stages.net_kw[first], weights, prices, stored_kwh
        )


@compiled(_nrt=False, forceinline=True)
def _split(
    model: StorageModel, costs: StageCosts, envelope: Envelope, step: int, outcome: int, stored_kwh: float
) -> tuple[float, float, float]:
    """An outcome's least cost above the cost-to-go at the floor, its slope, and the energy that it leaves."""
    rises, widths, slopes = envelope.slope[step], envelope.width_kwh[step], costs.slope[step]
    spare_kwh, left_kwh = stored_kwh - model.floor_kwh + costs.charged_kwh[step, outcome], model.floor_kwh
    piece, use, value, slope = np.uint64(0), np.uint64(0), costs.cost[step, outcome], 0.0
    while True:
        if rises[piece] < slopes[use]:
            slope, width, piece = rises[piece], widths[piece], piece + ONE
            left_kwh += min(width, spare_kwh)
        elif slopes[use] < np.inf:
            width, use = costs.width_kwh[step, np.uint64(costs.uses[step, use]), outcome], use + ONE
            if width == 0:
                continue
            slope = slopes[use - ONE]
        else:
            break
        value += slope * min(width, spare_kwh)
        spare_kwh -= width
        if spare_kwh < 0:
            break
    return value, slope, min(left_kwh, model.ceiling_kwh)


@compiled(_nrt=False, forceinline=True)
def _split_lanes(
    costs: StageCosts, envelope: Envelope, step: int, first: int, usable_kwh: float, found: Array
) -> None:
    """As `_split`, for the outcomes from `first` on. Leaves their costs in `found`, and then their slopes."""
    rises, widths, slopes = envelope.slope[step], envelope.width_kwh[step], costs.slope[step]
    spare_kwh, value = load(costs.charged_kwh[step], first) + usable_kwh, load(costs.cost[step], first)
    piece, use, zero = np.uint64(0), np.uint64(0), filled(0.0)
    last_slope = zero
    while below(spare_kwh, 0.0) != 2**LANES - 1:
        if rises[piece] < slopes[use]:
            slope, width, piece = filled(rises[piece]), filled(widths[piece]), piece + ONE
        elif slopes[use] < np.inf:
            width = load(costs.width_kwh[step, np.uint64(costs.uses[step, use])], first)
            slope, use = where_below(zero, width, filled(slopes[use]), last_slope), use + ONE
        else:
            break
        last_slope = where_below(spare_kwh, zero, last_slope, slope)
        value = value + product(slope, min(width, where_below(spare_kwh, zero, zero, spare_kwh)))
        spare_kwh = spare_kwh - width
    store(found, 0, value)
    store(found, LANES, last_slope)


@compiled(_nrt=False, forceinline=True)
def _expected(
    model: StorageModel, costs: StageCosts, envelope: Envelope, step: int, stored_kwh: float, found: Array
) -> tuple[float, float]:
    """The mean of the least costs under a step's net loads, and its slope in the stored energy."""
    outcomes, weights = np.uint64(costs.outcomes[step]), costs.weight[step]
    total, total_slope = envelope.at_floor[step], 0.0
    # Below the floor, a lane could count as done before its first piece.
    if outcomes == 1 or stored_kwh < model.floor_kwh:
        for outcome in range(outcomes):
            value, slope, _ = _split(model, costs, envelope, step, outcome, stored_kwh)
            total, total_slope = total + weights[outcome] * value, total_slope + weights[outcome] * slope
        return total, total_slope
    for first in range(0, costs.outcomes[step], LANES):
        _split_lanes(costs, envelope, step, first, stored_kwh - model.floor_kwh, found)
        for lane in range(LANES):
            weight = weights[np.uint64(first + lane)]
            total, total_slope = total + weight * found[lane], total_slope + weight * found[LANES + lane]
    return total, total_slope


@compiled(error_model="numpy")
def run_passes(
    program: Program, first: int, stored_kwh: float, draws: NDArray[np.int64]
) -> tuple[float, float]:
    """As `plan.Program.iterate`."""
    model, stages, cuts, costs, envelope = program
    now, last = np.uint64(first), np.uint64(len(stages.net_kw) - 1)
    found, visited = np.empty(2 * LANES), np.empty(len(stages.net_kw))
    lay_out(model, stages, costs, first, first + 1)
    visited[now] = stored_kwh
    before = _expected(model, costs, envelope, now, stored_kwh, found)[0]
    for path in range(len(draws)):
        for step in range(now, last):
            drawn = np.uint64(costs.of_quantile[step, np.uint64(draws[path, step - now])])
            visited[step + ONE] = _split(model, costs, envelope, step, drawn, visited[step])[2]
        later = last
        while later > now:
            value, slope = _expected(model, costs, envelope, later, visited[later], found)
            add_cut(model, stages, cuts, envelope, later - ONE, slope, value, visited[later])
            later -= ONE
    return before, _expected(model, costs, envelope, now, stored_kwh, found)[0]
