"""The recursion for convex curves, and the way forward along any. `problem` states the terms.

    V_t(x) = min over d of  cost_t(d) + V_{t+1}(x − d)

If both are convex, V_t has the pieces of both in the order of their slopes. Slopes are only ever copied, so plans
that cost the same stay tied, however long the period is.

`curves` holds the V_t end to end, the latest first: V_t has the rows after `ends[t + 1]`, up to `ends[t]`.
"""

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.piecewise.problem import KNOT, SLOPE, Problem
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

Rows = NDArray[np.int64]


@compiled
def extend(curve: Array, first: int, last: int, end_kwh: float, slope: float) -> int:
    """Continue the curve in the rows from `first` to `last` up to `end_kwh`, and return its new last row."""
    if end_kwh > curve[last, KNOT]:
        if last == first or curve[last - 1, SLOPE] != slope:
            curve[last, SLOPE] = slope
            last += 1
        curve[last, KNOT] = end_kwh
    return last


@compiled
def merge(
    after: Array, row: int, last_row: int, cost: Array, piece: int, last_piece: int,
    usable_kwh: float, out: Array, first: int, last: int,
) -> int:  # fmt: skip
    """Extend `out` by V_t for a convex stretch of V_{t+1} and one of the step's cost, and return its last row."""
    while row < last_row or piece < last_piece:
        if piece == last_piece or (row < last_row and after[row, SLOPE] <= cost[piece, SLOPE]):
            slope = after[row, SLOPE]
            row += 1
        else:
            slope = cost[piece, SLOPE]
            piece += 1
        last = extend(out, first, last, min(after[row, KNOT] + cost[piece, KNOT], usable_kwh), slope)
    return last


@compiled
def sweep(problem: Problem, curves: Array, ends: Rows, known: int) -> int:
    """From V at the step `known` back to V_1, or until `curves` is full. Returns the earliest step now known."""
    costs, least_kwh, usable_kwh = problem.costs, problem.least_kwh, problem.usable_kwh
    pieces, zero = costs.shape[1] - 1, np.int64(0)
    for step in range(known - 1, 0, -1):
        row, last_row = ends[step + 2] + 1, ends[step + 1]
        first = last_row + 1
        if first + (last_row - row) + pieces + 2 > len(curves):
            return step + 1
        curves[first, KNOT] = 0.0
        last = extend(curves, first, first, least_kwh[step], -problem.shortfall_price)
        ends[step] = merge(curves, row, last_row, costs[step], zero, pieces, usable_kwh, curves, first, last)
    return 1


@compiled
def follow(
    problem: Problem, curves: Array, ends: Rows, first: int, stop: int,
    preferred_kwh: Array, stored_kwh: Array, drawn_kwh: Array,
) -> None:  # fmt: skip
    """Fill in what the steps from `first` up to `stop` draw, and the energy that they leave."""
    costs, usable_kwh, tie = problem.costs, problem.usable_kwh, problem.tie
    for step in range(first, stop):
        stored, preferred = stored_kwh[step], preferred_kwh[step]
        drawn = best = max(costs[step, 0, KNOT], stored - usable_kwh)
        most = min(costs[step, costs.shape[1] - 1, KNOT], stored)
        # Counted from the best draw so far, so that a steep piece before it cannot round a tie away.
        piece, row, dearer = 0, ends[step + 1] - 1, 0.0
        while drawn < most:
            while costs[step, piece + 1, KNOT] <= drawn:
                piece += 1
            while stored - curves[row, KNOT] <= drawn:
                row -= 1
            end = min(costs[step, piece + 1, KNOT], stored - curves[row, KNOT])
            slope = costs[step, piece, SLOPE] - curves[row, SLOPE] + tie
            if drawn < preferred:
                end, slope = min(end, preferred), slope - 2 * tie
            dearer += slope * (end - drawn)
            drawn = end
            if dearer < 0.0:
                best, dearer = drawn, 0.0
        drawn_kwh[step], stored_kwh[step + 1] = best, min(stored - best, usable_kwh)
