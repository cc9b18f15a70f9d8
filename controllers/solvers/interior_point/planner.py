"""Economic MPC under demand charges (Schmitt, Rodemann and Adamy). `reference` states the problem.

The office plans in uneven steps: the study's step for the first third of the horizon, then half-hours, then
hours. That makes 56 steps of a day in quarter-hours. A storage plant plans in even steps.

Ties go to the plan that cycles the battery least, as energy that is kept can still shave a peak. When the step
turns out worse than forecast, the battery covers what would otherwise set a new peak (section 2.3.3).
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.controller import Observation, Setting
from controllers.solvers.interior_point.problem import Model, Plan, Problem, comfort_limits
from controllers.solvers.interior_point.program import Program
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
from plants.office import Office, OfficeDecision, OfficeState
from plants.parameters import Array
from plants.tariffs.demand import Demand, DemandCharge

_CYCLING = 1e-4
"""What a storage plant's plans pay for a kWh through the battery, as a share of the highest price."""
_CYCLING_IN_HINDSIGHT = 1e-8
_FREE_PEAK = DemandCharge(per_kw=0.0, every="period")
"""For an office with no demand charge."""


def uneven_widths(steps: int, minutes: int) -> NDArray[np.int64]:
    """How many of the study's steps each planned step spans."""
    half_hour, hour = max(30 // minutes, 1), max(60 // minutes, 1)
    hours, half_hours = steps // 3 // hour, steps // 3 // half_hour
    fine = steps - hours * hour - half_hours * half_hour
    return np.repeat([1, half_hour, hour], [fine, half_hours, hours])


def _why_not_office(office: Office) -> str | None:
    for name in ("step", "accounts"):
        if getattr(type(office), name) is not getattr(Office, name):
            return f"{type(office).__name__} has its own {name}"
    for name in ("grid_charging", "grid_export"):
        if not getattr(office.battery, name):
            return f"with plant.battery.{name} = false, the battery's limits depend on what the machines do"
    return None


class DemandChargePlanner(Planner):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.office = setting.plant if isinstance(setting.plant, Office) else None
        air_c = setting.temperature_c if self.office else np.zeros(setting.timeline.steps)
        self.known = np.stack([air_c, setting.prices.buy, paid_sell_price(setting), np.ones(len(air_c))])
        self.demand = setting.demand or Demand.of((_FREE_PEAK,), setting.timeline)
        self.widths = np.empty(0, np.int64)
        self.solvers: dict[str, Any] = {}
        self.planned_on_kw: list[Array] = []
        self.plans = self.softened = 0

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        plant = setting.plant
        reason = _why_not_office(plant) if isinstance(plant, Office) else why_not_linear(setting)
        if isinstance(plant, Storage) and plant.reserve_hours and setting.future_net_kw is not None:
            reason = reason or "a reserve that is kept only where it is free needs the simplex method"
        if reason := reason or why_prices_not_convex(
            setting, plant.battery.is_lossless, curtails=cls._may_curtail(setting)
        ):
            return f"planning for the office needs a convex problem, but {reason}; change that, or use greedy"
        return None

    @staticmethod
    def _may_curtail(setting: Setting) -> bool:
        """Whether to reckon with curtailment past the export limit at a negative price.

        Plans price it as if the export went on, which errs on the safe side but would make hindsight no bound.
        """
        plant, net_kw = setting.plant, setting.future_net_kw
        if net_kw is None or not isinstance(plant, Office):
            return net_kw is not None and plant.grid.export_limit_kw is not None
        return bool(
            np.any((setting.prices.sell < 0) & (plant.chp.electric_kw - net_kw > plant.grid.most_export_kw))
        )

    def linear_model(self, net_kw: Array) -> StorageModel:
        """The battery as the program sees it, for net loads like these."""
        return storage_model(self.setting, self.options.keep_limits or self.office is not None)

    def lay_out(self, net_kw: Array, whole_period: bool = False) -> None:
        """Fix the model and the planned steps, for paths of net load shaped like these."""
        plant, office, steps = self.setting.plant, self.office, net_kw.shape[1]
        uneven = office and not whole_period
        widths = uneven_widths(steps, self.setting.timeline.minutes) if uneven else np.ones(steps, np.int64)
        cycling = _CYCLING_IN_HINDSIGHT if whole_period else _CYCLING
        storage = self.linear_model(net_kw)
        self.widths, self.starts, self.span = widths, np.cumsum(widths) - widths, steps
        resets = np.cumsum(np.pad(self.demand.resets, [(0, 0), (steps, 0)]), axis=1)
        self.model = Model(
            storage,
            office,
            hours=widths.astype(np.float64) * self.setting.hours,
            demand_prices=self.demand.per_kw,
            most_resets=int((resets[:, steps:] - resets[:, :-steps]).max()),
            cycling_price=office.weights.battery / office.weights.money
            if office
            else cycling * storage.price_scale,
            has_reserve=isinstance(plant, Storage) and bool(plant.reserve_hours) and self.options.keep_limits,
            settled_kwh=plant.battery.initial_kwh if plant.battery.settle else None,
        )

    def _sums(self, values: NDArray[Any], past_the_end: float = 0) -> NDArray[Any]:
        """Sums over the planned steps, along the last axis."""
        if values.shape[1] < self.span:
            values = np.pad(values, [(0, 0), (0, self.span - values.shape[1])], constant_values=past_the_end)
        if len(self.widths) == self.span:
            return values
        return np.add.reduceat(values, self.starts, axis=1, dtype=values.dtype)

    def problem(self, step: int, state: State, peaks_kw: tuple[float, ...], net_kw: Array) -> Problem:
        """The problem from `step` on, for net loads shaped (paths, steps of the study)."""
        stop, model = step + net_kw.shape[1], self.model
        sums = self._sums(self.known[:, step:stop])
        divisor = np.maximum(sums[3], 1.0)
        air_c, buy, sell = sums[:3] / divisor
        coldest_c, warmest_c, building_c = air_c, air_c, 0.0
        if self.office and isinstance(state, OfficeState):
            air_c[sums[3] == 0], building_c = self.office.building.setpoint_c, state.building_c
            coldest_c, warmest_c, softened = comfort_limits(self.office, building_c, air_c, model.hours)
            self.softened += softened
        self.plans += 1
        within_period, battery_runs = sums[3] / self.widths, np.ones(len(divisor))
        if model.settled_kwh is not None:
            # Energy past the end of the period is free, and must not be settled. A step astride it counts whole.
            within_period = battery_runs = np.ceil(within_period)
        required_kwh = NO_RESERVE
        if model.has_reserve:
            required_kwh = self._sums(reserve_kwh(self.setting, net_kw).T, model.storage.floor_kwh)
        resets = self._sums(self.demand.resets[:, step:stop]).copy()
        resets[:, 0] = False  # the peaks so far know of that one
        return Problem(
            self._sums(net_kw) / divisor,
            air_c,
            buy,
            sell,
            within_period,
            battery_runs,
            coldest_c,
            warmest_c,
            state.stored_kwh,
            building_c,
            required_kwh,
            peaks_kw if self.setting.demand else (state.peak_kw,),
            self._sums(self.demand.counts[:, step:stop], True),
            resets,
            self.terminal(stop),
        )

    def solve(self, problem: Problem) -> Plan | None:
        """The chosen solver's plan. The reference also steps in if the compiled solver gives up."""
        shape = self.model, len(problem.net_kw), not self.options.average
        if self.options.solver == "fast":
            if "fast" not in self.solvers:
                self.solvers["fast"] = Program(*shape)
            if plan := self.solvers["fast"].solve(problem):
                return plan
        if "reference" not in self.solvers:
            from controllers.solvers.interior_point.reference import Reference

            self.solvers["reference"] = Reference(*shape)
        return self.solvers["reference"].solve(problem)

    def decide(self, seen: Observation) -> Decision:
        net_kw = self.paths(seen)
        if not len(self.widths):
            self.lay_out(net_kw)
        if self.office:
            sums_kw, counts = self._sums(np.stack([seen.forecast.mean, np.ones(seen.forecast.steps)]))
            self.planned_on_kw.append(sums_kw[counts > 0] / counts[counts > 0])
        problem = self.problem(seen.step, seen.state, seen.peaks_kw, net_kw)
        if (plan := self.solve(problem)) is None:
            return FALLBACK
        counts = self.setting.demand.counts[:, seen.step].tolist()
        peak_kw = min(itertools.compress(seen.peaks_kw, counts), default=None)
        return self._decision(float(seen.forecast.mean[0]), peak_kw, *self.first_step(seen, problem, plan))

    def first_step(self, seen: Observation, problem: Problem, plan: Plan) -> list[float]:
        """The power of the battery and of each machine."""
        return [float(each[:, 0].sum()) / len(each) for each in plan.powers_kw]

    def _decision(
        self, net_kw: float, peak_kw: float | None, battery_kw: float, *machines_kw: float
    ) -> Decision:
        """`peak_kw` is the lowest peak so far of the charges that count this step."""
        held: dict[str, Any] = {}
        if self.office:
            held["chp_kw"], held["boiler_kw"], held["cooling_kw"] = machines_kw
            net_kw = net_kw + held["cooling_kw"] / self.office.chiller.efficiency_ratio - held["chp_kw"]
        grid_kw = net_kw - battery_kw
        held |= {"battery_kw": battery_kw} if self.options.hold == "battery" else {"grid_kw": grid_kw}
        held["peak_kw"] = None if peak_kw is None else max(peak_kw, grid_kw)
        return (OfficeDecision if self.office else Decision)(**held)

    def whole_plan(self, state: State, net_kw: Array) -> Plan:
        self.lay_out(net_kw[None, :], whole_period=True)
        if (plan := self.solve(self.problem(0, state, self.demand.initial_kw, net_kw[None, :]))) is None:
            raise NoOptimum(NO_BOUND)
        return plan

    def whole_period(self, state: State, net_kw: Array) -> list[Decision]:
        steps = np.vstack([net_kw, *self.whole_plan(state, net_kw).powers_kw]).T.tolist()
        return [self._decision(net, None, *powers) for net, *powers in steps]

    def totals(self, net_kw: Array) -> dict[str, float]:
        if not self.office:
            return {}
        errors_kw, running_kw = [], np.concatenate([[0.0], np.cumsum(net_kw)])
        for step, planned_kw in enumerate(self.planned_on_kw):  # eq. 13, over the uneven steps
            first = step + self.starts[: len(planned_kw)]
            stop = np.minimum(first + self.widths[: len(planned_kw)], len(net_kw))
            errors_kw.append(np.abs(planned_kw - (running_kw[stop] - running_kw[first]) / (stop - first)))
        mae_kw = float(np.concatenate(errors_kw).mean()) if errors_kw else np.nan
        return {"softened_rate": self.softened / self.plans, "horizon_mae_kw": mae_kw}
