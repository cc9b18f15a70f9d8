"""The Markov chain of `residual`, compiled."""

import math

import numpy as np

from controllers.sdp.residual import LEAST_REACH, MEAN_KW, REACH, SIGMA_CELLS, SPACING_KW, TAU
from controllers.solvers.grid.value_kernels import inlined, inner
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_FAR = 6.5
"""Past this the complementary error function is below 1e-19, which no sum of probabilities notices."""


@compiled(error_model="numpy")
def chain(members: Array, mean_kw: Array, per_step: bool, tau: float, levels: int) -> Array:
    """As `residual.chain`. The loops run along the steps, so that they need no sums across lanes."""
    count, steps = members.shape
    sums = np.zeros((4, steps))
    centre, squares, products, noise = sums[0], sums[1], sums[2], sums[3]
    for member in range(count):
        for step in range(steps):
            centre[step] += members[member, step]
    for step in range(steps):
        centre[step] /= count
    if np.isnan(tau):
        for member in range(count):
            for step in range(steps - 1):
                before = members[member, step] - centre[step]
                squares[step] += before * before
                products[step] += before * (members[member, step + 1] - centre[step + 1])
        spread = persisting = 0.0
        for step in range(steps - 1):
            spread, persisting = spread + squares[step], persisting + products[step]
        tau = min(max(persisting / spread, 0.0), 1.0) if spread > 1e-18 else 0.0
    for member in range(count):
        noise[0] += (members[member, 0] - centre[0]) ** 2
        for step in range(steps - 1):
            before, after = members[member, step] - centre[step], members[member, step + 1] - centre[step + 1]
            noise[step + 1] += (after - tau * before) ** 2

    pooled, least_kw = 0.0, 1e-6
    for step in range(steps):
        pooled += noise[step] if step else 0.0
        least_kw = max(least_kw, LEAST_REACH * abs(mean_kw[step]))
    rows, variance = np.empty((steps, 4)), 0.0
    for step in range(steps):
        entering = (noise[step] if per_step or not step else pooled / (steps - 1)) / count
        variance = tau * tau * variance + entering
        spacing_kw = max(REACH * math.sqrt(variance), least_kw) / ((levels - 1) / 2)
        rows[step, MEAN_KW], rows[step, SPACING_KW] = mean_kw[step], spacing_kw
        rows[step, SIGMA_CELLS], rows[step, TAU] = math.sqrt(entering) / spacing_kw, tau
    return rows


@inner
def find_tails(sigma_cells: float, tails: Array) -> None:
    """The probability that the noise spans more than 0, 1, … whole cells upwards."""
    scale = 1 / (math.sqrt(2.0) * max(sigma_cells, 1e-9))
    for cells in range(len(tails)):
        edge = (cells + 0.5) * scale
        tails[cells] = 0.5 * math.erfc(edge) if edge < _FAR else 0.0


@inlined
def chance(tails: Array, start: int, level: int) -> float:
    """That the noise leads from one level to another, of as many as there are tails.

    The outer levels take all that lies beyond them.
    """
    cells = np.uint64(abs(level - start))
    further = 0.0 if level == 0 or level == len(tails) - 1 else tails[cells]
    return (tails[cells - np.uint64(1)] if cells else 1 - tails[0]) - further


@compiled(inline="always")
def place_of(error_kw: float, spacing_kw: float, levels: int) -> tuple[int, float]:
    """The level below an error, and its share of the way to the next."""
    place = min(max((levels - 1) / 2 + error_kw / spacing_kw, 0.0), levels - 1.0)
    lower = min(int(place), levels - 2)
    return lower, place - lower


@compiled
def chances(row: Array, error_kw: float, levels: int) -> Array:
    """As `residual.chances`."""
    tails, weights = np.empty(levels), np.empty(levels)
    find_tails(row[SIGMA_CELLS], tails)
    lower, up = place_of(row[TAU] * error_kw, row[SPACING_KW], levels)
    for level in range(levels):
        weights[level] = (1 - up) * chance(tails, lower, level) + up * chance(tails, lower + 1, level)
    return weights
