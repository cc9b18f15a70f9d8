"""Economic MPC under demand charges (Schmitt, Rodemann and Adamy). `reference` states the problem.

Ties go to the plan that cycles the battery least, as energy that is kept can still shave a peak. When the step
turns out worse than forecast, the battery covers what would otherwise set a new peak (section 2.3.3).
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from controllers.controller import Observation, Setting
from controllers.law import Compilable
from controllers.solvers.horizon import Horizon
from controllers.solvers.interior_point import program_kernels
from controllers.solvers.interior_point.law import DemandChargeLaw, Holding, Solvers
from controllers.solvers.interior_point.outlook import Comfort, Known, Outlook, problem_at
from controllers.solvers.interior_point.problem import Model, Plan
from controllers.solvers.interior_point.program import program_for
from controllers.solvers.interior_point.shortcut import Shortcut
from controllers.solvers.planner import FALLBACK, NO_BOUND, NoOptimum, Planner, PlannerOptions
from controllers.solvers.storage_model import StorageModel, paid_sell_price, storage_model
from controllers.solvers.suitability import why_not_linear, why_prices_not_convex
from plants import Decision, State, Storage
from plants.office import OfficeState
from plants.parameters import Array
from plants.tariffs.demand import DemandCharge

if TYPE_CHECKING:
    from controllers.solvers.interior_point.reference import Reference

_CYCLING = 1e-4
"""What plans pay for a kWh through the battery, as a share of the highest price."""
_CYCLING_IN_HINDSIGHT = 1e-8


class DemandChargePlanner(Planner, Compilable):
    known: Known
    receding: Horizon
    shifts: bool
    """These are there once `lay_out` has run, like the model."""

    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.demand, self.span = setting.demand, 0
        self.holding_rule = Holding(options.hold == "grid", setting.demand.counts)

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
        plant, demand, storage = self.setting.plant, self.demand, self.linear_model(net_kw)
        self.path_count, self.span = net_kw.shape
        resets = np.cumsum(np.pad(demand.resets, [(0, 0), (0, self.span)]), axis=1)
        self.model = Model(
            storage,
            office=None,
            hours=np.full(self.span, self.setting.hours),
            demand_prices=demand.per_kw,
            most_resets=int((resets[:, self.span :] - resets[:, : -self.span]).max()),
            cycling_price=(_CYCLING_IN_HINDSIGHT if whole_period else _CYCLING) * storage.price_scale,
            has_reserve=isinstance(plant, Storage) and bool(plant.reserve_hours) and self.options.keep_limits,
            settled_kwh=plant.battery.initial_kwh if plant.battery.settle else None,
        )
        known = np.array(self.setting.prices.buy), self.sell_price(), demand.counts, demand.resets
        self.known = Known(
            np.arange(self.span + 1), *known, storage.floor_kwh, plant.battery.settle, Comfort()
        )
        self.receding = self.horizon(storage_model(self.setting))  # the reserve is the true battery's
        if not self.model.has_reserve:
            self.receding = self.receding._replace(reserve_steps=0)
        self.shifts = self.hurries() and not whole_period

    @cached_property
    def fast(self) -> Solvers:
        program = program_for(self.model, self.path_count, not self.options.average, self.shifts)
        return Solvers(self.known, program, self.shifts and self.path_count == 1, Shortcut.of(self.model))

    @cached_property
    def reference(self) -> "Reference":
        from controllers.solvers.interior_point.reference import Reference

        return Reference(self.model, self.path_count, not self.options.average)

    def outlook(self, step: int, state: State, peaks_kw: tuple[float, ...], net_kw: Array) -> Outlook:
        """For net loads shaped (paths, steps)."""
        by_step_kw = np.array(net_kw.T, float, order="C")
        return Outlook(
            step,
            by_step_kw,
            self.receding.reserve_kwh(by_step_kw),
            float(state.stored_kwh),
            state.building_c if isinstance(state, OfficeState) else math.nan,
            np.array(peaks_kw if self.setting.demand else (state.peak_kw,), float),
            self.terminal(step + net_kw.shape[1]),
        )

    def solve(self, outlook: Outlook) -> Plan | None:
        """The chosen solver's plan. The reference also steps in if the compiled solver gives up."""
        if self.options.solver == "fast" and program_kernels.solve(self.known, outlook, self.fast.program):
            return self.fast.program.plan()
        return self.reference.solve(problem_at(self.known, outlook))

    def fast_first_step(self, outlook: Outlook) -> list[float] | None:
        battery_kw = float(self.fast.battery_kw(outlook))
        return None if math.isnan(battery_kw) else [battery_kw]

    def first_step(self, seen: Observation, net_kw: Array) -> list[float] | None:
        """The power of the battery and of any machines, or None if there is no optimum."""
        outlook = self.outlook(seen.step, seen.state, seen.peaks_kw, net_kw)
        if self.options.solver == "fast" and (powers_kw := self.fast_first_step(outlook)):
            return powers_kw
        plan = self.reference.solve(problem_at(self.known, outlook))
        return plan and [sum(each[:, 0].tolist()) / len(each) for each in plan.powers_kw]

    def decide(self, seen: Observation) -> Decision:
        net_kw = self.paths(seen)
        if not self.span:
            self.lay_out(net_kw)
        if (powers_kw := self.first_step(seen, net_kw)) is None:
            return FALLBACK
        return self.decision(seen.step, seen.peaks_kw, float(seen.forecast.mean[0]), *powers_kw)

    def decision(self, step: int, peaks_kw: tuple[float, ...], net_kw: float, *powers_kw: float) -> Decision:
        return self.holding_rule.held(step, peaks_kw, net_kw, powers_kw[0]).as_decision()

    def law(self, seen: Observation) -> DemandChargeLaw | None:
        if not self.span:
            self.lay_out(self.paths(seen))
        return DemandChargeLaw(self.setting.timeline.steps, self.receding, self.fast, self.holding_rule)

    def whole_plan(self, state: State, net_kw: Array) -> Plan:
        self.lay_out(net_kw[None, :], whole_period=True)
        peaks_kw = self.setting.demand.initial_kw
        if (plan := self.solve(self.outlook(0, state, peaks_kw, net_kw[None, :]))) is None:
            raise NoOptimum(NO_BOUND)
        return plan

    def period_kw(self, state: State, net_kw: Array) -> Array:
        return np.array(self.whole_plan(state, net_kw).battery_kw[0])
