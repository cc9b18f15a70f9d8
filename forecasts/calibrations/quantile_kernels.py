"""The interior-point method of `linear_quantiles`, for one level after another.

Each case has the primal variables a and 1 − a. Their multipliers are the residual's negative and positive part, and
the method drives both products to zero. `basis` is shaped (regressors, cases), with orthonormal rows in the mean.
"""

import numpy as np

from forecasts.numerics.compiling import compiled
from forecasts.parameters import Array

GAP = 1e-6
"""The mean loss that may be left above the optimum, in standard deviations of the outcomes."""
_MOST_STEPS = 60
_TO_BOUNDARY = 0.995
"""The share of the way to the nearest bound that a step may go."""
_vectorised = compiled(fastmath={"reassoc", "contract"}, error_model="numpy")


@_vectorised
def descend(basis: Array, residuals: Array, level: float, weights: Array) -> None:
    """Move `weights`, which leave these `residuals`, to the least pinball loss at the level."""
    size, cases = basis.shape
    # Each has a row for a and one for 1 − a.
    primal, dual, inverse = np.empty((2, cases)), np.empty((2, cases)), np.empty((2, cases))
    wanted, dual_move = np.empty((2, cases)), np.empty((2, cases))
    move, case_weights = np.empty(cases), np.empty(cases)
    factor, change = np.empty((size, size)), np.empty(size)
    for case in range(cases):
        primal[0, case], primal[1, case] = 1 - level, level
        dual[0, case], dual[1, case] = max(-residuals[case], 0.0) + 0.1, max(residuals[case], 0.0) + 0.1

    for _ in range(_MOST_STEPS):
        gap = 0.0
        for case in range(cases):
            gap += primal[0, case] * dual[0, case] + primal[1, case] * dual[1, case]
        if gap <= GAP * cases:
            break
        for case in range(cases):
            both = 1 / (primal[0, case] * primal[1, case])
            inverse[0, case], inverse[1, case] = both * primal[1, case], both * primal[0, case]
        for case in range(cases):
            case_weights[case] = 1 / (dual[0, case] * inverse[0, case] + dual[1, case] * inverse[1, case])
        _factorise(basis, case_weights, factor, move)

        # The predictor aims at products of zero, and how far it gets sets the corrector's aim.
        for side in range(2):
            for case in range(cases):
                wanted[side, case] = -dual[side, case]
        _solve(basis, case_weights, factor, wanted, change, move)
        primal_reach, dual_reach = _follow(dual, inverse, wanted, move, dual_move)
        reached = 0.0
        for side in range(2):
            along = primal_reach * (1 - 2 * side)
            for case in range(cases):
                moved_dual = dual[side, case] + dual_reach * dual_move[side, case]
                reached += (primal[side, case] + along * move[case]) * moved_dual
        aim = reached * (reached / gap) * (reached / gap) / (2 * cases)
        for side in range(2):
            sign = 1.0 - 2 * side
            for case in range(cases):
                wanted[side, case] += (aim - sign * move[case] * dual_move[side, case]) * inverse[side, case]
        _solve(basis, case_weights, factor, wanted, change, move)
        primal_reach, dual_reach = _follow(dual, inverse, wanted, move, dual_move)

        for side in range(2):
            along = primal_reach * (1 - 2 * side)
            for case in range(cases):
                primal[side, case] += along * move[case]
                dual[side, case] += dual_reach * dual_move[side, case]
        for row in range(size):
            weights[row] += dual_reach * change[row]


@_vectorised
def _factorise(basis: Array, case_weights: Array, factor: Array, weighted: Array) -> None:
    """Factorise the weighted normal equations as L·D·Lᵀ, with D on the diagonal of `factor` and L below it."""
    size, cases = basis.shape
    for row in range(size):
        for case in range(cases):
            weighted[case] = case_weights[case] * basis[row, case]
        for column in range(row + 1):
            total = 0.0
            for case in range(cases):
                total += weighted[case] * basis[column, case]
            for earlier in range(column):
                total -= factor[row, earlier] * factor[earlier, earlier] * factor[column, earlier]
            if column < row:
                factor[row, column] = total / factor[column, column]
            else:
                # Near the optimum, a few cases outweigh all others, and the equations would be singular.
                factor[row, row] = total + 1e-13 * (factor[0, 0] if row else total)


@_vectorised
def _solve(
    basis: Array, case_weights: Array, factor: Array, wanted: Array, change: Array, move: Array
) -> None:
    """Newton's `change` of the weights and `move` of a. `wanted` is each product's change, over its primal."""
    size, cases = basis.shape
    for case in range(cases):
        move[case] = case_weights[case] * (wanted[0, case] - wanted[1, case])
    for row in range(size):
        total = 0.0
        for case in range(cases):
            total += move[case] * basis[row, case]
        for column in range(row):
            total -= factor[row, column] * change[column]
        change[row] = total
    for row in range(size - 1, -1, -1):
        total = change[row] / factor[row, row]
        for later in range(row + 1, size):
            total -= factor[later, row] * change[later]
        change[row] = total
        for case in range(cases):
            move[case] -= total * case_weights[case] * basis[row, case]


@_vectorised
def _follow(dual: Array, inverse: Array, wanted: Array, move: Array, dual_move: Array) -> tuple[float, float]:
    """Fill `dual_move`, and return the longest primal and dual step up to 1 that keep every value positive."""
    # Positive floats are ordered like their bits, whose maximum is found in vectors.
    primal_fall = dual_fall = np.float64(_TO_BOUNDARY).view(np.int64)
    for side in range(2):
        sign = 2.0 * side - 1
        for case in range(len(move)):
            fall = sign * move[case] * inverse[side, case]
            moved = wanted[side, case] + dual[side, case] * fall
            dual_move[side, case] = moved
            primal_fall = max(primal_fall, np.float64(fall).view(np.int64))
            dual_fall = max(dual_fall, np.float64(-moved / dual[side, case]).view(np.int64))
    return (
        _TO_BOUNDARY / np.int64(primal_fall).view(np.float64),
        _TO_BOUNDARY / np.int64(dual_fall).view(np.float64),
    )
