"""Linear quantile regression at many levels at once.

The weights of least pinball loss at the level τ are the multipliers of the linear programme

    maximise yᵀa    subject to    Xᵀa = (1 − τ)·Xᵀ1,    0 ≤ a ≤ 1

An interior-point method with Mehrotra's corrector solves it in a dozen steps, each a weighted least-squares fit
with as many unknowns as there are regressors. A sweep makes thousands of such fits, too many for a general LP
solver; tests hold this one to scikit-learn's.
"""

import numpy as np

from forecasts.parameters import Array

_GAP = 1e-6
"""The mean loss that may be left above the optimum, in standard deviations of the outcomes."""
_MOST_STEPS = 60
_COLLINEAR = 1e-4
"""Directions of the regressors smaller than this share of the largest are left out."""


def fit_quantiles(regressors: Array, outcomes: Array, levels: Array) -> Array:
    """Weights shaped (levels, 1 + regressors), the intercept first, for regressors shaped (cases, regressors).

    The regressors share a unit. Those that are constant or repeat others do no harm.
    """
    centre, middle, scale = regressors.mean(axis=0), outcomes.mean(), outcomes.std()
    if np.ptp(outcomes) == 0:
        return np.tile(np.append(outcomes[0], np.zeros_like(centre)), (len(levels), 1))
    root = np.sqrt(len(outcomes))
    directions, sizes, rotation = np.linalg.svd((regressors - centre) / root, full_matrices=False)
    kept = sizes > _COLLINEAR * max(sizes[0], scale)
    basis = np.column_stack([np.ones(len(outcomes)), root * directions[:, kept]])
    weights = scale * _interior_point(basis, (outcomes - middle) / scale, levels)
    slopes = (weights[:, 1:] / sizes[kept]) @ rotation[kept]
    return np.column_stack([middle + weights[:, 0] - slopes @ centre, slopes])


def _interior_point(basis: Array, outcomes: Array, levels: Array) -> Array:
    cases = len(basis)
    products = (basis[:, :, None] * basis[:, None, :]).reshape(cases, -1)
    start = basis.T @ outcomes / cases
    residual = outcomes - basis @ start
    weights = np.tile(start, (len(levels), 1))
    # Shaped (2, levels, cases): a and 1 − a; and the residual's negative and positive part, their multipliers.
    primal = np.repeat(np.stack([1 - levels, levels])[..., None], cases, axis=2)
    dual = np.repeat(np.maximum([-residual, residual], 0.0)[:, None] + 0.1, len(levels), axis=1)
    unsolved = np.arange(len(levels))
    for _ in range(_MOST_STEPS):
        going = _mean_gap(primal, dual).ravel() > _GAP / 2
        if not going.all():
            unsolved, primal, dual = unsolved[going], primal[:, going], dual[:, going]
        if not len(unsolved):
            break
        weights[unsolved] += _step(basis, products, primal, dual)
    return weights


def _step(basis: Array, products: Array, primal: Array, dual: Array) -> Array:
    """Move `primal` and `dual` in place, and return the change in the weights."""
    size = basis.shape[1]
    inverse = 1 / primal
    stiffness = dual * inverse
    case_weights = 1 / (stiffness[0] + stiffness[1])
    normal = (case_weights @ products).reshape(-1, size, size)
    normal += 1e-13 * normal[:, :1, :1] * np.eye(size)

    def towards(wanted: Array) -> tuple[Array, Array, Array]:
        pull = wanted[0] - wanted[1]
        change = np.linalg.solve(normal, ((case_weights * pull) @ basis)[..., None])[..., 0]
        move = case_weights * (pull - change @ basis.T)
        primal_move = np.stack([move, -move])
        return change, primal_move, wanted - stiffness * primal_move

    _, primal_move, dual_move = towards(-dual)
    gap = _mean_gap(primal, dual)
    reached = _mean_gap(
        primal + _reach(primal_move * inverse) * primal_move, dual + _reach(dual_move / dual) * dual_move
    )
    change, primal_move, dual_move = towards((reached**3 / gap**2 - primal_move * dual_move) * inverse - dual)
    dual_reach = _reach(dual_move / dual)
    primal += _reach(primal_move * inverse) * primal_move
    dual += dual_reach * dual_move
    return dual_reach * change


def _mean_gap(primal: Array, dual: Array) -> Array:
    return np.einsum("blc,blc->l", primal, dual)[:, None] / (2 * primal.shape[2])


def _reach(relative_move: Array) -> Array:
    """For each level, the longest step up to 1 that keeps every value positive."""
    return 1 / np.maximum(-relative_move.min(axis=(0, 2))[:, None] / 0.995, 1.0)
