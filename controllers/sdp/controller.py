"""Stochastic dynamic programming (Groß and co-authors, eq. 18 to 23). At each forecast update, backwards,

    J_k(x, d) = min over u of  cost_k(u, mean_k + d) + E[ J_{k+1}(x − drawn(u), τ·d + σ_{k+1}·n) ]

for the stored energy x and the forecast's error d, from J_N(x) = −terminal_value·x. Each step then applies the
power that is best at the measured x and d, against the interpolated cost-to-go. If the step's net load is not
measured, it applies the power that is best on average, given the error of the step before.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from controllers.controller import Observation, Optimiser, Policy, Setting, Unsuitable
from controllers.sdp import kernels, residual
from controllers.solvers.grid.program import CERTAIN, Program
from controllers.solvers.grid.window import Window
from controllers.solvers.storage_model import reserve_kwh
from controllers.solvers.suitability import why_not_one_state
from controllers.solvers.terminal import terminal_cost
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


@dataclass(frozen=True)
class Chain:
    """The Markov chain of one issue, step by step."""

    issue: Issue
    tau: float
    spacing_kw: Array
    noise: Array


class SdpPolicy(Policy):
    def __init__(self, controller: Sdp, setting: Setting) -> None:
        self.controller, self.setting = controller, setting
        self.program = Program(setting, controller.charge_levels, controller.solver)
        self.transitions = kernels.transitions if controller.solver == "fast" else residual.transitions
        self.middle = (controller.error_levels - 1) / 2
        self.offsets = np.arange(controller.error_levels) - self.middle
        self.planned: tuple[Window, Chain, Array] | None = None

    def chain(self, issue: Issue) -> Chain:
        # Quantiles say nothing of how errors persist, so the copula's paths stand in for them.
        paths = issue.members if issue.paths else issue.scenarios(_PATHS_TO_FIT)
        fitted = residual.fit(paths, self.controller.sigma == "per_step", self.controller.tau)
        spacing_kw = residual.spacing_kw(fitted, issue.mean, len(self.offsets))
        noise = residual.noise_weights(fitted.sigma_kw / spacing_kw, len(self.offsets))
        return Chain(issue, fitted.tau, spacing_kw, noise)

    def tables(self, chain: Chain, window: Window, kept: int) -> Array:
        """The expected cost-to-go after each of the first steps, shaped (steps, error levels, charge levels)."""
        mean_kw, spacing_kw = chain.issue.mean[window.columns], chain.spacing_kw[window.columns]
        errors_kw = spacing_kw[:, None] * self.offsets
        # The last step leads to a cost-to-go that is the same for every error, so any transition serves.
        centres = self.middle + chain.tau * errors_kw / np.roll(spacing_kw, -1)[:, None]
        required_kwh = reserve_kwh(self.setting, mean_kw[None, :])
        stages = self.program.stages(window.first, (mean_kw[:, None] + errors_kw).T)._replace(
            required_kwh=np.repeat(required_kwh, len(self.offsets), axis=1),
            transitions=self.transitions(centres, np.roll(chain.noise[window.columns], -1, axis=0)),
        )
        terminal = terminal_cost(self.setting, window.stop, self.controller.terminal_value)
        return self.program.sweep(stages, self.program.terminal(len(self.offsets), terminal), kept)[1]

    def decide(self, seen: Observation) -> Decision:
        issue, measured_kw = seen.forecast.issue, seen.forecast.measured_kw
        ahead = max(len(measured_kw) - 1, 0)
        if self.planned is None or not self.planned[0].covers(seen):
            window = Window.opening(seen, len(self.offsets) * self.controller.charge_levels)
            chain = self.planned[1] if self.planned and self.planned[1].issue is issue else self.chain(issue)
            self.planned = window, chain, self.tables(chain, window, window.serves + ahead)
        window, chain, tables = self.planned
        table, column = tables[seen.step - window.first + ahead], seen.step - issue.step + ahead
        mean_kw, spacing_kw = issue.mean[column], chain.spacing_kw[column]

        if len(measured_kw):
            place = min(max(self.middle + (measured_kw[-1] - mean_kw) / spacing_kw, 0), len(table) - 1)
            lower = min(int(place), len(table) - 2)
            after = table[lower] + (place - lower) * (table[lower + 1] - table[lower])
            if ahead:
                after = self.program.through_measured(seen, seen.forecast.mean[None, :], after[None, :])[0]
            net_kw, weights = measured_kw[:1], CERTAIN
        else:
            error_kw = seen.past_net_kw[-1] - issue.mean[column - 1] if column else 0.0
            centre = np.array([[self.middle + chain.tau * error_kw / spacing_kw]])
            weights = self.transitions(centre, chain.noise[column : column + 1])[0, 0]
            after, net_kw = weights @ table, mean_kw + spacing_kw * self.offsets
            net_kw, weights = net_kw[weights > 1e-12], weights[weights > 1e-12]
        return Decision(
            battery_kw=self.program.best_power(seen.step, seen.state.stored_kwh, after, net_kw, weights)
        )
