"""Linear quantile regression at many levels at once.

The weights of least pinball loss at the level τ are the multipliers of the linear programme

    maximise yᵀa    subject to    Xᵀa = (1 − τ)·Xᵀ1,    0 ≤ a ≤ 1

An interior-point method with Mehrotra's corrector solves it in a dozen steps, each a weighted least-squares fit
with as many unknowns as there are regressors. A sweep makes thousands of such fits, too many for a general LP
solver; tests hold this one to scikit-learn's.
"""

import numpy as np

from forecasts.calibrations.quantile_kernels import descend
from forecasts.parameters import Array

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
    basis = np.ascontiguousarray(np.vstack([np.ones(len(outcomes)), root * directions.T[kept]]))
    standardised = (outcomes - middle) / scale
    least_squares = basis @ standardised / len(outcomes)
    residuals, weights = standardised - least_squares @ basis, np.tile(least_squares, (len(levels), 1))
    for level, own in zip(levels.tolist(), weights, strict=True):
        descend(basis, residuals, level, own)
    weights *= scale
    slopes = (weights[:, 1:] / sizes[kept]) @ rotation[kept]
    return np.column_stack([middle + weights[:, 0] - slopes @ centre, slopes])
