"""Mehrotra's interior-point method for

    minimise ½·Σ curvature·x² + price·x    subject to  A·x = rhs,  low ≤ x ≤ high.

With a diagonal Hessian and finite bounds, a Newton step solves  dx = D·(Aᵀ·dy + pull),  A·dx = residual  by one
Cholesky factorisation of A·D·Aᵀ. An iteration makes four passes over the variables, in `normal_matrix`'s lanes.

A variable whose bounds meet is fixed. Its distances to them and their multipliers are zero, and so is its D.
"""

from typing import Any, NamedTuple

import numpy as np

from controllers.solvers.interior_point.cholesky_kernels import (
    clear,
    copy_joints,
    factorise,
    join,
    kernel,
    substitute,
)
from controllers.solvers.interior_point.normal_matrix import Factor, Indices, Matrix, Pattern, aligned_zeros
from controllers.solvers.lanes import (
    LANES,
    filled,
    load,
    most,
    store,
    where_below,
)
from plants.parameters import Array

MOST_ITERATIONS = 80
_GAP = 1e-8
"""The duality gap at which to stop, relative to the size of the objective's terms."""
_FEASIBLE = 1e-7
"""The residual at which to stop, relative to the largest right-hand side."""
_TO_BOUNDARY = 0.995
_TINY = 1e-300
"""A divisor in place of a fixed variable's zero."""

# A column's record has a vector for each of these. Pairs are for the lower bound and the upper one: x's distance
# to it, the inverse of that, its multiplier, and the multiplier's step, which is its pull until the step is known.
_X, _PRICE, _CURVATURE, _WEIGHT, _PULL, _DX = range(0, 6 * LANES, LANES)
_TO_LOW, _TO_HIGH, _NEAR_LOW, _NEAR_HIGH, _Z_LOW, _Z_HIGH, _DZ_LOW, _DZ_HIGH = range(
    6 * LANES, 14 * LANES, LANES
)
_RECORD = 14 * LANES

Lanes = Any


class Vectors(NamedTuple):
    curvature: Array
    price: Array
    rhs: Array
    low: Array
    high: Array


class Iterate(NamedTuple):
    """The solver's memory, in lanes."""

    records: Array
    columns: Indices
    """Those that are not fixed at zero throughout come first. The others are passed over."""
    rhs: Array
    y: Array
    dy: Array
    residual: Array
    room: Array
    """For one vector."""
    most_iterations: int


def iterate_for(pattern: Pattern) -> Iterate:
    columns, rows = len(pattern.matrix.start) - 1, len(pattern.factor.diagonal)
    rhs, y, dy, residual = (aligned_zeros(rows) for _ in range(4))
    return Iterate(
        aligned_zeros(columns * _RECORD),
        np.zeros(columns, np.uint32),
        rhs,
        y,
        dy,
        residual,
        np.zeros(LANES),
        MOST_ITERATIONS,
    )


@kernel
def _total(lanes: Lanes, room: Array) -> float:
    store(room, 0, lanes)
    summed = 0.0
    for lane in range(LANES):
        summed += room[lane]
    return summed


@kernel
def _dot(matrix: Matrix, column: int, by_row: Array, summed: Lanes) -> Lanes:
    """summed + the column of A times a vector."""
    for entry in range(np.int64(matrix.start[column]), np.int64(matrix.start[column + np.uint32(1)])):
        summed = summed + load(matrix.value, entry * LANES) * load(by_row, matrix.row[np.uint64(entry)])
    return summed


