"""The recursion of `kernels` for curves that need not be convex.

A curve is the least of its convex stretches. So V_t is the lower envelope of *branches*: one merge for each stretch
of V_{t+1} with each stretch of the step's cost. The envelope is continuous, and takes its slopes from the branches.
"""

import numpy as np

from controllers.solvers.piecewise.kernels import Rows, extend, merge
from controllers.solvers.piecewise.problem import KNOT, ROUNDING, SLIVER, SLOPE, Problem
from forecasts.numerics.compiling import compiled
from plants.parameters import Array


@compiled
def _stretch(curve: Array, row: int, last: int) -> tuple[int, float]:
    """The row at which the convex stretch from `row` ends, and by how much the curve rises on it."""
    rise = 0.0
    while True:
        rise += curve[row, SLOPE] * (curve[row + 1, KNOT] - curve[row, KNOT])
        row += 1
        if row == last or curve[row, SLOPE] < curve[row - 1, SLOPE]:
            return row, rise


@compiled
def _envelope(
    branches: Array, rows: Rows, lasts: Rows, values: Array, count: int,
    usable_kwh: float, out: Array, first: int, last: int,
) -> int:  # fmt: skip
    """Extend `out` by the lower envelope of `count` branches, and return its last row. It stops if `out` is full.

    Each branch has a current row, a last row, and its value at the current row's knot. They come in the order in
    which they start. Those from `ended` up to `begun` are defined at the probe, just past the envelope's end.
    """
    sliver, ended, begun = SLIVER * usable_kwh, 0, 0
    while out[last, KNOT] + sliver < usable_kwh and last + 1 < len(out):
        probe = out[last, KNOT] + sliver
        while begun < count and branches[rows[begun], KNOT] <= probe:
            begun += 1
        end_kwh = min(branches[rows[begun], KNOT], usable_kwh) if begun < count else usable_kwh
        lowest, slope = np.inf, 0.0
        for branch in range(ended, begun):
            row = rows[branch]
            while row < lasts[branch] and branches[row + 1, KNOT] <= probe:
                values[branch] += branches[row, SLOPE] * (branches[row + 1, KNOT] - branches[row, KNOT])
                row += 1
            if row == lasts[branch]:
                rows[branch], lasts[branch], values[branch] = rows[ended], lasts[ended], values[ended]
                ended += 1
                continue
            rows[branch], end_kwh = row, min(end_kwh, branches[row + 1, KNOT])
            value = values[branch] + branches[row, SLOPE] * (probe - branches[row, KNOT])
            level = ROUNDING * (abs(value) + abs(branches[row, SLOPE]) * usable_kwh)
            if value < lowest + (level if branches[row, SLOPE] < slope else -level):
                lowest, slope = value, branches[row, SLOPE]
        # The lowest stays so until the next knot of any branch, or until one that falls faster crosses it.
        for branch in range(ended, begun):
            row = rows[branch]
            above = values[branch] + branches[row, SLOPE] * (probe - branches[row, KNOT]) - lowest
            above, faster = max(above, 0.0), slope - branches[row, SLOPE]
            if above < faster * (end_kwh - probe):
                end_kwh = probe + above / faster
        last = extend(out, first, last, end_kwh, slope)
    out[last, KNOT] = usable_kwh
    return last


@compiled
def sweep(problem: Problem, curves: Array, ends: Rows, known: int, most_knots: int) -> int:
    """As `kernels.sweep`, but it returns 0 once a curve has more than `most_knots`."""
    costs, least_kwh, usable_kwh = problem.costs, problem.least_kwh, problem.usable_kwh
    pieces = costs.shape[1] - 1
    most = most_knots * pieces
    branches, values = np.empty((4 * most, 2)), np.empty(most)
    rows, lasts = np.empty(most, np.int64), np.empty(most, np.int64)
    for step in range(known - 1, 0, -1):
        cost, row, last_row = costs[step], ends[step + 2] + 1, ends[step + 1]
        first = last_row + 1
        if first + most_knots + 1 >= len(curves):
            return step + 1
        count, free, after_value = np.int64(0), np.int64(0), 0.0
        while row < last_row:
            next_row, after_rise = _stretch(curves, row, last_row)
            piece, value = np.int64(0), after_value
            while piece < pieces:
                next_piece, rise = _stretch(cost, piece, pieces)
                branches[free, KNOT] = curves[row, KNOT] + cost[piece, KNOT]
                last = merge(curves, row, next_row, cost, piece, next_piece, usable_kwh, branches, free, free)
                place = count
                while place and branches[rows[place - 1], KNOT] > branches[free, KNOT]:
                    rows[place], lasts[place], values[place] = (
                        rows[place - 1],
                        lasts[place - 1],
                        values[place - 1],
                    )
                    place -= 1
                rows[place], lasts[place], values[place] = free, last, value
                count, free, piece, value = count + 1, last + 1, next_piece, value + rise
            row, after_value = next_row, after_value + after_rise
        curves[first, KNOT] = 0.0
        last = extend(curves, first, first, least_kwh[step], -problem.shortfall_price)
        ends[step] = _envelope(branches, rows, lasts, values, count, usable_kwh, curves, first, last)
        if ends[step] - first >= most_knots:
            return 0
    return 1
