"""The planner of the office, which adds the building and its machines to a battery under demand charges.

It plans in uneven steps: the study's step for the first third of the horizon, then half-hours, then hours. That
makes 56 steps of a day in quarter-hours.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numba
import numpy as np
from numpy.typing import NDArray

from controllers.controller import Observation, Setting
from controllers.solvers.interior_point import program_kernels
from controllers.solvers.interior_point.outlook import Comfort, Outlook, average
from controllers.solvers.interior_point.planner import DemandChargePlanner
from controllers.solvers.planner import PlannerOptions
from controllers.solvers.storage_model import StorageModel, storage_model
from controllers.solvers.suitability import why_prices_not_convex
from forecasts.numerics.compiling import compiled
from plants import Decision, State
from plants.office import Office, OfficeDecision
from plants.parameters import Array
from plants.tariffs.demand import Demand, DemandCharge

_FREE_PEAK = DemandCharge(per_kw=0.0, every="period")
"""The program has at least one peak, also where nothing is charged for it."""


def uneven_widths(steps: int, minutes: int) -> NDArray[np.int64]:
    """How many of the study's steps each planned step spans."""
    half_hour, hour = max(30 // minutes, 1), max(60 // minutes, 1)
    hours, half_hours = steps // 3 // hour, steps // 3 // half_hour
    fine = steps - hours * hour - half_hours * half_hour
    return np.repeat([1, half_hour, hour], [fine, half_hours, hours])


def _why_not_convex(setting: Setting, office: Office) -> str | None:
    for name in ("step", "accounts"):
        if getattr(type(office), name) is not getattr(Office, name):
            return f"{type(office).__name__} has its own {name}"
    for name in ("grid_charging", "grid_export"):
        if not getattr(office.battery, name):
            return f"with plant.battery.{name} = false, the battery's limits depend on what the machines do"
    net_kw, curtails = setting.future_net_kw, False
    if net_kw is not None:  # a bound must price curtailment exactly
        beyond_limit = office.chp.electric_kw - net_kw > office.grid.most_export_kw
        curtails = bool(np.any((setting.prices.sell < 0) & beyond_limit))
    return why_prices_not_convex(setting, office.battery.is_lossless, curtails)


@compiled
def _mean_error_kw(edges: NDArray[np.int64], planned_on_kw: Array, net_kw: Array) -> float:
    """Eq. 13, over the uneven steps. Forecasts are shaped (plans, planned steps), and NaN where there was none."""
    true_kw, summed_kw, count = np.empty(len(edges) - 1), 0.0, 0
    for now in range(len(planned_on_kw)):
        average(edges, net_kw[now:], math.nan, true_kw)
        for step in range(len(true_kw)):
            error_kw = planned_on_kw[now, step] - true_kw[step]
            if not math.isnan(error_kw):
                summed_kw, count = summed_kw + abs(error_kw), count + 1
    return summed_kw / count if count else math.nan


class OfficePlanner(DemandChargePlanner):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        assert isinstance(setting.plant, Office)
        self.office, self.demand = setting.plant, setting.demand or Demand.of((_FREE_PEAK,), setting.timeline)
        self._solve: Callable[..., bool] | None = None

    @classmethod
    def objection(cls, setting: Setting) -> str | None:
        assert isinstance(setting.plant, Office)
        reason = _why_not_convex(setting, setting.plant)
        return (
            reason
            and f"planning for the office needs a convex problem, but {reason}; change that, or use greedy"
        )

    def hurries(self) -> bool:
        return False

    def linear_model(self, net_kw: Array) -> StorageModel:
        return storage_model(self.setting, keep_limits=True)

    def lay_out(self, net_kw: Array, whole_period: bool = False) -> None:
        super().lay_out(net_kw, whole_period)
        office, timeline, building = self.office, self.setting.timeline, self.office.building
        widths = np.ones(self.span, np.int64) if whole_period else uneven_widths(self.span, timeline.minutes)
        hours, cycling_price = (
            widths.astype(np.float64) * timeline.hours,
            office.weights.battery / office.weights.money,
        )
        self.model = replace(self.model, office=office, hours=hours, cycling_price=cycling_price)
        heat_kw = office.chp.electric_kw / office.chp.power_to_heat + office.boiler.heat_kw
        comfort = Comfort(
            np.array(self.setting.temperature_c),
            np.array([building.decay(each) for each in hours]),
            float(building.setpoint_c),
            float(building.min_c),
            float(building.max_c),
            heat_kw / building.loss_kw_per_k,
            office.chiller.cooling_kw / building.loss_kw_per_k,
            np.full(timeline.steps, math.nan),
        )
        self.known = self.known._replace(edges=np.append(0, np.cumsum(widths)), comfort=comfort)
        self.planned_on_kw = np.full((0 if whole_period else timeline.steps, len(widths)), math.nan)

    def fast_first_step(self, outlook: Outlook) -> list[float] | None:
        arguments = self.known, outlook, self.fast.program
        if (
            self._solve is None
        ):  # to work out the types of so many arrays in each step would add an eighth to a run
            self._solve = program_kernels.solve.compile(tuple(map(numba.typeof, arguments)))
        return self.fast.program.first_kw.tolist() if self._solve(*arguments) else None

    def decide(self, seen: Observation) -> Decision:
        decision = super().decide(seen)
        average(self.known.edges, np.array(seen.forecast.mean), math.nan, self.planned_on_kw[seen.step])
        return decision

    def decision(self, step: int, peaks_kw: tuple[float, ...], net_kw: float, *powers_kw: float) -> Decision:
        battery_kw, chp_kw, boiler_kw, cooling_kw = powers_kw
        net_kw = net_kw + cooling_kw / self.office.chiller.efficiency_ratio - chp_kw
        power_kw, at_grid, peak_kw, _ = self.holding_rule.held(step, peaks_kw, net_kw, battery_kw)
        return OfficeDecision(
            battery_kw=None if at_grid else power_kw,
            grid_kw=power_kw if at_grid else None,
            peak_kw=None if peak_kw == math.inf else peak_kw,
            chp_kw=chp_kw,
            boiler_kw=boiler_kw,
            cooling_kw=cooling_kw,
        )

    def totals(self, net_kw: Array) -> dict[str, float]:
        return {
            "softened_rate": float(np.nanmean(self.known.comfort.softened)),
            "horizon_mae_kw": _mean_error_kw(self.known.edges, self.planned_on_kw, np.array(net_kw)),
        }

    def whole_period(self, state: State, net_kw: Array) -> list[Decision]:
        steps = np.vstack([net_kw, *self.whole_plan(state, net_kw).powers_kw]).T.tolist()
        return [self.decision(step, (), *powers_kw) for step, powers_kw in enumerate(steps)]
