"""Economic MPC under a demand charge (Schmitt, Rodemann and Adamy). `reference` states the problem.

The office plans in uneven steps: the study's step for the first third of the horizon, then half-hours, then
hours. That makes 56 steps of a day in quarter-hours. A storage plant plans in even steps.

Ties go to the plan that cycles the battery least, as energy that is kept can still shave a peak. When the step
turns out worse than forecast, the battery covers what would otherwise set a new peak (section 2.3.3).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.controller import Observation, Setting, Unsuitable
from controllers.solvers.convex.planner import ConvexPlanner
from controllers.solvers.interior_point.problem import Model, Plan, Problem, comfort_limits
from controllers.solvers.interior_point.program import Program
from controllers.solvers.planner import FALLBACK, NO_BOUND, NoOptimum, Planner, PlannerOptions
from controllers.solvers.storage_model import paid_sell_price, storage_model
from controllers.solvers.suitability import why_not_linear, why_prices_not_convex
from plants import Decision, State, Storage
from plants.accounts import TOLERANCE
from plants.office import Office, OfficeDecision, OfficeState
from plants.parameters import Array

_CYCLING = 1e-4
"""What a storage plant's plans pay for a kWh through the battery, as a share of the highest price."""
_CYCLING_IN_HINDSIGHT = 1e-8


