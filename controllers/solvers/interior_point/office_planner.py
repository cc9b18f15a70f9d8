"""The planner of the office, which adds the building and its machines to a battery under demand charges.

It plans in uneven steps: the study's step for the first third of the horizon, then half-hours, then hours. That
makes 56 steps of a day in quarter-hours.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.controller import Observation, Setting
from controllers.solvers.interior_point.planner import DemandChargePlanner, padded
from controllers.solvers.interior_point.problem import Climate, Problem, comfort_limits
from controllers.solvers.planner import PlannerOptions
from controllers.solvers.storage_model import StorageModel, storage_model
from controllers.solvers.suitability import why_prices_not_convex
from plants import Decision, State
from plants.office import Office, OfficeDecision, OfficeState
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


class OfficePlanner(DemandChargePlanner):
    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        super().__init__(setting, options)
        assert isinstance(setting.plant, Office)
        self.office, self.demand = setting.plant, setting.demand or Demand.of((_FREE_PEAK,), setting.timeline)
        self.planned_on_kw: list[Array] = []
        self.plans = self.softened = 0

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
        minutes, weights = self.setting.timeline.minutes, self.office.weights
        self.widths = np.ones(self.span, np.int64) if whole_period else uneven_widths(self.span, minutes)
        self.starts = np.cumsum(self.widths) - self.widths
        self.air_c = padded(self.setting.temperature_c[None, :], self.known.shape[1])[0]
        hours = self.widths.astype(np.float64) * self.setting.hours
        self.model = replace(
            self.model, office=self.office, hours=hours, cycling_price=weights.battery / weights.money
        )

    def _sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Over the planned steps, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1, dtype=values.dtype)

    def problem(self, step: int, state: State, peaks_kw: tuple[float, ...], net_kw: Array) -> Problem:
        assert isinstance(state, OfficeState)
        even = super().problem(step, state, peaks_kw if self.setting.demand else (state.peak_kw,), net_kw)
        steps_within = self._sums(even.within_period)
        divisor, within_period = np.maximum(steps_within, 1.0), steps_within / self.widths
        air_c = self._sums(self.air_c[step : step + self.span]) / divisor
        air_c[steps_within == 0] = self.office.building.setpoint_c
        coldest_c, warmest_c, softened = comfort_limits(
            self.office, state.building_c, air_c, self.model.hours
        )
        self.plans, self.softened = self.plans + 1, self.softened + softened
        battery_runs = np.ones(len(divisor))
        if self.model.settled_kwh is not None:  # a step astride the end of the period counts whole
            within_period = battery_runs = np.ceil(within_period)
        return even._replace(
            net_kw=self._sums(even.net_kw) / divisor,
            buy=self._sums(even.buy) / divisor,
            sell=self._sums(even.sell) / divisor,
            within_period=within_period,
            battery_runs=battery_runs,
            counts=self._sums(even.counts),
            resets=self._sums(even.resets),
            climate=Climate(air_c, coldest_c, warmest_c, state.building_c),
        )

    def decide(self, seen: Observation) -> Decision:
        decision, forecast = super().decide(seen), seen.forecast
        sums_kw, counts = self._sums(padded(np.stack([forecast.mean, np.ones(forecast.steps)]), self.span))
        self.planned_on_kw.append(sums_kw[counts > 0] / counts[counts > 0])
        return decision

    def decision(self, net_kw: float, peak_kw: float | None, *powers_kw: float) -> Decision:
        battery_kw, chp_kw, boiler_kw, cooling_kw = powers_kw
        net_kw = net_kw + cooling_kw / self.office.chiller.efficiency_ratio - chp_kw
        held = self.held(net_kw, peak_kw, battery_kw)
        return OfficeDecision(**held, chp_kw=chp_kw, boiler_kw=boiler_kw, cooling_kw=cooling_kw)

    def totals(self, net_kw: Array) -> dict[str, float]:
        errors_kw, running_kw = [], np.concatenate([[0.0], np.cumsum(net_kw)])
        for step, planned_kw in enumerate(self.planned_on_kw):  # eq. 13, over the uneven steps
            first = step + self.starts[: len(planned_kw)]
            stop = np.minimum(first + self.widths[: len(planned_kw)], len(net_kw))
            errors_kw.append(np.abs(planned_kw - (running_kw[stop] - running_kw[first]) / (stop - first)))
        mae_kw = float(np.concatenate(errors_kw).mean()) if errors_kw else np.nan
        return {"softened_rate": self.softened / self.plans, "horizon_mae_kw": mae_kw}
