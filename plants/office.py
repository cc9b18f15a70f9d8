"""The office microgrid of Schmitt, Rodemann and Adamy. In every step,

load + chiller = pv − curtailed + battery + grid + chp.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from plants import operating_rules
from plants.accounts import MEASURES, STEP_COLUMNS, settle
from plants.components.battery import Battery
from plants.components.building import Boiler, Building, Chiller, Chp
from plants.components.grid import Grid
from plants.parameters import Array, Parameters
from plants.plant import Accounts, Conditions, Decision, Period, Plant, State
from plants.tariffs.tariff import Tariff

_COMFORT_TOLERANCE_K = 1e-3


@dataclass(frozen=True, slots=True, kw_only=True)
class OfficeDecision(Decision):
    """A decision that also sets the machines. Under a plain `Decision`, a thermostat does."""

    chp_kw: float = 0.0
    """Electric power."""
    boiler_kw: float = 0.0
    cooling_kw: float = 0.0
    """Heat taken out of the building."""

    def __post_init__(self) -> None:
        Decision.__post_init__(self)  # super() fails in a dataclass with slots
        self._as_floats("chp_kw", "boiler_kw", "cooling_kw")


@dataclass(frozen=True, slots=True)
class OfficeState(State):
    building_c: float = math.nan
    chp_kw: float = 0.0
    boiler_kw: float = 0.0
    chiller_kw: float = 0.0
    """Electric power."""


class Weights(Parameters):
    money: float = Field(default=0.2, gt=0)
    """The objective's weight on `cost`."""
    comfort: float = Field(default=0.8, ge=0)
    """Its weight on discomfort, in K²·h."""
    battery: float = Field(default=0.001, ge=0)
    """Its weight on each kWh into or out of the battery, which stops idle cycling. The paper gives none."""


class Office(Plant):
    """An office with PV, a battery, a CHP, a boiler and a chiller, that pays for its peak import."""

    battery: Battery = Battery(capacity_kwh=98, soc_min=0.15, soc_max=0.85, charge_kw=32.9, discharge_kw=32.9)
    grid: Grid = Grid(import_limit_kw=1000, export_limit_kw=1000)
    tariff: Tariff = Tariff(buy=0.131, sell=0.07, demand_charge_per_kw=100.01, initial_peak_kw=100)
    gas_per_kwh: float = Field(default=0.045, ge=0)
    """Price of gas."""
    building: Building = Building()
    chp: Chp = Chp()
    boiler: Boiler = Boiler()
    chiller: Chiller = Chiller()
    weights: Weights = Weights()

    measures: ClassVar[dict[str, str]] = MEASURES | {
        "cost_chp": "money",
        "cost_boiler": "money",
        "discomfort_k2h": "K²·h",
        "comfort_violation_rate": "share",
        "objective": "money",
        "softened_rate": "share",
        "horizon_mae_kw": "kW",
    }
    step_columns: ClassVar[dict[str, str]] = STEP_COLUMNS | {
        "chp_kw": "kW",
        "boiler_kw": "kW",
        "chiller_kw": "kW",
        "building_c": "°C",
    }
    defaults: ClassVar[dict[str, Any]] = {
        "site.step": "15min",
        "site.synthetic.pv_kwp": 600.0,
        "site.synthetic.load_kw": 166.0,
        "site.synthetic.load_shape": "office",
        "forecast.load": "perfect",
    }
    needs: ClassVar[tuple[str, ...]] = ("temperature",)

    @property
    def chp_price(self) -> float:
        """The gas for a kWh of the CHP's electricity."""
        return self.gas_per_kwh * self.chp.gas_per_electricity

    @property
    def boiler_price(self) -> float:
        """The gas for a kWh of the boiler's heat."""
        return self.gas_per_kwh / self.boiler.efficiency

    def initial_state(self) -> State:
        return OfficeState(
            self.battery.initial_kwh, self.tariff.initial_peak_kw, building_c=self.building.initial_c
        )

    def _thermostat(self, inside_c: float, now: Conditions) -> tuple[float, float, float]:
        """CHP, boiler and cooling that reach the setpoint in one step.

        The CHP, whose heat is cheaper, leads as far as the load and the grid take its electricity. It passes the
        export limit only for heat that the boiler cannot give.
        """
        heat_kw = self.building.heat_for_setpoint(inside_c, now.temperature_c, now.hours)
        ratio, taken_kw = self.chp.power_to_heat, now.load_kw - now.pv_kw + self.grid.most_export_kw
        wanted_kw = max(min(heat_kw * ratio, taken_kw), (heat_kw - self.boiler.heat_kw) * ratio, 0.0)
        chp_kw = min(wanted_kw, self.chp.electric_kw)
        return chp_kw, heat_kw - chp_kw / ratio, -heat_kw

    def step(self, state: State, decision: Decision, now: Conditions) -> State:
        assert isinstance(state, OfficeState)
        if isinstance(decision, OfficeDecision):
            chp_kw, boiler_kw, cooling_kw = decision.chp_kw, decision.boiler_kw, decision.cooling_kw
        else:
            chp_kw, boiler_kw, cooling_kw = self._thermostat(state.building_c, now)
        chp_kw = min(max(chp_kw, 0.0), self.chp.electric_kw)
        boiler_kw = min(max(boiler_kw, 0.0), self.boiler.heat_kw)
        cooling_kw = min(max(cooling_kw, 0.0), self.chiller.cooling_kw)
        chiller_kw = cooling_kw / self.chiller.efficiency_ratio
        heat_kw = chp_kw / self.chp.power_to_heat + boiler_kw - cooling_kw

        net_kw = now.load_kw - now.pv_kw + chiller_kw - chp_kw
        battery_low, battery_high = self.battery.power_range(state.stored_kwh, now.hours)
        grid_low, grid_high = operating_rules.battery_range(self, net_kw, now)
        battery_kw = min(max(decision.asked_kw(net_kw), battery_low, grid_low), battery_high, grid_high)
        curtailed_kw = operating_rules.curtailed_kw(self, battery_kw - net_kw, now)
        grid_kw = net_kw - battery_kw + curtailed_kw
        return OfficeState(
            self.battery.stored_after(state.stored_kwh, battery_kw, now.hours),
            max(state.peak_kw, grid_kw),
            battery_kw,
            grid_kw,
            curtailed_kw,
            self.building.after(state.building_c, now.temperature_c, heat_kw, now.hours),
            chp_kw,
            boiler_kw,
            chiller_kw,
        )

    def accounts(self, period: Period, states: dict[str, Array]) -> Accounts:
        hours, building, inside_c = period.calendar.hours, self.building, states["building_c"]
        gas = {
            "cost_chp": self.chp_price * hours * states["chp_kw"],
            "cost_boiler": self.boiler_price * hours * states["boiler_kw"],
        }
        uncomfortable = (
            np.maximum(building.min_c - inside_c, inside_c - building.max_c) > _COMFORT_TOLERANCE_K
        )
        shared = settle(self, period, states, gas, uncomfortable)
        discomfort = float(np.sum((inside_c - building.setpoint_c) ** 2) * hours)
        cycled_kwh = float(np.abs(states["battery_kw"]).sum() * hours)
        weights = self.weights
        own = {
            "discomfort_k2h": discomfort,
            "comfort_violation_rate": float(uncomfortable.mean()),
            "objective": weights.money * shared.totals["cost"]
            + weights.comfort * discomfort
            + weights.battery * cycled_kwh,
            "softened_rate": math.nan,  # a controller that plans fills in these two
            "horizon_mae_kw": math.nan,
        }
        return Accounts(shared.totals | own, shared.steps)