def uneven_widths(steps: int, minutes: int) -> NDArray[np.int64]:
    """How many of the study's steps each planned step spans."""
    half_hour, hour = max(30 // minutes, 1), max(60 // minutes, 1)
    hours, half_hours = steps // 3 // hour, steps // 3 // half_hour
    fine = steps - hours * hour - half_hours * half_hour
    return np.repeat([1, half_hour, hour], [fine, half_hours, hours])


class DemandChargePlanner(Planner):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        self.office = setting.plant if isinstance(setting.plant, Office) else None
        air_c = setting.temperature_c if self.office else np.zeros(setting.timeline.steps)
        self.known = np.stack([air_c, setting.prices.buy, paid_sell_price(setting), np.ones(len(air_c))])
        self.widths = np.empty(0, np.int64)
        self.solvers: dict[str, Any] = {}
        self.planned_on_kw: list[Array] = []
        self.plans = self.softened = 0

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        plant = setting.plant
        if isinstance(plant, Office):
            own = [
                name
                for name in ("step", "accounts")
                if getattr(type(plant), name) is not getattr(Office, name)
            ]
            reason = f"{type(plant).__name__} has its own {own[0]}" if own else None
        else:
            reason = why_not_linear(setting)
        if reason := reason or why_prices_not_convex(
            setting, plant.battery.is_lossless, curtails=cls._may_curtail(setting)
        ):
            return f"planning for a demand charge needs a convex problem, but {reason}; change that, or use greedy"
        return None

    @staticmethod
    def _may_curtail(setting: Setting) -> bool:
        """Whether to reckon with curtailment at a negative price.

        Plans price it as if the export went on, which errs on the safe side but would make hindsight no bound.
        """
        plant, net_kw = setting.plant, setting.future_net_kw
        if plant.grid.export_limit_kw == 0 or net_kw is None:
            return plant.grid.export_limit_kw == 0
        chp_kw = plant.chp.electric_kw if isinstance(plant, Office) else 0.0
        return bool(np.any((setting.prices.sell < 0) & (chp_kw - net_kw > plant.grid.most_export_kw)))

    @classmethod
    def check(cls, setting: Setting, options: PlannerOptions) -> None:
        if isinstance(setting.plant, Storage) and setting.plant.reserve_hours and options.keep_limits:
            raise Unsuitable(
                "it cannot plan for a demand charge and a reserve at once; set plant.reserve_hours = 0"
            )

    def lay_out(self, steps: int, whole_period: bool = False) -> None:
        """Fix the planned steps, which span this many of the study's, and the model."""
        plant, office = self.setting.plant, self.office
        uneven = office and not whole_period
        widths = uneven_widths(steps, self.setting.timeline.minutes) if uneven else np.ones(steps, np.int64)
        cycling = _CYCLING_IN_HINDSIGHT if whole_period else _CYCLING
        storage = storage_model(self.setting, self.options.keep_limits or office is not None)
        cycling_price = (
            office.weights.battery / office.weights.money if office else cycling * storage.price_scale
        )
        self.widths, self.starts = widths, np.cumsum(widths) - widths
        hours = widths.astype(np.float64) * self.setting.hours
        settled_kwh = plant.battery.initial_kwh if plant.battery.settle else None
        self.model = Model(
            storage, office, hours, plant.tariff.demand_charge_per_kw, cycling_price, settled_kwh
        )

    def _sums(self, values: Array) -> Array:
        """Sums over the planned steps, along the last axis. Past the end of the period they are zero."""
        span = self.starts[-1] + self.widths[-1]
        if values.shape[-1] < span:
            values = np.pad(values, [(0, 0), (0, span - values.shape[-1])])
        return np.add.reduceat(values[:, :span], self.starts, axis=1)

    def problem(self, step: int, state: State, net_kw: Array) -> Problem:
        """The problem from `step` on, for net loads shaped (paths, steps of the study)."""
        stop = step + net_kw.shape[1]
        *known, counts = self._sums(self.known[:, step:stop])
        divisor = np.maximum(counts, 1.0)
        air_c, buy, sell = (sums / divisor for sums in known)
        coldest_c, warmest_c, building_c = air_c, air_c, 0.0
        if self.office and isinstance(state, OfficeState):
            air_c[counts == 0], building_c = self.office.building.setpoint_c, state.building_c
            coldest_c, warmest_c, softened = comfort_limits(self.office, building_c, air_c, self.model.hours)
            self.softened += softened
        self.plans += 1
        within_period, battery_runs = counts / self.widths, np.ones(len(counts))
        if self.model.settled_kwh is not None:
            # Energy past the end of the period is free, and must not be settled. A step astride it counts whole.
            within_period = battery_runs = np.ceil(within_period)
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
            state.peak_kw,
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
        if not len(self.widths):
            self.lay_out(seen.forecast.steps)
        problem = self.problem(seen.step, seen.state, self.paths(seen))
        if self.office:
            sums_kw, counts = self._sums(np.stack([seen.forecast.mean, np.ones(seen.forecast.steps)]))
            self.planned_on_kw.append(sums_kw[counts > 0] / counts[counts > 0])
        if (plan := self.solve(problem)) is None:
            return FALLBACK
        battery_kw, *machines_kw = (float(each[:, 0].sum()) / len(each) for each in plan[1:])
        return self._decision(float(seen.forecast.mean[0]), seen.state.peak_kw, battery_kw, *machines_kw)

    def _decision(
        self,
        net_kw: float,
        peak_kw: float,
        battery_kw: float,
        chp_kw: float,
        boiler_kw: float,
        cooling_kw: float,
    ) -> Decision:
        chiller_kw = cooling_kw / self.office.chiller.efficiency_ratio if self.office else 0.0
        grid_kw = net_kw + chiller_kw - chp_kw - battery_kw
        held: dict[str, Any] = (
            {"battery_kw": battery_kw} if self.options.hold == "battery" else {"grid_kw": grid_kw}
        )
        held["peak_kw"] = max(peak_kw, grid_kw) if self.model.demand_price else None
        return (
            OfficeDecision(**held, chp_kw=chp_kw, boiler_kw=boiler_kw, cooling_kw=cooling_kw)
            if self.office
            else Decision(**held)
        )

    def whole_period(self, state: State, net_kw: Array) -> list[Decision]:
        self.lay_out(len(net_kw), whole_period=True)
        if (plan := self.solve(self.problem(0, state, net_kw[None, :]))) is None:
            raise NoOptimum(NO_BOUND)
        if under_peak := self._reserve_planner(float((net_kw - plan.battery_kw[0]).max()), state):
            return under_peak.whole_period(state, net_kw)
        steps = np.vstack([net_kw, *plan[1:]]).T.tolist()
        return [self._decision(net, state.peak_kw, *powers) for net, *powers in steps]

    def _reserve_planner(self, planned_kw: float, state: State) -> Planner | None:
        """With the best peak as its import limit, the convex planner finds as cheap a plan that minds the reserve.

        There is none where the import passes the real limit, or the prices do not suit that planner.
        """
        plant, limit_kw = self.setting.plant, self.model.storage.import_kw
        if not (isinstance(plant, Storage) and plant.reserve_hours) or planned_kw > limit_kw + TOLERANCE:
            return None
        if why_prices_not_convex(self.setting, plant.battery.is_lossless):
            return None
        planner = ConvexPlanner(self.setting, self.options)
        planner.model = planner.model._replace(
            import_kw=min(max(planned_kw, state.peak_kw), limit_kw),
            excess_price=storage_model(self.setting, keep_limits=True).excess_price,
        )
        return planner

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