@kernel
def _start(
    pattern: Pattern, vectors: Vectors, iterate: Iterate, x: Array, y: Array, warmth: float
) -> tuple[int, float]:
    """Lay the start out in lanes. Return the number of columns that take part, and that of the bounds."""
    records, bounds, cold_gap = iterate.records, 0.0, 0.0
    for variable in range(len(pattern.variables)):
        index, at = pattern.variables[variable, 0], _in_records(pattern.variables[variable, 1])
        low, width = vectors.low[index], vectors.high[index] - vectors.low[index]
        price, curvature, to_low, to_high = vectors.price[index], vectors.curvature[index], 0.0, 0.0
        if width > 1e-9:
            share = warmth * min(max((x[index] - low) / width, 0.0), 1.0) + (1 - warmth) * 0.5
            to_low, to_high = share * width, (1 - share) * width
            bounds += 2.0
            cold_gap += width * (abs(price) + curvature * width)
        records[at + _X], records[at + _PRICE], records[at + _CURVATURE] = low + to_low, price, curvature
        records[at + _TO_LOW], records[at + _TO_HIGH] = to_low, to_high
    clear(iterate.y)
    for equation in range(len(pattern.equations)):
        index, place = pattern.equations[equation, 0], pattern.equations[equation, 1]
        iterate.rhs[place], iterate.y[place] = vectors.rhs[index], warmth * y[index]
    factor = pattern.factor
    join(factor, factor.copies, iterate.y)
    copy_joints(factor, iterate.y)

    # The bounds' multipliers take up the gradient, so the start is dual feasible.
    centrality, count = (1 - warmth) * 0.1 * (cold_gap + 1e-6) / max(bounds, 1.0), 0
    for column in range(len(iterate.columns)):
        at = column * _RECORD
        value, further = (
            load(records, at + _X),
            max(load(records, at + _TO_LOW), load(records, at + _TO_HIGH)),
        )
        if most(further + abs(value)) > 0.0:
            iterate.columns[count] = column
            count += 1
        own = load(records, at + _CURVATURE) * value + load(records, at + _PRICE)
        pull = _dot(pattern.matrix, np.uint32(column), iterate.y, 0.0 - own)
        free = where_below(0.0, further, 1.0, 0.0)
        spare = free * centrality / max(further, _TINY)
        store(records, at + _Z_LOW, free * max(0.0 - pull, 0.0) + spare)
        store(records, at + _Z_HIGH, free * max(pull, 0.0) + spare)
        for field in (_DX, _DZ_LOW, _DZ_HIGH):
            store(records, at + field, filled(0.0))
    clear(iterate.dy)
    return count, bounds


@kernel
def _finish(pattern: Pattern, iterate: Iterate, x: Array, y: Array) -> None:
    for variable in range(len(pattern.variables)):
        x[pattern.variables[variable, 0]] = iterate.records[_in_records(pattern.variables[variable, 1]) + _X]
    for equation in range(len(pattern.equations)):
        y[pattern.equations[equation, 0]] = iterate.y[pattern.equations[equation, 1]]


