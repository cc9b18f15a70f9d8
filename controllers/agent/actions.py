"""From an agent's numbers, each between −1 and 1, to a decision."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from controllers.controller import Setting
from plants import Decision, Plant, Storage
from plants.office import Office, OfficeDecision


def _unit_kw(plant: Plant, hours: float) -> float:
    """The most that the battery can take or give in a step; 1 kW if there is no battery."""
    battery = plant.battery
    power_range = plant.power_range if isinstance(plant, Storage) else battery.power_range
    return max(-power_range(battery.floor_kwh, hours)[0], power_range(battery.ceiling_kwh, hours)[1]) or 1.0


class Actions:
    """The first number is the held power, in `unit_kw`. A machine is off at −1, and at full power at 1."""

    def __init__(self, setting: Setting, hold: Literal["battery", "grid"], machines: bool) -> None:
        plant = setting.plant
        self.unit_kw = _unit_kw(plant, setting.hours)
        self._held = f"{hold}_kw"
        self._ratings_kw: dict[str, float] = {}
        if machines and isinstance(plant, Office):
            self._ratings_kw = {
                "chp_kw": plant.chp.electric_kw,
                "boiler_kw": plant.boiler.heat_kw,
                "cooling_kw": plant.chiller.cooling_kw,
            }
        self.names = [name.removesuffix("_kw") for name in (self._held, *self._ratings_kw)]

    def decision(self, action: ArrayLike) -> Decision:
        held, *levels = (min(max(number, -1.0), 1.0) for number in self._numbers(action))
        powers_kw: dict = {self._held: held * self.unit_kw}
        for (name, rating_kw), level in zip(self._ratings_kw.items(), levels, strict=True):
            powers_kw[name] = rating_kw * (level + 1) / 2
        return OfficeDecision(**powers_kw) if levels else Decision(**powers_kw)

    def _numbers(self, action: ArrayLike) -> list[float]:
        try:
            # In the action space's precision, so that it is all one whether a library has rounded to it.
            numbers = np.asarray(action, np.float32).ravel().tolist()
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) != len(self.names) or any(map(math.isnan, numbers)):
            wanted = ", ".join(self.names)
            raise ValueError(f"{action!r} is not an action; give [{wanted}], as numbers from -1 to 1")
        return numbers
