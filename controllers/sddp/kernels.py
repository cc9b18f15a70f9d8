"""The passes of `reference`, compiled, with no linear-programming solver.

A step's cost is convex and piecewise linear in the energy drawn, and the cuts' maximum is so in the energy left.
To split the stored energy between the two at least cost, start from the fullest charge and an empty battery, and
hand out energy to whichever piece has the lowest slope. The last slope is the multiplier. Cuts are kept in order
of slope, and one that is nowhere the highest is dropped.

Functions that allocate nothing run without Numba's reference counting (`_nrt`), which is slow.
"""

from typing import NamedTuple

import numpy as np

from controllers.sddp.cuts import Cuts
from controllers.solvers.grid.problem import Stages
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_USES = 6
"""The most pieces of a step's cost: it bends at four grid powers, and at rest."""
_SLACK = 1e-12


@compiled(error_model="numpy", _nrt=False)
def _pieces(
    model: StorageModel, stages: Stages, cuts: Cuts, step: int, slopes: Array, widths: Array
) -> tuple[int, float]:
    """Fill in the pieces of the cost-to-go after a step, from the floor up.

    Returns their count, and the value at the floor.
    """
    required = stages.required_kwh[step, 0] if stages.required_kwh.size else model.floor_kwh
    count, start = 0, model.floor_kwh
    for cut in range(cuts.count[step]):
        slope, end = cuts.slope[step, cut], model.ceiling_kwh
        if cut + 1 < cuts.count[step]:
            end = (cuts.intercept[step, cut] - cuts.intercept[step, cut + 1]) / (
                cuts.slope[step, cut + 1] - slope
            )
            end = min(max(end, start), model.ceiling_kwh)
        if start < required:
            slopes[count], widths[count] = slope - model.reserve_price, min(end, required) - start
            count, start = count + 1, min(end, required)
        if start < end:
            slopes[count], widths[count] = slope, end - start
            count, start = count + 1, end
    at_floor = cuts.intercept[step, 0] + cuts.slope[step, 0] * model.floor_kwh
    return count, at_floor + model.reserve_price * (required - model.floor_kwh)


@compiled(inline="always")
def _uses(
    model: StorageModel,
    buy: float,
    sell: float,
    penalty: float,
    net_kw: float,
    slopes: Array,
    widths: Array,
    count: int,
) -> tuple[int, float, float]:
    """Fill in the pieces of a step's cost, from the fullest charge on, after the `count` that are there.

    Returns the new count, and that charge's cost and energy.
    """
    power = -min(max(model.charge_import_kw - net_kw, 0.0), model.charge_kw)
    highest = min(max(model.discharge_export_kw + net_kw, 0.0), model.discharge_kw)
    grid_kw, per_charge = net_kw - power, model.hours * model.charge_efficiency
    money = buy * max(grid_kw, 0.0) + sell * max(min(grid_kw, 0.0), -model.export_kw)
    money += model.excess_price * max(grid_kw - model.import_kw, 0.0) + penalty * max(
        grid_kw - model.subscribed_kw, 0.0
    )
    charged_kwh = -power * per_charge
    kinks_kw = (0.0, -model.export_kw, model.import_kw, model.subscribed_kw)
    bends = (buy - sell, sell, model.excess_price, penalty)
    while power < highest:
        end, price = highest if power >= 0 else 0.0, 0.0
        for kink in range(4):
            if power < net_kw - kinks_kw[kink]:
                end, price = min(end, net_kw - kinks_kw[kink]), price + bends[kink]
        if power < 0:
            slopes[count], widths[count] = -price / model.charge_efficiency, (end - power) * per_charge
        else:
            slopes[count] = model.wear_per_kwh - price * model.discharge_efficiency
            widths[count] = (end - power) * model.hours / model.discharge_efficiency
        count, power = count + 1, end
    return count, model.hours * money, charged_kwh


class _Outcomes(NamedTuple):
    """Each step's different net loads, with the pieces of their cost. Those of step t start at `first[t]`."""

    first: np.ndarray
    of_quantile: np.ndarray
    """Which outcome each quantile is, shaped (steps, quantiles). Equal ones, as at night, are one."""
    weight: Array
    cost: Array
    """Of the fullest charge, like `charged_kwh`."""
    charged_kwh: Array
    first_piece: np.ndarray
    slopes: Array
    widths: Array


@compiled(error_model="numpy")
def _outcomes(model: StorageModel, stages: Stages) -> _Outcomes:
    (steps, quantiles), size = stages.net_kw.shape, stages.net_kw.size
    first, of_quantile = np.zeros(steps + 1, np.int64), np.empty((steps, quantiles), np.int64)
    weight, cost, charged_kwh = np.zeros(size), np.empty(size), np.empty(size)
    first_piece, slopes, widths = np.zeros(size + 1, np.int64), np.empty(size * _USES), np.empty(size * _USES)
    count = 0
    for step in range(steps):
        buy, sell, penalty = stages.prices[step, 0], stages.prices[step, 1], stages.prices[step, 2]
        for quantile in range(quantiles):
            net_kw = stages.net_kw[step, quantile]
            if quantile == 0 or net_kw != stages.net_kw[step, quantile - 1]:
                first_piece[count + 1], cost[count], charged_kwh[count] = _uses(
                    model, buy, sell, penalty, net_kw, slopes, widths, first_piece[count]
                )
                count += 1
            of_quantile[step, quantile] = count - 1
            weight[count - 1] += 1 / quantiles
        first[step + 1] = count
    return _Outcomes(first, of_quantile, weight, cost, charged_kwh, first_piece, slopes, widths)


