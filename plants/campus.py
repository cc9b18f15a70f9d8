"""The university building of Ramahatana, Le Gal La Salle, Lauret and David (eq. 8 to 18, Tables 4 and 5)."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from plants.accounts import MEASURES, TOLERANCE, settle
from plants.components.battery import Battery
from plants.components.converter import Converter
from plants.parameters import Array
from plants.plant import Accounts, Period
from plants.storage import Storage
from plants.tariffs.time_of_use import PERIODS, TimeOfUse

_FADE_PER_CYCLE = 8.31e-5
_INVESTMENT_PER_KWH = 443.62
_FADE_AT_REPLACEMENT = 0.2


class Campus(Storage):
    """A 13.5 kWh battery that ages, with 6 kWp of PV, on time-of-use prices with penalties above 1 kW."""

    battery: Battery = Battery(
        capacity_kwh=13.5,
        soc_min=0.1,
        charge_efficiency=math.sqrt(0.955),
        discharge_efficiency=math.sqrt(0.955),
        wear_per_kwh=_INVESTMENT_PER_KWH * _FADE_PER_CYCLE / _FADE_AT_REPLACEMENT,
    )
    converter: Converter = Converter(
        losses="input", rated_kw=13.5, idle_loss=0.0094, linear_loss=0.043, quadratic_loss=0.04
    )
    tariff: TimeOfUse = TimeOfUse()
    fade_per_cycle: float = Field(default=_FADE_PER_CYCLE, ge=0, le=1)
    """State of health lost with each capacity's worth of discharge. Its cost is `battery.wear_per_kwh`."""

    measures: ClassVar[dict[str, str]] = (
        MEASURES
        | {"cost_penalty": "money", "state_of_health": "share", "autonomy_rate": "share"}
        | {f"{period}_hours_cost": "money" for period in PERIODS}
    )
    defaults: ClassVar[dict[str, Any]] = {
        "site.step": "1h",
        "site.synthetic.pv_kwp": 6.0,
        "site.synthetic.load_kw": 1.0,
        "site.synthetic.load_shape": "teaching",
        "forecast.load": "perfect",
        "controller.horizon": "72h",
        "controller.quantiles": 50,
        "controller.converter_efficiency": 0.9,
    }

    def accounts(self, period: Period, states: dict[str, Array]) -> Accounts:
        calendar, grid_kw = period.calendar, states["grid_kw"]
        over_kwh = np.maximum(grid_kw - self.tariff.subscribed_kw, 0.0) * calendar.hours
        penalty = {"cost_penalty": self.tariff.penalty(calendar) * over_kwh}
        shared = settle(self, period, states, penalty, self.short_of_reserve(period, states))
        cycles = shared.totals["discharged_kwh"] / (self.battery.capacity_kwh or 1.0)
        own = {
            "state_of_health": max(1 - self.fade_per_cycle * cycles, 0.0),
            "autonomy_rate": float(np.mean(grid_kw <= TOLERANCE)),
        }
        paid_in_steps = shared.steps["cost"].copy()
        paid_in_steps[-1] -= shared.totals["cost_settlement"]  # it belongs to no time of day
        for name, share in self.tariff.shares(calendar).items():
            own[f"{name}_hours_cost"] = float(share @ paid_in_steps)
        return Accounts(shared.totals | own, shared.steps)
