"""The forecast's error as a Markov chain (Groß and co-authors, eq. 18, 19 and 31).

With d the net load less the forecast's mean, and n standard normal,

    d_{k+1} = τ·d_k + σ_{k+1}·n.

The paper's residual generation is the net load with the other sign, which leaves τ and σ the same.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from plants.parameters import Array

REACH = 3.5
"""A step's grid reaches this many standard deviations either way."""
LEAST_REACH = 0.25
"""And at least this share of the largest mean, as measurements stray further than a narrow ensemble does."""
MEAN_KW, SPACING_KW, SIGMA_CELLS, TAU = range(4)
"""The columns of a chain, which has a row for each step: the forecast's mean, the distance between the levels of d,
and σ in such distances and τ on the way into the step."""


class Residual(NamedTuple):
    tau: float
    sigma_kw: Array
    """The noise that enters each step. The first is the whole spread of the first step."""


def fit(members: Array, per_step: bool, tau: float | None = None) -> Residual:
    """Least squares on paths shaped (members, steps). One path alone gives σ = 0, and τ = 0 unless τ is given."""
    deviations = members - members.mean(axis=0)
    before, after = deviations[:, :-1], deviations[:, 1:]
    if tau is None:
        spread = float(np.vdot(before, before))
        tau = min(max(float(np.vdot(before, after)) / spread, 0.0), 1.0) if spread > 1e-18 else 0.0
    variance = np.mean((after - tau * before) ** 2, axis=0)
    if not per_step and variance.size:
        variance[:] = variance.mean()
    return Residual(tau, np.sqrt(np.append(deviations[:, 0].var(), variance)))


def spacing_kw(residual: Residual, mean_kw: Array, levels: int) -> Array:
    """For each step, the distance between the levels of d, which lie evenly around 0."""
    variance, variances = 0.0, []
    for sigma in residual.sigma_kw.tolist():
        variance = residual.tau**2 * variance + sigma**2
        variances.append(variance)
    least_kw = max(LEAST_REACH * np.abs(mean_kw).max(), 1e-6)
    return np.maximum(REACH * np.sqrt(variances), least_kw) / ((levels - 1) / 2)


def chain(members: Array, mean_kw: Array, per_step: bool, tau: float, levels: int) -> Array:
    """From paths shaped (members, steps). τ is fitted if it is NaN."""
    fitted = fit(members, per_step, None if np.isnan(tau) else tau)
    spacing = spacing_kw(fitted, mean_kw, levels)
    return np.column_stack([mean_kw, spacing, fitted.sigma_kw / spacing, np.full(len(mean_kw), fitted.tau)])


def noise_weights(sigma_cells: Array, levels: int) -> Array:
    """The probability that the noise spans each whole number of cells, from 1 − levels to levels − 1."""
    edges = np.arange(1 - levels, levels - 1) + 0.5
    below = ndtr(edges / np.maximum(sigma_cells, 1e-9)[:, None])
    return np.diff(below, prepend=0.0, append=1.0, axis=1)


def transitions(centres: Array, noise: Array) -> Array:
    """The probability of each level, shaped (steps, starts, levels); the outer levels take the tails.

    `centres`, shaped (steps, starts), is where τ·d lies among the levels, counted from the first. It is shared
    between its two neighbours so that its mean is kept, and each is then spread by `noise_weights`.
    """
    steps, levels = len(noise), (noise.shape[1] + 1) // 2
    level = np.arange(levels)
    spread = noise[:, level - level[:, None] + levels - 1]
    below = np.cumsum(noise, axis=1)
    spread[:, :, 0] = below[:, levels - 1 - level]
    spread[:, :, -1] = 1 - below[:, 2 * levels - 3 - level]
    centres = np.clip(centres, 0, levels - 1)
    lower = np.minimum(centres.astype(int), levels - 2)
    up, step = (centres - lower)[..., None], np.arange(steps)[:, None]
    return (1 - up) * spread[step, lower] + up * spread[step, lower + 1]


def chances(row: Array, error_kw: float, levels: int) -> Array:
    """The probability of each level in the step of a chain's row, given the error of the step before."""
    centre = (levels - 1) / 2 + row[TAU] * error_kw / row[SPACING_KW]
    return transitions(np.array([[centre]]), noise_weights(row[None, SIGMA_CELLS], levels))[0, 0]


def transitions_along(chain: Array, levels: int) -> Array:
    """From each of a chain's steps to the next."""
    middle = (levels - 1) / 2
    errors_kw = chain[:-1, SPACING_KW, None] * (np.arange(levels) - middle)
    centres = middle + chain[1:, TAU, None] * errors_kw / chain[1:, SPACING_KW, None]
    return transitions(centres, noise_weights(chain[1:, SIGMA_CELLS], levels))
