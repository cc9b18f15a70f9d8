"""Mehrotra's interior-point method for

    minimise ½·Σ curvature·x² + price·x    subject to  A·x = rhs,  low ≤ x ≤ high.

With a diagonal Hessian and finite bounds, a Newton step is one Cholesky factorisation of A·D·Aᵀ, which for a plan
over time has a few entries in each row. A variable whose bounds meet is fixed, and has D = 0.
"""

from typing import NamedTuple

import numpy as np

from controllers.solvers.interior_point.normal_matrix import Pattern
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

MOST_ITERATIONS = 80
_GAP = 1e-8
"""The duality gap at which to stop, relative to the size of the objective's terms."""
_FEASIBLE = 1e-7
"""The residual at which to stop, relative to the largest right-hand side."""
_TO_BOUNDARY = 0.995
_SIMD = {"reassoc", "contract", "nsz"}


class Vectors(NamedTuple):
    curvature: Array
    price: Array
    rhs: Array
    low: Array
    high: Array


@compiled(error_model="numpy", fastmath=_SIMD)
def _add_product(pattern: Pattern, sign: float, transposed: bool, vector: Array, total: Array) -> None:
    """total += sign·A·vector, or sign·Aᵀ·vector."""
    pieces, values = pattern.diagonals, pattern.diagonal_value
    for piece in range(len(pieces)):
        row, column, first = (
            np.uint64(pieces[piece, 0]),
            np.uint64(pieces[piece, 1]),
            np.uint64(pieces[piece, 2]),
        )
        source, target = (row, column) if transposed else (column, row)
        for index in range(np.uint64(pieces[piece, 3])):
            total[target + index] += sign * values[first + index] * vector[source + index]


@compiled(error_model="numpy")
def _factorise(pattern: Pattern, weight: Array, factor: Array, diagonal: Array) -> None:
    """A·D·Aᵀ = L·Δ·Lᵀ. The factor's diagonal holds 1/Δ, or 0 for a row that the others already imply."""
    starts, targets, columns, values = (
        pattern.factor_start,
        pattern.product_target,
        pattern.product_column,
        pattern.product_value,
    )
    factor[:] = 0.0
    for product in range(len(targets)):
        factor[targets[product]] += values[product] * weight[columns[product]]
    for row in range(len(diagonal)):
        diagonal[row] = factor[row]
    updates, update = pattern.update_target, np.uint64(0)
    for column in range(len(diagonal)):
        inverse = 1.0 / factor[column] if factor[column] > 1e-15 * diagonal[column] else 0.0
        factor[column] = inverse
        stop = np.uint64(starts[column + 1])
        for entry in range(np.uint64(starts[column]), stop):
            scaled = factor[entry] * inverse
            for other in range(entry, stop):
                factor[updates[update]] -= scaled * factor[other]
                update += np.uint64(1)
            factor[entry] = scaled


@compiled(error_model="numpy")
def _newton(
    pattern: Pattern, factor: Array, weight: Array, pull: Array, residual: Array, dx: Array, dy: Array
) -> None:
    """Solve  dx = D·(Aᵀ·dy + pull),  A·dx = residual."""
    order, starts, below = pattern.order, pattern.factor_start, pattern.factor_row
    for index in range(len(dx)):
        dx[index] = weight[index] * pull[index]
    for row in range(len(dy)):
        dy[row] = residual[row]
    _add_product(pattern, -1.0, False, dx, dy)
    for column in range(len(dy)):
        known = dy[order[column]]
        for entry in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
            dy[below[entry]] -= factor[entry] * known
    for column in range(len(dy) - 1, -1, -1):
        total = dy[order[column]] * factor[column]
        for entry in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
            total -= factor[entry] * dy[below[entry]]
        dy[order[column]] = total
    for index in range(len(dx)):
        dx[index] = pull[index]
    _add_product(pattern, 1.0, True, dy, dx)
    for index in range(len(dx)):
        dx[index] *= weight[index]


@compiled(error_model="numpy", fastmath=_SIMD)
def _longest_step(rate: Array) -> float:
    """The longest step, up to 1, over which no quantity that changes at these relative rates reaches zero."""
    # The larger a negative float's size, the larger its bits as an unsigned number; integer maxima vectorise.
    bits, fastest = rate.view(np.uint64), np.full(1, -_TO_BOUNDARY)
    largest = fastest.view(np.uint64)[0]
    for index in range(len(bits)):
        largest = max(largest, bits[index])
    fastest.view(np.uint64)[0] = largest
    return _TO_BOUNDARY / -fastest[0]


@compiled(error_model="numpy", fastmath=_SIMD)
def _rates(dx: Array, nearness: Array, free: Array, centring: Array, rate: Array, z_rate: Array) -> None:
    """How fast a step dx changes each distance to a bound and its multiplier, relative to their size."""
    size = len(dx)
    for index in range(size):
        rate[index] = dx[index] * nearness[index]
    for index in range(size):
        rate[size + index] = -dx[index] * nearness[size + index]
    for index in range(2 * size):
        z_rate[index] = free[index] * (centring[index] - 1.0 - rate[index])


