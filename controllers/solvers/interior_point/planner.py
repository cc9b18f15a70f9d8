"""Economic MPC under demand charges (Schmitt, Rodemann and Adamy). `reference` states the problem.

Ties go to the plan that cycles the battery least, as energy that is kept can still shave a peak. When the step
turns out worse than forecast, the battery covers what would otherwise set a new peak (section 2.3.3).
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.controller import Observation, Setting
from controllers.solvers.interior_point.problem import Model, Plan, Problem
from controllers.solvers.interior_point.program import Program
from controllers.solvers.interior_point.shortcut import Shortcut
from controllers.solvers.planner import FALLBACK, NO_BOUND, NoOptimum, Planner, PlannerOptions
from controllers.solvers.storage_model import (
    NO_RESERVE,
    StorageModel,
    paid_sell_price,
    reserve_kwh,
    storage_model,
)
from controllers.solvers.suitability import why_not_linear, why_prices_not_convex
from plants import Decision, State, Storage
from plants.parameters import Array
from plants.tariffs.demand import DemandCharge

_CYCLING = 1e-4
"""What plans pay for a kWh through the battery, as a share of the highest price."""
_CYCLING_IN_HINDSIGHT = 1e-8


def padded(values: NDArray[Any], steps: int, past_the_end: float = 0) -> NDArray[Any]:
    """Rows over time, continued to a number of steps."""
    missing = steps - values.shape[1]
    return np.pad(values, [(0, 0), (0, missing)], constant_values=past_the_end) if missing else values


class DemandChargePlanner(Planner):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.demand, self.span = setting.demand, 0
        self.known = np.stack([setting.prices.buy, self.sell_price(), np.ones(setting.timeline.steps)])
        self.solvers: dict[str, Any] = {}

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        plant, is_bound = setting.plant, setting.future_net_kw is not None
        if is_bound and isinstance(plant, Storage) and plant.reserve_hours:
            return (
                "a reserve that is kept only where it is free is below the interior-point method's accuracy"
            )
        # Plans price what is curtailed past the export limit as if the export went on. At a negative price that
        # errs on the safe side, but would make hindsight no bound.
        curtails = is_bound and plant.grid.export_limit_kw is not None
        return why_not_linear(setting) or why_prices_not_convex(setting, plant.battery.is_lossless, curtails)

    def hurries(self) -> bool:
        """Whether to take the shortcut, and to start from the last plan moved on by a step. Both sway ties a
        little, so runs with one peak over all steps go without: their ids stand for that."""
        return self.demand.charges != (DemandCharge(per_kw=self.demand.charges[0].per_kw, every="period"),)

    def sell_price(self) -> Array:
        """As the program sees it."""
        return paid_sell_price(self.setting)

    def linear_model(self, net_kw: Array) -> StorageModel:
        """The battery as the program sees it, for net loads like these."""
        return storage_model(self.setting, self.options.keep_limits)

    def lay_out(self, net_kw: Array, whole_period: bool = False) -> None:
        """Fix the model and the planned steps, for paths of net load shaped like these."""
        plant, storage, self.span = self.setting.plant, self.linear_model(net_kw), net_kw.shape[1]
        reach = self.setting.timeline.steps + self.span
        self.known, self.counts = padded(self.known, reach), padded(self.demand.counts, reach, True)
        self.resets = padded(self.demand.resets, reach)
        resets = np.cumsum(self.resets, axis=1)
        self.model = Model(
            storage,
            office=None,
            hours=np.full(self.span, self.setting.hours),
            demand_prices=self.demand.per_kw,
            most_resets=int((resets[:, self.span :] - resets[:, : -self.span]).max()),
            cycling_price=(_CYCLING_IN_HINDSIGHT if whole_period else _CYCLING) * storage.price_scale,
            has_reserve=isinstance(plant, Storage) and bool(plant.reserve_hours) and self.options.keep_limits,
            settled_kwh=plant.battery.initial_kwh if plant.battery.settle else None,
        )
        self.shifts = self.hurries() and not whole_period
        takes_shortcut = self.shifts and len(net_kw) == 1 and self.options.solver == "fast"
        self.shortcut = Shortcut(self.setting, self.model, self.known) if takes_shortcut else None
        self.always = np.ones(self.span)

    def problem(self, step: int, state: State, peaks_kw: tuple[float, ...], net_kw: Array) -> Problem:
        """The problem from `step` on, for net loads shaped (paths, steps)."""
        model, ahead = self.model, slice(step, step + self.span)
        buy, sell, within_period = self.known[:, ahead]
        required_kwh = NO_RESERVE
        if model.has_reserve:
            required_kwh = padded(reserve_kwh(self.setting, net_kw).T, self.span, model.storage.floor_kwh)
        resets = self.resets[:, ahead].copy()
        resets[:, 0] = False  # the peaks so far know of that one
        return Problem(
            padded(net_kw, self.span),
            buy,
            sell,
            within_period,
            # Energy past the end of the period is free, and must not be settled.
            self.always if model.settled_kwh is None else within_period,
            state.stored_kwh,
            required_kwh,
            peaks_kw,
            self.counts[:, ahead],
            resets,
            self.terminal(step + net_kw.shape[1]),
        )

    def solve(self, problem: Problem) -> Plan | None:
        """The chosen solver's plan. The reference also steps in if the compiled solver gives up."""
        shape = self.model, len(problem.net_kw), not self.options.average
        if self.options.solver == "fast":
            if "fast" not in self.solvers:
                self.solvers["fast"] = Program(*shape, self.shifts)
            if plan := self.solvers["fast"].solve(problem):
                return plan
        if "reference" not in self.solvers:
            from controllers.solvers.interior_point.reference import Reference

            self.solvers["reference"] = Reference(*shape)
        return self.solvers["reference"].solve(problem)

    def decide(self, seen: Observation) -> Decision:
        net_kw = self.paths(seen)
        if not self.span:
            self.lay_out(net_kw)
        if (powers_kw := self.first_step(seen, net_kw)) is None:
            return FALLBACK
        peak_kw = min(itertools.compress(seen.peaks_kw, self.counts[:, seen.step].tolist()), default=None)
        return self.decision(float(seen.forecast.mean[0]), peak_kw, *powers_kw)

    def first_step(self, seen: Observation, net_kw: Array) -> list[float] | None:
        """The power of the battery and of any machines, or None if there is no optimum."""
        if self.shortcut:
            battery_kw = self.shortcut.first_step(seen, net_kw, self.terminal(seen.step + net_kw.shape[1]))
            if battery_kw is not None:
                return [battery_kw]
        plan = self.solve(self.problem(seen.step, seen.state, seen.peaks_kw, net_kw))
        return plan and [sum(each[:, 0].tolist()) / len(each) for each in plan.powers_kw]

    def decision(self, net_kw: float, peak_kw: float | None, *powers_kw: float) -> Decision:
        """`peak_kw` is the lowest peak so far of the charges that count this step."""
        return Decision(**self.held(net_kw, peak_kw, powers_kw[0]))

    def held(self, net_kw: float, peak_kw: float | None, battery_kw: float) -> dict[str, Any]:
        grid_kw = net_kw - battery_kw
        held = {"battery_kw": battery_kw} if self.options.hold == "battery" else {"grid_kw": grid_kw}
        return held if peak_kw is None else held | {"peak_kw": max(peak_kw, grid_kw)}

    def whole_plan(self, state: State, net_kw: Array) -> Plan:
        self.lay_out(net_kw[None, :], whole_period=True)
        peaks_kw = self.setting.demand.initial_kw
        if (plan := self.solve(self.problem(0, state, peaks_kw, net_kw[None, :]))) is None:
            raise NoOptimum(NO_BOUND)
        return plan

    def whole_period(self, state: State, net_kw: Array) -> list[Decision]:
        steps = np.vstack([net_kw, *self.whole_plan(state, net_kw).powers_kw]).T.tolist()
        return [self.decision(net, None, *powers) for net, *powers in steps]
