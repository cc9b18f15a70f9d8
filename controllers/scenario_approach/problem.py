"""The data of one scenario program, and the policy classes that it chooses from."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.terminal import WORTHLESS
from plants.accounts.settlement import Settlement
from plants.parameters import Array

PolicyClass = Literal["full", "past_order", "time_independent"]

VIOLATION_WEIGHT = 1e4
"""The objective's price for the worst violation, in units of the price scale: feasibility comes first."""
SIZE_WEIGHT = 1e-6
"""And for Σ|θ|, which breaks ties: of equally good policies, the one with the smallest coefficients."""


class Layout(NamedTuple):
    """Where θ holds each coefficient of  u_t = centre_t + φ_t + Σ_i Φ_{t,i}·(net − centre)_{t−1−i}."""

    constant: NDArray[np.int64]
    """The index of φ_t, shaped (steps,)."""
    gain: NDArray[np.int64]
    """The index of Φ_{t,i}, shaped (steps, lags); −1 where there is no such term."""
    size: int


class Problem(NamedTuple):
    net_kw: Array
    """Shaped (steps, scenarios); it runs past the horizon by the reserve's steps, as far as the period goes."""
    centre_kw: Array
    """The forecast's mean if the policy acts on deviations, and zeros if not; one for each planned step."""
    past_kw: Array
    """Measured net load less its centre before the first step, the latest first; one for each lag."""
    buy: Array
    sell: Array
    discount: Array
    stored_kwh: float
    reserve_steps: int
    terminal: Settlement = WORTHLESS
    """It is discounted like the last step."""


class Solution(NamedTuple):
    theta: Array
    cost_bound: float
    violation: float
    """The worst violation of a kept scenario, in kW or kWh; zero if the program is feasible."""
    kept: NDArray[np.bool_]
    broken_discards: int = 0


@lru_cache(maxsize=256)
def layout_of(policy: PolicyClass, order: int, steps: int) -> Layout:
    """The layout for a horizon. That of a shorter horizon is a prefix of it.

    A time-varying policy has no terms for steps before the plan: those are known, and φ_t absorbs them.
    """
    if policy == "time_independent":
        return Layout(np.zeros(steps, np.int64), np.tile(np.arange(1, order + 1), (steps, 1)), order + 1)
    lags = steps - 1 if policy == "full" else min(order, steps - 1)
    constant, gain, size = np.empty(steps, np.int64), np.full((steps, lags), -1), 0
    for step in range(steps):
        terms = min(step, lags)
        constant[step], gain[step, :terms] = size, np.arange(size + 1, size + 1 + terms)
        size += 1 + terms
    return Layout(constant, gain, size)
