"""A building as one thermal mass, and the machines that heat and cool it (Schmitt, Rodemann and Adamy, eq. 2).

    θ' = a·θ + (1 − a)·(θ_air + heat / H),    a = exp(−H·Δt / C)

The paper prints a with a minus sign, and H ten times too large; the defaults are its authors' published model.
"""

import math
from typing import Self

from pydantic import Field, model_validator

from plants.parameters import Parameters


class Building(Parameters):
    capacity_kwh_per_k: float = Field(default=1792.06, gt=0)
    """Thermal capacity C."""
    loss_kw_per_k: float = Field(default=34.194, gt=0)
    """Heat transfer H to the outside air."""
    initial_c: float = 21.0
    """Temperature when the period starts."""
    setpoint_c: float = 21.0
    """Discomfort is the squared distance from this temperature, over time."""
    min_c: float = 19.0
    """Lower comfort limit."""
    max_c: float = 23.0
    """Upper comfort limit."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if not self.min_c <= self.setpoint_c <= self.max_c:
            raise ValueError(
                f"setpoint_c ({self.setpoint_c}) is not between min_c ({self.min_c}) and max_c ({self.max_c}); "
                "change one of them"
            )
        return self

    def decay(self, hours: float) -> float:
        return math.exp(-self.loss_kw_per_k * hours / self.capacity_kwh_per_k)

    def after(self, inside_c: float, air_c: float, heat_kw: float, hours: float) -> float:
        """The temperature after a step; cooling is negative heat."""
        decay = self.decay(hours)
        return decay * inside_c + (1 - decay) * (air_c + heat_kw / self.loss_kw_per_k)

    def heat_for_setpoint(self, inside_c: float, air_c: float, hours: float) -> float:
        decay = self.decay(hours)
        return ((self.setpoint_c - decay * inside_c) / (1 - decay) - air_c) * self.loss_kw_per_k


class Chp(Parameters):
    electric_kw: float = Field(default=199.0, ge=0)
    """Largest electric power of the combined heat and power plant."""
    power_to_heat: float = Field(default=0.677, gt=0)
    """Electricity for each unit of heat. All of the heat goes into the building."""
    efficiency: float = Field(default=0.892, gt=0, le=1)
    """Electricity and heat together, for each unit of gas."""

    @property
    def gas_per_electricity(self) -> float:
        return (1 + 1 / self.power_to_heat) / self.efficiency


class Boiler(Parameters):
    heat_kw: float = Field(default=600.0, ge=0)
    """Largest heat output of the gas boiler."""
    efficiency: float = Field(default=0.97, gt=0, le=1.2)
    """Heat for each unit of gas."""


class Chiller(Parameters):
    cooling_kw: float = Field(default=440.0, ge=0)
    """Largest cooling output."""
    efficiency_ratio: float = Field(default=2.5, gt=0)
    """Cooling for each unit of electricity."""
