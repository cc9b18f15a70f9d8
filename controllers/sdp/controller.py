"""Stochastic dynamic programming (Groß and co-authors, eq. 18 to 23). At each forecast update, backwards,

    J_k(x, d) = min over u of  cost_k(u, mean_k + d) + E[ J_{k+1}(x − drawn(u), τ·d + σ_{k+1}·n) ]

for the stored energy x and the forecast's error d, from J_N(x) = −terminal_value·x. Each step then applies the
power that is best at the measured x and d, against the interpolated cost-to-go. If the step's net load is not
measured, it applies the power that is best on average, given the error of the step before.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from controllers.controller import Observation, Optimiser, Policy, Setting, Unsuitable
from controllers.law import Compilable, Seen, read_only
from controllers.sdp import chain_kernels, residual
from controllers.sdp.law import ReferenceLaw, SdpLaw
from controllers.solvers.grid.problem import lattice_of, price_table
from controllers.solvers.grid.window import tables_needed
from controllers.solvers.horizon import Horizon
from controllers.solvers.storage_model import storage_model
from controllers.solvers.suitability import why_not_one_state
from forecasts.forecast import Issue
from plants import Decision
from plants.parameters import Array

_PATHS_TO_FIT = 200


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
        if reason := why_not_one_state(setting):
            raise Unsuitable(reason)

    def start(self, setting: Setting) -> Policy:
        return SdpPolicy(self, setting)


class SdpPolicy(Compilable):
    """It fits each issue's chain, for which the compiled loop has no members. Its law does the rest."""

    def __init__(self, controller: Sdp, setting: Setting) -> None:
        self.controller, model, steps = controller, storage_model(setting), setting.timeline.steps
        self.fit = chain_kernels.chain if controller.solver == "fast" else residual.chain
        self._law = (SdpLaw if controller.solver == "fast" else ReferenceLaw)(
            steps,
            Horizon.of(setting, model, 0, controller.terminal_value),
            lattice_of(model, controller.charge_levels),
            price_table(setting),
            np.empty((steps, 4)),
            np.empty((0, controller.error_levels, controller.charge_levels)),
            np.full(3, -1),
        )
        self.followed: Issue | None = None
        self.due = 0

    def chain(self, issue: Issue) -> Array:
        # Quantiles say nothing of how errors persist, so the copula's paths stand in for them.
        paths = issue.members if issue.paths else issue.scenarios(_PATHS_TO_FIT)
        keys = self.controller
        per_step, tau = keys.sigma == "per_step", np.nan if keys.tau is None else float(keys.tau)
        return self.fit(read_only(paths), read_only(issue.mean), per_step, tau, keys.error_levels)

    def law(self, seen: Observation) -> SdpLaw:
        """It ends where the next issue is due if they come evenly. On an earlier one it is undecided."""
        issue, step = seen.forecast.issue, seen.step
        room, errors, levels = self._law.tables.shape
        if (kept := tables_needed(seen.forecast, errors * levels)) > room:
            self._law, self.followed = self._law._replace(tables=np.empty((kept, errors, levels))), None
        if issue is not self.followed:
            self._law.follow(issue.step, self.chain(issue))
            self.followed, self.due = issue, 2 * issue.step - (self.followed or issue).step
        return self._law._replace(stop=self.due if self.due > step else 2 * step + 1 - issue.step)

    def decide(self, seen: Observation) -> Decision:
        return self.law(seen).decide(Seen.of(seen)).as_decision()