@kernel
def _in_records(place: int) -> np.int64:
    return np.int64(place // LANES) * _RECORD + np.int64(place % LANES)


@kernel
def _advance(
    matrix: Matrix, normal: Array, iterate: Iterate, count: int, primal: float, dual: float
) -> tuple[float, float, float]:
    """Take a step, and set up the residual, A·D·Aᵀ and, in dy, the predictor's equations for the next.

    Return the duality gap, a bound on the objective's distance from its least, and the size of its terms.
    """
    records, y, dy, residual = iterate.records, iterate.y, iterate.dy, iterate.residual
    for row in range(0, len(y), LANES):
        store(y, row, load(y, row) + dual * load(dy, row))
        store(residual, row, load(iterate.rhs, row))
        store(dy, row, load(iterate.rhs, row))
    clear(normal)
    gap = certain_gap = terms = filled(0.0)
    for index in range(count):
        column = iterate.columns[index]
        at = np.int64(column) * _RECORD
        move = primal * load(records, at + _DX)
        x = load(records, at + _X) + move
        to_low, to_high = load(records, at + _TO_LOW) + move, load(records, at + _TO_HIGH) - move
        z_low = load(records, at + _Z_LOW) + dual * load(records, at + _DZ_LOW)
        z_high = load(records, at + _Z_HIGH) + dual * load(records, at + _DZ_HIGH)
        store(records, at + _X, x)
        store(records, at + _TO_LOW, to_low)
        store(records, at + _TO_HIGH, to_high)
        store(records, at + _Z_LOW, z_low)
        store(records, at + _Z_HIGH, z_high)
        gap = gap + (to_low * z_low + to_high * z_high)

        curvature, price, product = (
            load(records, at + _CURVATURE),
            load(records, at + _PRICE),
            to_low * to_high,
        )
        weight = product / max((curvature + 1e-11) * product + z_low * to_high + z_high * to_low, _TINY)
        nearness = 1.0 / max(product, _TINY)
        store(records, at + _WEIGHT, weight)
        store(records, at + _NEAR_LOW, nearness * to_high)
        store(records, at + _NEAR_HIGH, nearness * to_low)
        terms = terms + abs(price * x)
        pull = _dot(matrix, column, y, 0.0 - price - curvature * x)
        store(records, at + _PULL, pull)
        # In a box, the gradient alone bounds how far the objective is above its least.
        certain_gap = certain_gap + max(pull * to_high, 0.0 - pull * to_low)

        pulled, pair = x + weight * pull, np.uint64(matrix.product_start[column])
        stop = np.int64(matrix.start[column + np.uint32(1)])
        for entry in range(np.int64(matrix.start[column]), stop):
            row, value = matrix.row[np.uint64(entry)], load(matrix.value, entry * LANES)
            store(residual, row, load(residual, row) - value * x)
            store(dy, row, load(dy, row) - value * pulled)
            weighted = value * weight
            for other in range(entry, stop):
                target = matrix.product_target[pair]
                store(normal, target, load(normal, target) + weighted * load(matrix.value, other * LANES))
                pair += np.uint64(1)
    return _total(gap, iterate.room), _total(certain_gap, iterate.room), 1e-3 + _total(terms, iterate.room)


@kernel
def _infeasibility(factor: Factor, iterate: Iterate) -> float:
    """The sum of the residual's squares."""
    residual, squares = iterate.residual, filled(0.0)
    join(factor, factor.copies, residual)
    for row in range(len(factor.start) - 1):
        if not factor.first_border <= row < factor.first_joint:
            squares = squares + load(residual, row * LANES) * load(residual, row * LANES)
    return _total(squares, iterate.room)


@kernel
def _longest_step(fall: float) -> float:
    """The longest step, up to 1, over which a quantity that falls at this relative rate stays above zero."""
    return _TO_BOUNDARY / max(fall, _TO_BOUNDARY)


@kernel
def _direction(matrix: Matrix, iterate: Iterate, column: int) -> tuple[Lanes, Lanes, Lanes]:
    """From dy: a column's dx, and the relative rates at which x leaves its lower bound and nears its upper one."""
    records, at = iterate.records, np.int64(column) * _RECORD
    dx = load(records, at + _WEIGHT) * _dot(matrix, column, iterate.dy, load(records, at + _PULL))
    return dx, dx * load(records, at + _NEAR_LOW), dx * load(records, at + _NEAR_HIGH)


@kernel
def _predict(matrix: Matrix, iterate: Iterate, count: int, gap: float) -> float:
    """The predictor aims at a gap of zero. Return the gap that its longest step leaves.

    A multiplier then changes at the relative rate −1 − r, where r is that of its distance. Each one's pull becomes
    what this product of the two rates leaves to be corrected.
    """
    records = iterate.records
    fall = rise = linear = quadratic = filled(0.0)
    for index in range(count):
        column = iterate.columns[index]
        at = np.int64(column) * _RECORD
        dx, low_rise, high_fall = _direction(matrix, iterate, column)
        fall = max(fall, max(0.0 - low_rise, high_fall))
        rise = max(rise, max(low_rise, 0.0 - high_fall))
        z_low, z_high = load(records, at + _Z_LOW), load(records, at + _Z_HIGH)
        low_term, high_term = z_low * low_rise, z_high * high_fall
        linear, quadratic = linear + dx * (z_low - z_high), quadratic + dx * (low_term + high_term)
        store(records, at + _DZ_LOW, low_term * low_rise + low_term)
        store(records, at + _DZ_HIGH, high_term * high_fall - high_term)
    primal, dual = _longest_step(most(fall)), _longest_step(1.0 + most(rise))
    return (
        (1 - dual) * gap
        + (primal * (1 - dual) - dual) * _total(linear, iterate.room)
        - primal * dual * _total(quadratic, iterate.room)
    )


@kernel
def _aim(matrix: Matrix, iterate: Iterate, count: int, target: float) -> None:
    """Set up, in dy, the corrector's equations. It aims at this product of each distance and its multiplier."""
    records, dy = iterate.records, iterate.dy
    for row in range(0, len(dy), LANES):
        store(dy, row, load(iterate.residual, row))
    for index in range(count):
        column = iterate.columns[index]
        at = np.int64(column) * _RECORD
        low_pull = load(records, at + _DZ_LOW) + target * load(records, at + _NEAR_LOW)
        high_pull = load(records, at + _DZ_HIGH) + target * load(records, at + _NEAR_HIGH)
        pull = load(records, at + _PULL) + (low_pull - high_pull)
        store(records, at + _DZ_LOW, low_pull)
        store(records, at + _DZ_HIGH, high_pull)
        store(records, at + _PULL, pull)
        pulled = load(records, at + _WEIGHT) * pull
        for entry in range(np.int64(matrix.start[column]), np.int64(matrix.start[column + np.uint32(1)])):
            row = matrix.row[np.uint64(entry)]
            store(dy, row, load(dy, row) - load(matrix.value, entry * LANES) * pulled)


@kernel
def _correct(matrix: Matrix, iterate: Iterate, count: int) -> tuple[float, float]:
    """Find the corrector's direction, and return the longest steps of x and of the multipliers along it."""
    records = iterate.records
    fall = z_fall = filled(0.0)
    for index in range(count):
        column = iterate.columns[index]
        at = np.int64(column) * _RECORD
        dx, low_rise, high_fall = _direction(matrix, iterate, column)
        fall = max(fall, max(0.0 - low_rise, high_fall))
        z_low, z_high = load(records, at + _Z_LOW), load(records, at + _Z_HIGH)
        dz_low = load(records, at + _DZ_LOW) - z_low - z_low * low_rise
        dz_high = load(records, at + _DZ_HIGH) - z_high + z_high * high_fall
        per_product = -1.0 / max(z_low * z_high, _TINY)  # one division serves both
        z_fall = max(z_fall, max(dz_low * z_high * per_product, dz_high * z_low * per_product))
        store(records, at + _DX, dx)
        store(records, at + _DZ_LOW, dz_low)
        store(records, at + _DZ_HIGH, dz_high)
    return _longest_step(most(fall)), _longest_step(most(z_fall))


@kernel
def solve(pattern: Pattern, vectors: Vectors, iterate: Iterate, x: Array, y: Array, warmth: float) -> int:
    """Write the optimum to x and the multipliers to y, and return the iterations, or −1 if it is not reached.

    The start is the middle of the box, moved by the share `warmth` towards the x and y that are passed in.
    """
    matrix, factor, tolerance = pattern.matrix, pattern.factor, 0.0
    for rhs in vectors.rhs:
        tolerance = max(tolerance, abs(rhs))
    tolerance = _FEASIBLE * (tolerance + 1e-2)
    count, bounds = _start(pattern, vectors, iterate, x, y, warmth)
    primal = dual = 0.0
    for iteration in range(iterate.most_iterations):
        gap, certain_gap, terms = _advance(matrix, factor.value, iterate, count, primal, dual)
        if certain_gap <= _GAP * terms and _infeasibility(factor, iterate) <= tolerance * tolerance:
            _finish(pattern, iterate, x, y)
            return iteration
        if not gap > 1e-6 * _GAP * terms:  # no more can be gained, or the numbers are no longer finite
            break
        factorise(factor)
        substitute(factor, iterate.dy)
        progress = _predict(matrix, iterate, count, gap) / gap
        _aim(matrix, iterate, count, progress * progress * progress * gap / bounds)
        substitute(factor, iterate.dy)
        primal, dual = _correct(matrix, iterate, count)
    return -1