@compiled(error_model="numpy", fastmath=_SIMD)
def solve(pattern: Pattern, vectors: Vectors, x: Array, y: Array, warmth: float) -> int:
    """Write the optimum to x and the multipliers to y; return the iterations, or −1 if it was not reached.

    The start is the middle of the box, moved by the share `warmth` towards the x and y that are passed in.
    """
    curvature, price, rhs, low, high = vectors
    size = len(x)
    # For each lower bound and then each upper one: x's distance to it, the inverse of that, and its multiplier.
    distance, nearness, z, free, centring, rate, z_rate = np.ones((7, 2 * size))
    # As rows of one array, these would keep the compiler from vectorising the loops that mix them.
    gradient, weight, pull, dx = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    residual, dy, diagonal = np.empty((3, len(y)))
    factor = np.empty(len(pattern.factor_row))

    count, cold_gap = 0.0, 0.0
    for index in range(size):
        width = high[index] - low[index]
        if width > 1e-9:
            share = warmth * min(max((x[index] - low[index]) / width, 0.0), 1.0) + (1 - warmth) * 0.5
            distance[index], distance[size + index] = share * width, (1 - share) * width
            x[index] = low[index] + distance[index]
            count += 2.0
            cold_gap += width * (abs(price[index]) + curvature[index] * width)
        else:
            x[index], free[index], free[size + index] = low[index], 0.0, 0.0
    centrality = (1 - warmth) * 0.1 * (cold_gap + 1e-6) / max(count, 1.0)
    tolerance = 0.0
    for row in range(len(y)):
        y[row] *= warmth
        tolerance = max(tolerance, abs(rhs[row]))
    tolerance = _FEASIBLE * (tolerance + 1e-2)

    for iteration in range(MOST_ITERATIONS):
        for index in range(size):
            gradient[index] = curvature[index] * x[index] + price[index]
        for row in range(len(y)):
            residual[row] = rhs[row]
        _add_product(pattern, -1.0, True, y, gradient)
        _add_product(pattern, -1.0, False, x, residual)
        if iteration == 0:  # the bounds' multipliers take up the gradient, so the start is dual feasible
            for index in range(size):
                spare = centrality / max(distance[index], distance[size + index])
                z[index], z[size + index] = (
                    max(gradient[index], 0.0) + spare,
                    max(-gradient[index], 0.0) + spare,
                )

        # In a box, the gradient alone bounds how far the objective is above its least.
        gap, certain_gap, terms, infeasible = 0.0, 0.0, 1e-3, 0.0
        for index in range(size):
            certain_gap += free[index] * max(
                gradient[index] * distance[index], -gradient[index] * distance[size + index]
            )
            terms += abs(price[index] * x[index])
        for index in range(2 * size):
            gap += free[index] * distance[index] * z[index]
        for row in range(len(y)):
            infeasible += residual[row] * residual[row]
        if certain_gap <= _GAP * terms and infeasible <= tolerance * tolerance:
            return iteration
        if not gap > 1e-6 * _GAP * terms:  # no more can be gained, or the numbers are no longer finite
            break

        # The predictor aims at a gap of zero.
        for index in range(2 * size):
            nearness[index], centring[index] = 1.0 / distance[index], 0.0
        for index in range(size):
            stiffness = z[index] * nearness[index] + z[size + index] * nearness[size + index]
            weight[index] = free[index] / (curvature[index] + stiffness + 1e-11)
        for index in range(size):
            pull[index] = -gradient[index]
        _factorise(pattern, weight, factor, diagonal)
        _newton(pattern, factor, weight, pull, residual, dx, dy)
        _rates(dx, nearness, free, centring, rate, z_rate)
        primal, dual, hoped = _longest_step(rate), _longest_step(z_rate), 0.0
        for index in range(2 * size):
            hoped += (
                free[index]
                * distance[index]
                * z[index]
                * (1 + primal * rate[index])
                * (1 + dual * z_rate[index])
            )

        # The corrector aims at the gap that the predictor's progress suggests.
        target = (hoped / gap) ** 3 * gap / count
        for index in range(2 * size):
            centring[index] = target * nearness[index] / z[index] - rate[index] * z_rate[index]
        for index in range(size):
            pull[index] += centring[index] * z[index] - centring[size + index] * z[size + index]
        _newton(pattern, factor, weight, pull, residual, dx, dy)
        _rates(dx, nearness, free, centring, rate, z_rate)
        primal, dual = _longest_step(rate), _longest_step(z_rate)
        for index in range(size):
            x[index] += primal * dx[index]
        for index in range(2 * size):
            distance[index] *= 1 + primal * rate[index]
        for index in range(2 * size):
            z[index] *= 1 + dual * z_rate[index]
        for row in range(len(y)):
            y[row] += dual * dy[row]
    return -1
