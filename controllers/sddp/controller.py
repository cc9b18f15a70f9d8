"""Stochastic dual dynamic programming (Pereira and Pinto), as in Ramahatana and co-authors, eq. 24 and 25.

Each step's net load is one of its quantiles, independently of the other steps, and is known before the step's
power is chosen. With a constant efficiency and convex prices, the expected cost-to-go is convex:

    F_t(x) = mean over quantiles of  min over y of  cost_t(x − y, net) + F_{t+1}(y)

A forward pass follows one sampled path under the present cuts. A backward pass adds, at each stored energy that
it visited, a cut below F_t. Passes stop once five together raise the bound by no more than the tolerance.

Where selling pays more than buying costs, as in the campus's low hours, the cost is not convex. The cuts then value
exports at the buy price. The power that is applied is chosen at the true prices.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from controllers.controller import Observation, Optimiser, Policy, Setting, Unsuitable
from controllers.sddp.cuts import Cuts
from controllers.solvers.constant_efficiency import constant_efficiency_model
from controllers.solvers.grid import choice_kernels
from controllers.solvers.grid import reference as grid_reference
from controllers.solvers.grid.problem import BUY, SELL, Stages, price_table
from controllers.solvers.grid.window import Window
from controllers.solvers.planner import FALLBACK, NoOptimum
from controllers.solvers.storage_model import reserve_kwh
from controllers.solvers.suitability import first_time, why_not_one_state
from controllers.solvers.terminal import terminal_cost
from forecasts.site.timeline import Timeline
from plants import Decision, Plant, Storage
from plants.parameters import Array

PASSES = 5
"""Passes between two looks at the stopping rule."""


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


@dataclass
class _Plan:
    window: Window
    stages: Stages
    cuts: Cuts


class SddpPolicy(Policy):
    def __init__(self, controller: Sddp, setting: Setting) -> None:
        assert controller.converter_efficiency is not None
        self.controller, self.setting = controller, setting
        self.model = constant_efficiency_model(setting, controller.converter_efficiency)
        self.prices = price_table(setting)
        self.convex_prices = self.prices.copy()
        self.convex_prices[:, SELL] = np.minimum(self.prices[:, SELL], self.prices[:, BUY])
        self.weights = np.full(controller.quantiles, 1 / controller.quantiles)
        self.plan: _Plan | None = None
        self.passes = self.unconverged = 0
        if controller.solver == "fast":
            from controllers.sddp import kernels

            self.iterate, self.cost_to_go = kernels.iterate, kernels.cost_to_go
            self.best_power = choice_kernels.best_power
        else:
            from controllers.sddp import reference

            self.iterate, self.cost_to_go = reference.iterate, reference.cost_to_go
            self.best_power = grid_reference.best_power

    def decide(self, seen: Observation) -> Decision:
        measured_kw, stored_kwh = seen.forecast.measured_kw, seen.state.stored_kwh
        # Cuts hold for as long as the later steps' net loads do, and each new measurement changes one of those.
        if self.plan is None or not self.plan.window.covers(seen) or len(measured_kw) > 1:
            self.plan = self._fresh_plan(seen)
        plan, done = self.plan, seen.step - self.plan.window.first
        stages = Stages._make(array[done:] for array in plan.stages)
        stages.net_kw[: len(measured_kw)] = measured_kw[:, None]
        try:
            self._train(seen, plan, stages, done)
        except NoOptimum:
            return FALLBACK
        knots_kwh, after = self.cost_to_go(self.model, stages, plan.cuts.since(done))
        net_kw, prices = stages.net_kw[0], self.prices[seen.step]
        return Decision(
            battery_kw=self.best_power(self.model, knots_kwh, after, net_kw, self.weights, prices, stored_kwh)
        )

    def _fresh_plan(self, seen: Observation) -> _Plan:
        window, count, measured_kw = (
            Window.opening(seen),
            self.controller.quantiles,
            seen.forecast.measured_kw,
        )
        net_kw = np.array(
            window.issue.quantiles((np.arange(count) + 0.5) / count)[:, window.columns].T, order="C"
        )
        net_kw[: len(measured_kw)] = measured_kw[:, None]
        prices = self.convex_prices[window.first : window.stop]
        stages = Stages(net_kw, prices, reserve_kwh(self.setting, net_kw.mean(axis=1)[None, :]))
        terminal = terminal_cost(self.setting, window.stop, self.controller.terminal_value)
        return _Plan(window, stages, Cuts.first(self.model, net_kw, prices[:, SELL], terminal))

    def _train(self, seen: Observation, plan: _Plan, stages: Stages, done: int) -> None:
        controller, model = self.controller, self.model
        no_rise = controller.tolerance * model.price_scale * (model.ceiling_kwh - model.floor_kwh)
        minute = self.setting.timeline.minute_at(seen.step)
        rng = np.random.default_rng([self.setting.seed % 2**64, minute % 2**64])
        for made in range(0, controller.iterations, PASSES):
            count = min(PASSES, controller.iterations - made)
            draws = rng.integers(controller.quantiles, size=(count, len(stages.net_kw)))
            plan.cuts = plan.cuts.with_room(count)
            bounds = self.iterate(model, stages, plan.cuts.since(done), seen.state.stored_kwh, draws)
            self.passes += count
            if count == PASSES and bounds[-1] - bounds[0] <= no_rise:
                return
        self.unconverged += 1

    def totals(self, net_kw: Array) -> dict[str, float]:
        return {
            "mean_iterations": self.passes / len(net_kw),
            "unconverged_rate": self.unconverged / len(net_kw),
        }
