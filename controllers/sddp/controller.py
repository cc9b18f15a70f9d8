"""Stochastic dual dynamic programming (Pereira and Pinto), as in Ramahatana and co-authors, eq. 24 and 25.

Each step's net load is one of its quantiles, independently of the other steps, and is known before the step's
power is chosen. With a constant efficiency and convex prices, the expected cost-to-go is convex:

    F_t(x) = mean over quantiles of  min over y of  cost_t(x − y, net) + F_{t+1}(y)

A forward pass follows one sampled path under the present cuts. A backward pass adds, at each stored energy that
it visited, a cut below F_t. Passes stop once five together raise the bound by no more than the tolerance.

Where selling pays more than buying costs, as in the campus's low hours, the cost is not convex. The cuts then value
exports at the buy price. The power that is applied is chosen at the true prices.
"""

import math
from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from controllers.controller import Observation, Optimiser, Policy, Setting, Unsuitable
from controllers.law import Compilable, Seen
from controllers.sddp.cuts import Cuts
from controllers.sddp.draws import unseeded
from controllers.sddp.plan import AT_THIS_STEP, IN_ALL, UNCONVERGED, Plan, Program
from controllers.solvers.constant_efficiency import constant_efficiency_model
from controllers.solvers.grid.problem import BUY, SELL, Stages, price_table
from controllers.solvers.grid.window import Window
from controllers.solvers.planner import FALLBACK, NoOptimum
from controllers.solvers.storage_model import StorageModel, reserve_kwh
from controllers.solvers.suitability import first_time, why_not_one_state
from controllers.solvers.terminal import terminal_cost
from forecasts.site.timeline import Timeline
from plants import Decision, Plant, Storage
from plants.parameters import Array

_FIRST_ROOM = 100
"""For how many cuts each step has room at first."""


class Sddp(Optimiser):
    """Cuts below the expected cost-to-go, for independent steps and a constant efficiency."""

    quantiles: int = Field(default=20, ge=1, le=1000)
    """How many quantiles stand for each step's net load."""
    iterations: int = Field(default=100, ge=1, le=10_000)
    """The most forward and backward passes for one decision."""
    tolerance: float = Field(default=1e-4, ge=0)
    """The rise of the bound that counts as none, as a share of a full battery's worth at the highest price."""
    converter_efficiency: float | None = Field(default=None, gt=0, le=1)
    """The constant efficiency that it plans with; by default the converter's at half its rating."""
    terminal_value: float = Field(default=0.0, ge=0)
    """Worth of a kWh left at the end of the horizon. At the period's end, only `plant.battery.settle` counts."""

    measures: ClassVar[dict[str, str]] = {"mean_iterations": "count", "unconverged_rate": "share"}

    def completed(self, plant: Plant, timeline: Timeline) -> Self:
        if self.converter_efficiency is not None or not isinstance(plant, Storage):
            return self
        half_kw = (plant.converter.rated_kw or 2.0) / 2
        return self.model_copy(
            update={"converter_efficiency": plant.converter.curve.output_kw(half_kw) / half_kw}
        )

    def check(self, setting: Setting) -> None:
        super().check(setting)
        if reason := why_not_one_state(setting):
            raise Unsuitable(reason)
        if (negative := price_table(setting)[:, [BUY, SELL]].min(axis=1) < 0).any():
            when = first_time(setting, negative)
            raise Unsuitable(f"its cuts need a convex cost, but a price is negative at {when}; use sdp")
        if self.completed(setting.plant, setting.timeline).converter_efficiency == 0:
            raise Unsuitable(
                "the converter delivers nothing at half its rating; set controller.converter_efficiency"
            )

    def start(self, setting: Setting) -> Policy:
        return SddpPolicy(self.completed(setting.plant, setting.timeline), setting)


