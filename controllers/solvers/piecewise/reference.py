"""The Bellman recursion of `problem`, in NumPy.

    V_t(x) = min over d of  cost_t(d) + V_{t+1}(x − d)

The minimum lies where d is a knot of the cost, or x − d one of V_{t+1}. Each such knot thus gives a shifted copy of
the other curve, and V_t is the lower envelope of those copies.
"""

import numpy as np

from controllers.solvers.piecewise.problem import KNOT, ROUNDING, SLIVER, SLOPE, Problem
from plants.parameters import Array


def at(curve: Array, points_kwh: Array) -> tuple[Array, Array]:
    """A curve's values, which start at 0, and its slopes."""
    knots, slopes = curve[:, KNOT], curve[:-1, SLOPE]
    values = np.append(0.0, np.cumsum(slopes * np.diff(knots)))
    return np.interp(points_kwh, knots, values), slopes[np.searchsorted(knots[1:-1], points_kwh)]


def _copies(moved: Array, along: Array, points_kwh: Array) -> tuple[Array, Array]:
    """The values and slopes of one curve, moved to each knot of another. Both are shaped (points, knots)."""
    own_kwh = points_kwh[:, None] - along[:, KNOT]
    values, slopes = at(moved, own_kwh)
    is_defined = (moved[0, KNOT] <= own_kwh) & (own_kwh <= moved[-1, KNOT])
    return np.where(is_defined, values + at(along, along[:, KNOT])[0], 1e300), slopes


def step_back(problem: Problem, step: int, after: Array) -> Array:
    """V_t from V_{t+1}."""
    cost, least_kwh, usable_kwh = problem.costs[step], problem.least_kwh[step], problem.usable_kwh
    knots = np.unique(np.clip(after[:, KNOT, None] + cost[:, KNOT], least_kwh, usable_kwh))
    while True:
        # Between two knots every copy is a line. A knot is missing where the lowest at the two ends differ.
        knots = knots[np.diff(knots, prepend=-np.inf) > SLIVER * usable_kwh]
        widths, between = np.diff(knots), np.arange(len(knots) - 1)
        middles = knots[:-1] + widths / 2
        values, slopes = map(
            np.hstack, zip(_copies(after, cost, middles), _copies(cost, after, middles), strict=True)
        )
        left, right = values - slopes * widths[:, None] / 2, values + slopes * widths[:, None] / 2
        first, last = (between, left.argmin(axis=1)), (between, right.argmin(axis=1))
        lead, lag = left[last] - left[first], right[first] - right[last]
        level = ROUNDING * np.abs(values[first]) + 2 * SLIVER * usable_kwh * (slopes[first] - slopes[last])
        cross = np.minimum(lead, lag) > np.abs(level)
        if not cross.any():
            break
        knots = np.union1d(knots, knots[:-1][cross] + (widths * lead)[cross] / (lead + lag)[cross])
    pieces = np.column_stack([knots[:-1], slopes[between, values.argmin(axis=1)]])
    if least_kwh > 0:
        pieces = np.vstack([(0.0, -problem.shortfall_price), pieces])
    bends = np.diff(pieces[:, SLOPE], prepend=np.inf) != 0
    return np.vstack([pieces[bends], (usable_kwh, 0.0)])


def best_draw(problem: Problem, step: int, after: Array, stored_kwh: float, preferred_kwh: float) -> float:
    """What a step should draw, given V_{t+1}. Of equals, the nearest to the preferred."""
    cost = problem.costs[step]
    low, high = max(cost[0, KNOT], stored_kwh - problem.usable_kwh), min(cost[-1, KNOT], stored_kwh)
    draws = np.unique(np.clip([preferred_kwh, *cost[:, KNOT], *(stored_kwh - after[:, KNOT])], low, high))
    middles = (draws[:-1] + draws[1:]) / 2
    slopes = at(cost, middles)[1] - at(after, stored_kwh - middles)[1]
    slopes += problem.tie * np.sign(middles - preferred_kwh)
    return float(draws[np.append(0.0, np.cumsum(slopes * np.diff(draws))).argmin()])


def solve(
    problem: Problem, terminal: Array, preferred_kwh: Array, most_knots: int
) -> tuple[Array, Array] | None:
    """What each step draws, and the energy when each starts and at the end; None once V passes `most_knots`."""
    steps, curves = len(problem.costs), [terminal]
    for step in range(steps - 1, 0, -1):
        curves.append(step_back(problem, step, curves[-1]))
        if len(curves[-1]) > most_knots:
            return None
    drawn, stored = np.empty(steps), np.full(steps + 1, problem.start_kwh)
    for step in range(steps):
        drawn[step] = best_draw(problem, step, curves.pop(), stored[step], preferred_kwh[step])
        stored[step + 1] = min(stored[step] - drawn[step], problem.usable_kwh)
    return drawn, stored
