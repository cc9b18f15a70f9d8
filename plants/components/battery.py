"""A battery with constant efficiencies. Power is at the AC bus, positive when discharging."""

import math
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from plants.parameters import Array, Parameters


class Battery(Parameters):
    capacity_kwh: float = Field(default=10.0, ge=0)
    """Nominal capacity."""
    charge_kw: float | None = Field(default=None, ge=0)
    """Largest charging power at the AC bus; unlimited if not set."""
    discharge_kw: float | None = Field(default=None, ge=0)
    """Largest discharging power at the AC bus; unlimited if not set."""
    soc_min: float = Field(default=0.0, ge=0, le=1)
    """Lowest state of charge, as a share of the capacity."""
    soc_max: float = Field(default=1.0, ge=0, le=1)
    """Highest state of charge."""
    soc_initial: float = Field(default=0.5, ge=0, le=1)
    """State of charge when the period starts."""
    charge_efficiency: float = Field(default=1.0, gt=0, le=1)
    """Share of the charging power that is stored."""
    discharge_efficiency: float = Field(default=1.0, gt=0, le=1)
    """Share of the energy taken from the store that is delivered."""
    wear_per_kwh: float = Field(default=0.0, ge=0)
    """Cost of each kWh taken from the store."""
    settle: bool = False
    """At the end, buy back the energy missing against the start, or sell what was gained, at mean prices."""
    grid_charging: bool = True
    """If false, the battery never raises the import: it charges only from a surplus."""
    grid_export: bool = True
    """If false, the battery never raises the export: it discharges only into a deficit."""

    later_keys: ClassVar[tuple[str, ...]] = ("settle", "grid_charging", "grid_export")

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.soc_min > self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min}) is above soc_max ({self.soc_max}); lower soc_min")
        if not self.soc_min <= self.soc_initial <= self.soc_max:
            raise ValueError(
                f"soc_initial ({self.soc_initial}) is outside soc_min to soc_max; "
                f"set it between {self.soc_min} and {self.soc_max}"
            )
        return self

    @property
    def is_lossless(self) -> bool:
        return self.charge_efficiency == self.discharge_efficiency == 1

    @property
    def floor_kwh(self) -> float:
        return self.soc_min * self.capacity_kwh

    @property
    def ceiling_kwh(self) -> float:
        return self.soc_max * self.capacity_kwh

    @property
    def initial_kwh(self) -> float:
        return self.soc_initial * self.capacity_kwh

    @property
    def most_charge_kw(self) -> float:
        return math.inf if self.charge_kw is None else self.charge_kw

    @property
    def most_discharge_kw(self) -> float:
        return math.inf if self.discharge_kw is None else self.discharge_kw

    def room_kw(self, stored_kwh: float, hours: float) -> tuple[float, float]:
        """The powers that would fill and drain it in a step, both positive."""
        fill_kw = (self.ceiling_kwh - stored_kwh) / (self.charge_efficiency * hours)
        return fill_kw, (stored_kwh - self.floor_kwh) * self.discharge_efficiency / hours

    def within_limits(self, low_kw: float, high_kw: float) -> tuple[float, float]:
        """A range of powers around zero, cut to the charge and discharge limits."""
        return max(low_kw, -self.most_charge_kw), min(high_kw, self.most_discharge_kw)

    def power_range(self, stored_kwh: float, hours: float) -> tuple[float, float]:
        """The lowest and highest power that can be held for a step, if there is no converter."""
        fill_kw, drain_kw = self.room_kw(stored_kwh, hours)
        return self.within_limits(-fill_kw, drain_kw)

    def stored_after(self, stored_kwh: float, battery_kw: float, hours: float) -> float:
        """The stored energy after a step at a power, at its own terminals, that it has room for."""
        if battery_kw > 0:
            return max(stored_kwh - battery_kw * hours / self.discharge_efficiency, self.floor_kwh)
        return min(stored_kwh - battery_kw * hours * self.charge_efficiency, self.ceiling_kwh)

    def drawn_kwh(self, stored_kwh: Array) -> Array:
        """The energy taken from the store in each step, from the stored energy at the steps' ends."""
        return np.maximum(-np.diff(stored_kwh, prepend=self.initial_kwh), 0.0)