@compiled(error_model="numpy", _nrt=False)
def _step(
    model: StorageModel,
    stages: Stages,
    cuts: Cuts,
    outcomes: _Outcomes,
    step: int,
    first: int,
    stop: int,
    stored_kwh: float,
    scratch: Array,
) -> tuple[float, float, float]:
    """As `reference._step`, for the outcomes from `first` up to `stop`; it tells what the last one leaves."""
    slopes, widths = scratch[0], scratch[1]
    count, at_floor = _pieces(model, stages, cuts, step, slopes, widths)
    pieces, one = np.uint64(count), np.uint64(1)  # unsigned indices need no check for wrapping round
    total, total_slope, left_kwh = at_floor, 0.0, stored_kwh
    for outcome in range(np.uint64(first), np.uint64(stop)):
        spare_kwh, left_kwh = stored_kwh - model.floor_kwh + outcomes.charged_kwh[outcome], model.floor_kwh
        use, uses = np.uint64(outcomes.first_piece[outcome]), np.uint64(outcomes.first_piece[outcome + one])
        piece, value, slope = np.uint64(0), outcomes.cost[outcome], 0.0
        while piece < pieces or use < uses:
            if use == uses or (piece < pieces and slopes[piece] < outcomes.slopes[use]):
                slope, width, piece = slopes[piece], widths[piece], piece + one
                left_kwh += min(width, spare_kwh)
            else:
                slope, width, use = outcomes.slopes[use], outcomes.widths[use], use + one
            value += slope * min(width, spare_kwh)
            spare_kwh -= width
            if spare_kwh < 0:
                break
        total += outcomes.weight[outcome] * value
        total_slope += outcomes.weight[outcome] * slope
    return total, total_slope, min(left_kwh, model.ceiling_kwh)


@compiled(error_model="numpy", _nrt=False)
def _add_cut(
    model: StorageModel, cuts: Cuts, step: int, slope: float, value: float, stored_kwh: float
) -> None:
    """Add the line with this value at `stored_kwh`, if it raises the cost-to-go there."""
    slopes, intercepts, count = cuts.slope[step], cuts.intercept[step], cuts.count[step]
    for cut in range(count):
        if intercepts[cut] + slopes[cut] * stored_kwh >= value - _SLACK * (model.price_scale + abs(value)):
            return
    place = count
    while place and slopes[place - 1] > slope:
        slopes[place], intercepts[place] = slopes[place - 1], intercepts[place - 1]
        place -= 1
    slopes[place], intercepts[place] = slope, value - slope * stored_kwh

    kept = 0
    for cut in range(count + 1):
        rise, height = slopes[cut], intercepts[cut]
        if (
            kept
            and height + rise * model.ceiling_kwh
            <= intercepts[kept - 1] + slopes[kept - 1] * model.ceiling_kwh
        ):
            continue
        while kept:  # drop the line before, if this one is above it where it takes over
            since = model.floor_kwh
            if kept > 1:
                since = (intercepts[kept - 2] - intercepts[kept - 1]) / (slopes[kept - 1] - slopes[kept - 2])
            if (
                rise > slopes[kept - 1]
                and height + rise * since < intercepts[kept - 1] + slopes[kept - 1] * since
            ):
                break
            kept -= 1
        slopes[kept], intercepts[kept], kept = rise, height, kept + 1
    cuts.count[step] = kept


@compiled
def iterate(model: StorageModel, stages: Stages, cuts: Cuts, stored_kwh: float, draws: np.ndarray) -> Array:
    """As `reference.iterate`."""
    steps, zero, outcomes = len(stages.net_kw), np.int64(0), _outcomes(model, stages)
    problem, first = (model, stages, cuts, outcomes), outcomes.first
    scratch = np.empty((2, cuts.slope.shape[1] + 1))
    bounds, visited = np.empty(len(draws) + 1), np.full(steps, stored_kwh)
    bounds[0] = _step(*problem, zero, zero, first[1], stored_kwh, scratch)[0]
    for path in range(len(draws)):
        for step in range(steps - 1):
            drawn = outcomes.of_quantile[step, draws[path, step]]
            visited[step + 1] = _step(*problem, step, drawn, drawn + 1, visited[step], scratch)[2]
        for step in range(steps - 1, 0, -1):
            value, slope, _ = _step(*problem, step, first[step], first[step + 1], visited[step], scratch)
            _add_cut(model, cuts, step - 1, slope, value, visited[step])
        bounds[path + 1] = _step(*problem, zero, zero, first[1], stored_kwh, scratch)[0]
    return bounds


@compiled
def cost_to_go(model: StorageModel, stages: Stages, cuts: Cuts) -> tuple[Array, Array]:
    """As `reference.cost_to_go`."""
    slopes, widths = np.empty(cuts.count[0] + 1), np.empty(cuts.count[0] + 1)
    pieces, at_floor = _pieces(model, stages, cuts, np.int64(0), slopes, widths)
    knots_kwh, values, count = np.full(pieces + 2, model.floor_kwh), np.full(pieces + 2, at_floor), 1
    for piece in range(pieces):
        knots_kwh[count] = knots_kwh[count - 1] + widths[piece]
        values[count] = values[count - 1] + slopes[piece] * widths[piece]
        count += knots_kwh[count] > knots_kwh[count - 1]
    if count == 1:  # there is no battery
        knots_kwh[1], count = model.floor_kwh + 1e-6, 2
    return knots_kwh[:count], values[:count]
