"""`Sddp` at work in a run."""

from dataclasses import dataclass

import numpy as np

from controllers.controller import Observation, Policy, Setting
from controllers.grid_dp import choice_kernels
from controllers.grid_dp import reference as grid_reference
from controllers.grid_dp.model import BUY, SELL, Model, Stages, model_of, price_table, storage_of
from controllers.grid_dp.window import Window
from controllers.linear_model import reserve_kwh
from controllers.planners.planner import FALLBACK, NoOptimum
from controllers.sddp.controller import Sddp
from controllers.sddp.cuts import Cuts
from controllers.terminal import terminal_cost
from plants import Decision
from plants.parameters import Array

PASSES = 5
"""Passes between two looks at the stopping rule."""


def constant_efficiency_model(setting: Setting, efficiency: float) -> Model:
    """The plant with the converter's losses folded into the battery's efficiencies, and no dead band."""
    model, plant = model_of(setting), storage_of(setting)
    rated_kw = plant.converter.curve.rated_kw
    fill_kw, drain_kw = (
        plant.battery.room_kw(model.floor_kwh, model.hours)[0],
        plant.battery.room_kw(model.ceiling_kwh, model.hours)[1],
    )
    most_out_kw = plant.converter.curve.ac_kw(rated_kw * 2) if rated_kw < np.inf else rated_kw
    low_kw, high_kw = plant.battery.within_limits(
        -min(fill_kw / efficiency, rated_kw), min(drain_kw * efficiency, most_out_kw)
    )
    return model._replace(
        charge_kw=-low_kw,
        discharge_kw=high_kw,
        charge_efficiency=model.charge_efficiency * efficiency,
        discharge_efficiency=model.discharge_efficiency * efficiency,
        idle_kw=0.0,
        linear=0.0,
        per_kw=0.0,
        least_kw=0.0,
    )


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
