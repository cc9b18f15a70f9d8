"""The maximum of each step's cuts.

Cuts are kept in order of slope, and one that is nowhere the highest is dropped.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from controllers.sddp.cuts import Cuts
from controllers.solvers.grid.problem import Stages
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_SLACK = 1e-12
ONE: Any = np.uint64(1)
"""Unsigned indices need no check for wrapping round, and adding a plain 1 would make them signed."""


class Envelope(NamedTuple):
    """The cost-to-go after each step, with the reserve's price, as linear pieces from the floor up."""

    at_floor: Array
    slope: Array
    """Shaped (steps, room), like `width_kwh`. An infinite slope follows each step's last piece."""
    width_kwh: Array

    @classmethod
    def empty(cls, cuts: Cuts) -> Self:
        steps, room = cuts.slope.shape
        return cls(np.empty(steps), np.empty((steps, room + 2)), np.empty((steps, room + 2)))


@compiled(error_model="numpy", _nrt=False, forceinline=True)
def _trace(model: StorageModel, stages: Stages, cuts: Cuts, envelope: Envelope, step: int) -> None:
    """Fill in a step's pieces from its cuts."""
    required = stages.required_kwh[step, 0] if stages.required_kwh.size else model.floor_kwh
    slopes, intercepts, count = cuts.slope[step], cuts.intercept[step], np.uint64(cuts.count[step])
    rises, widths = envelope.slope[step], envelope.width_kwh[step]
    piece, start = np.uint64(0), model.floor_kwh
    for cut in range(count):
        slope, end = slopes[cut], model.ceiling_kwh
        if cut + ONE < count:
            crossing = (intercepts[cut] - intercepts[cut + ONE]) / (slopes[cut + ONE] - slope)
            end = min(max(crossing, start), end)
        if start < required:
            rises[piece], widths[piece] = slope - model.reserve_price, min(end, required) - start
            piece, start = piece + ONE, min(end, required)
        if start < end:
            rises[piece], widths[piece] = slope, end - start
            piece, start = piece + ONE, end
    rises[piece] = np.inf
    at_floor = intercepts[0] + slopes[0] * model.floor_kwh
    envelope.at_floor[step] = at_floor + model.reserve_price * (required - model.floor_kwh)


@compiled(error_model="numpy", _nrt=False, forceinline=True)
def _insert(
    model: StorageModel, cuts: Cuts, step: int, slope: float, value: float, stored_kwh: float
) -> bool:
    """Says whether the line was high enough to be added."""
    slopes, intercepts, count = cuts.slope[step], cuts.intercept[step], np.uint64(cuts.count[step])
    for old in range(count):
        if intercepts[old] + slopes[old] * stored_kwh >= value - _SLACK * (model.price_scale + abs(value)):
            return False
    place = count
    while place and slopes[place - ONE] > slope:
        slopes[place], intercepts[place] = slopes[place - ONE], intercepts[place - ONE]
        place -= ONE
    slopes[place], intercepts[place] = slope, value - slope * stored_kwh

    # Only the new line's neighbours can drop out: once two old lines stay in a row, all after them do.
    kept, cut, in_a_row = place, place, 0
    while cut <= count and in_a_row < 2:
        rise, height, last = slopes[cut], intercepts[cut], kept - ONE
        in_a_row += int(cut > place)
        cut += ONE
        if kept and height + rise * model.ceiling_kwh <= intercepts[last] + slopes[last] * model.ceiling_kwh:
            in_a_row = 0
            continue
        while kept:  # drop the line before, if this one is above it where it takes over
            last, since = kept - ONE, model.floor_kwh
            if last:
                since = (intercepts[last - ONE] - intercepts[last]) / (slopes[last] - slopes[last - ONE])
            if rise > slopes[last] and height + rise * since < intercepts[last] + slopes[last] * since:
                break
            kept, in_a_row = last, min(in_a_row, 1)
        slopes[kept], intercepts[kept], kept = rise, height, kept + ONE
    if kept < cut:
        for later in range(cut, count + ONE):
            slopes[later - cut + kept], intercepts[later - cut + kept] = slopes[later], intercepts[later]
    cuts.count[step] = count + ONE - cut + kept
    return True


@compiled(inline="always")
def add_cut(
    model: StorageModel,
    stages: Stages,
    cuts: Cuts,
    envelope: Envelope,
    step: int,
    slope: float,
    value: float,
    stored_kwh: float,
) -> None:
    """Add the line with this value at `stored_kwh`, if it raises the cost-to-go there."""
    if _insert(model, cuts, step, slope, value, stored_kwh):
        _trace(model, stages, cuts, envelope, step)


@compiled(_nrt=False)
def trace_all(model: StorageModel, stages: Stages, cuts: Cuts, envelope: Envelope) -> None:
    for step in range(len(cuts.count)):
        _trace(model, stages, cuts, envelope, np.uint64(step))


@compiled
def knots(model: StorageModel, envelope: Envelope, step: int) -> tuple[Array, Array]:
    """As `reference.cost_to_go`."""
    slopes, widths, pieces = envelope.slope[step], envelope.width_kwh[step], 0
    while slopes[pieces] < np.inf:
        pieces += 1
    knots_kwh, values, count = np.empty(pieces + 2), np.empty(pieces + 2), 1
    knots_kwh[0], values[0] = model.floor_kwh, envelope.at_floor[step]
    for piece in range(pieces):
        knots_kwh[count] = knots_kwh[count - 1] + widths[piece]
        values[count] = values[count - 1] + slopes[piece] * widths[piece]
        count += knots_kwh[count] > knots_kwh[count - 1]
    if count == 1:  # there is no battery
        knots_kwh[1], values[1], count = model.floor_kwh + 1e-6, values[0], 2
    return knots_kwh[:count], values[:count]
