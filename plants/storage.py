"""One battery, PV and a load behind one meter.

The closed loop also compiles `step` and all that it calls. So those read only numbers and flags, and each attribute
that they read is listed in `sweep/closed_loop/stand_ins.py`.
"""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from plants import operating_rules
from plants.accounts import MEASURES, STEP_COLUMNS, TOLERANCE, settle
from plants.components.converter import Converter
from plants.own_state import carried, declare, started
from plants.parameters import Array
from plants.plant import Accounts, Conditions, Decision, Period, Plant, State

_ROUNDING_KW = 1e-8
"""A converter does not start for less than this, nor stay off for missing its dead band's edge by it."""


class Storage(Plant):
    """A battery behind one meter: lossless and unlimited but for what is set."""

    converter: Converter = Converter()
    reserve_hours: float = Field(default=0.0, ge=0, le=168)
    """The battery should hold enough for an outage this long; a step that ends short is a violation."""

    measures: ClassVar[dict[str, str]] = MEASURES
    step_columns: ClassVar[dict[str, str]] = STEP_COLUMNS
    defaults: ClassVar[dict[str, Any]] = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        super().__pydantic_init_subclass__(**keywords)
        declare(cls)

    def initial_state(self) -> State:
        return started(self, super().initial_state())

    def power_range(self, stored_kwh: float, hours: float) -> tuple[float, float]:
        """The lowest and highest power at the AC bus that battery and converter can hold for a step."""
        if not self.converter.is_present:
            return self.battery.power_range(stored_kwh, hours)
        curve, (fill_kw, drain_kw) = self.converter.curve, self.battery.room_kw(stored_kwh, hours)
        return self.battery.within_limits(curve.ac_kw(-fill_kw), curve.ac_kw(drain_kw))

    def step(self, state: State, decision: Decision, now: Conditions) -> State:
        net_kw = now.load_kw - now.pv_kw
        asked_kw = decision.asked_kw(net_kw)
        battery_low, battery_high = self.power_range(state.stored_kwh, now.hours)
        grid_low, grid_high = operating_rules.battery_range(self, net_kw, now)
        dc_kw = battery_kw = min(max(asked_kw, battery_low, grid_low), battery_high, grid_high)
        if self.converter.is_present:
            curve = self.converter.curve
            if abs(battery_kw) < max(curve.least_kw - _ROUNDING_KW, _ROUNDING_KW):
                battery_kw = 0.0
            dc_kw = curve.dc_kw(battery_kw)
        curtailed_kw = operating_rules.curtailed_kw(self, battery_kw - net_kw, now)
        grid_kw = net_kw - battery_kw + curtailed_kw
        stored_kwh = self.battery.stored_after(state.stored_kwh, dc_kw, now.hours)
        after = State(stored_kwh, max(state.peak_kw, grid_kw), battery_kw, grid_kw, curtailed_kw)
        return carried(self, state, after, now)

    def reserve_steps(self, hours: float) -> int:
        return math.ceil(self.reserve_hours / hours - 1e-9)

    def required_kwh(self, net_kw: Array, hours: float) -> Array:
        """The least stored energy that covers an outage starting at the end of each step (the last axis).

        That is the battery's floor plus the largest running deficit over the reserve hours, and at least the
        floor. Steps past the end of `net_kw` need nothing.
        """
        running_kwh, deficit_kwh = np.zeros_like(net_kw), np.zeros_like(net_kw)
        for ahead in range(1, self.reserve_steps(hours) + 1):
            running_kwh[..., :-ahead] += net_kw[..., ahead:] * hours
            np.maximum(deficit_kwh, running_kwh, out=deficit_kwh)
        return self.battery.floor_kwh + deficit_kwh / self.battery.discharge_efficiency

    def short_of_reserve(self, period: Period, states: dict[str, Array]) -> np.ndarray:
        required_kwh = self.required_kwh(period.load_kw - period.pv_kw, period.calendar.hours)
        return states["stored_kwh"] < required_kwh - TOLERANCE

    def accounts(self, period: Period, states: dict[str, Array]) -> Accounts:
        return settle(self, period, states, {}, self.short_of_reserve(period, states))