class SddpPolicy(Compilable):
    def __init__(self, controller: Sddp, setting: Setting) -> None:
        assert controller.converter_efficiency is not None
        self.controller, self.setting = controller, setting
        self.model = constant_efficiency_model(setting, controller.converter_efficiency)
        self.prices = price_table(setting)
        self.convex_prices = self.prices.copy()
        self.convex_prices[:, SELL] = np.minimum(self.prices[:, SELL], self.prices[:, BUY])
        self.levels = (np.arange(controller.quantiles) + 0.5) / controller.quantiles
        self.weights = np.full(controller.quantiles, 1 / controller.quantiles)
        self.keeps_reserve = isinstance(setting.plant, Storage) and setting.plant.reserve_hours > 0
        self.room, self.tally = _FIRST_ROOM, np.zeros(3, np.int64)
        self.window: Window | None = None
        self.plan: Plan
        self.program_of: Callable[[StorageModel, Stages, Cuts], Program]
        if controller.solver == "fast":
            from controllers.sddp import kernels

            self.program_of = kernels.Program.of
        else:
            from controllers.sddp import reference

            self.program_of = reference.Program

    def decide(self, seen: Observation) -> Decision:
        self.law(seen)
        try:
            while math.isnan((held := self.plan.decide(Seen.of(seen))).power_kw):  # its cuts lack room
                stages, cuts = self.plan.program.stages, self.plan.program.cuts.widened()
                self.plan = self.plan._replace(program=self.program_of(self.model, stages, cuts))
                self.room = cuts.slope.shape[1]
        except NoOptimum:
            self.tally[AT_THIS_STEP] = 0
            return FALLBACK
        return held.as_decision()

    def law(self, seen: Observation) -> Plan:
        if self.window is None or not self.window.covers(seen) or seen.step >= self.plan.stop:
            self.window = Window.opening(seen)
            self.plan = self._fresh_plan(seen, self.window)
        return self.plan

    def _stop(self, seen: Observation, window: Window) -> int:
        """Cuts hold for as long as the later steps' net loads do."""
        if len(seen.forecast.measured_kw) > 1:  # each new measurement changes one of those
            return window.first + 1
        if window.stop < self.setting.timeline.steps:  # an issue reaches a horizon past its last step
            return window.stop - seen.forecast.steps + 1
        return window.first + window.serves

    def _stages(self, seen: Observation, window: Window) -> Stages:
        net_kw = np.array(window.issue.quantiles(self.levels)[:, window.columns].T, order="C")
        net_kw[: len(seen.forecast.measured_kw)] = seen.forecast.measured_kw[:, None]
        prices = self.convex_prices[window.first : window.stop]
        if not self.keeps_reserve:
            return Stages(net_kw, prices)
        return Stages(net_kw, prices, reserve_kwh(self.setting, net_kw.mean(axis=1)[None, :]))

    def _fresh_plan(self, seen: Observation, window: Window) -> Plan:
        controller, model, timeline = self.controller, self.model, self.setting.timeline
        stages = self._stages(seen, window)
        terminal = terminal_cost(self.setting, window.stop, controller.terminal_value)
        cuts = Cuts.first(model, stages, terminal, self.room)
        return Plan(
            first=window.first,
            stop=self._stop(seen, window),
            issued=window.issue.step,
            program=self.program_of(model, stages, cuts),
            weights=self.weights,
            prices=self.prices,
            iterations=controller.iterations,
            no_rise=controller.tolerance * model.price_scale * (model.ceiling_kwh - model.floor_kwh),
            seed=(self.setting.seed + 2**63) % 2**64 - 2**63,
            first_minute=timeline.minute_at(window.first),
            step_minutes=timeline.minutes,
            stream=unseeded(),
            tally=self.tally,
        )

    def totals(self, net_kw: Array) -> dict[str, float]:
        return {
            "mean_iterations": int(self.tally[IN_ALL]) / len(net_kw),
            "unconverged_rate": int(self.tally[UNCONVERGED]) / len(net_kw),
        }
