"""Stochastic dynamic programming (Groß and co-authors, eq. 18 to 23). At each forecast update, backwards,

    J_k(x, d) = min over u of  cost_k(u, mean_k + d) + E[ J_{k+1}(x − drawn(u), τ·d + σ_{k+1}·n) ]

for the stored energy x and the forecast's error d, from J_N(x) = −terminal_value·x. Each step then applies the
power that is best at the measured x and d, against the interpolated cost-to-go. If the step's net load is not
measured, it applies the power that is best on average, given the error of the step before.
"""

from typing import Literal

from pydantic import Field

from controllers.controller import Optimiser, Policy, Setting, Unsuitable
from controllers.grid_dp.model import why_not_representable


class Sdp(Optimiser):
    """A policy in the stored energy and the forecast's error, which is taken to be autoregressive."""

    sigma: Literal["per_step", "constant"] = "per_step"
    """Whether the noise is fitted for each step, or once for the whole forecast."""
    tau: float | None = Field(default=None, ge=0, le=1)
    """The share of the forecast's error that persists to the next step; fitted from each forecast if not set."""
    charge_levels: int = Field(default=101, ge=2, le=10_001)
    """Levels of the grid of stored energy."""
    error_levels: int = Field(default=41, ge=3, le=401)
    """Levels of the grid of the forecast's error."""
    terminal_value: float = Field(default=0.0, ge=0)
    """Worth of a kWh left at the end of the horizon. At the period's end, only `plant.battery.settle` counts."""

    def check(self, setting: Setting) -> None:
        super().check(setting)
        if reason := why_not_representable(setting):
            raise Unsuitable(reason)

    def start(self, setting: Setting) -> Policy:
        from controllers.sdp.policy import SdpPolicy

        return SdpPolicy(self, setting)
