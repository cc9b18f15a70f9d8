"""What every plant offers to the closed loop.

Signs: battery power is positive when discharging and grid power when importing, so that in every step

    load = pv − curtailed + battery + grid.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from plants.components.battery import Battery
from plants.components.grid import Grid
from plants.parameters import Array, Parameters
from plants.tariffs.tariff import Prices, Tariff
from plants.tariffs.times import Calendar


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    """What to hold for one step: the battery's power or the grid's. The other absorbs the forecast error."""

    battery_kw: float | None = None
    grid_kw: float | None = None
    peak_kw: float | None = None
    """An import not to pass: the battery gives up its held power, as far as it can, to stay below it."""
    fallback: bool = False
    """Whether the controller's problem was infeasible, or its solver failed."""

    def __post_init__(self) -> None:
        if (self.battery_kw is None) == (self.grid_kw is None):
            raise ValueError("a Decision holds either battery_kw or grid_kw: give exactly one")
        held_kw = self.grid_kw if self.battery_kw is None else self.battery_kw
        if type(held_kw) is not float or held_kw != held_kw or self.peak_kw is not None:
            self._as_floats("battery_kw", "grid_kw", "peak_kw")

    def _as_floats(self, *names: str) -> None:
        """A power may come as any single number, such as the array of one that a solver returns."""
        for name in names:
            power = getattr(self, name)
            if power is not None and type(power) is not float:
                array = np.asarray(power)
                if array.size != 1 or array.dtype.kind not in "fiu":
                    found = f"{array.size} values" if array.size != 1 else f"a {type(power).__name__}"
                    raise ValueError(f"a Decision's {name} is {found}; give one number, for this step alone")
                object.__setattr__(self, name, power := float(array.item()))
            if power != power:
                raise ValueError(f"a Decision's {name} is NaN")

    def asked_kw(self, net_kw: float) -> float:
        """The battery power that this asks for, once the step's net load is known."""
        return Held.of(self).asked_kw(net_kw)


class Held(NamedTuple):
    """A `Decision` as plain numbers, which compiled code can make. That knows no defaults."""

    power_kw: float
    at_grid: bool
    peak_kw: float
    """Infinite if there is none."""
    fallback: bool

    @classmethod
    def of(cls, decision: Decision) -> Self:
        at_grid, peak_kw = decision.grid_kw is not None, decision.peak_kw
        power_kw = decision.grid_kw or decision.battery_kw or 0.0
        return cls(power_kw, at_grid, math.inf if peak_kw is None else peak_kw, decision.fallback)

    def asked_kw(self, net_kw: float) -> float:
        return max(net_kw - self.power_kw if self.at_grid else self.power_kw, net_kw - self.peak_kw)

    def as_decision(self) -> Decision:
        battery_kw, grid_kw = (None, self.power_kw) if self.at_grid else (self.power_kw, None)
        peak_kw = None if self.peak_kw == math.inf else self.peak_kw
        return Decision(battery_kw=battery_kw, grid_kw=grid_kw, peak_kw=peak_kw, fallback=bool(self.fallback))


@dataclass(frozen=True, slots=True)
class State:
    """The plant at the end of a step, with the flows of that step."""

    stored_kwh: float
    peak_kw: float = 0.0
    """The largest import so far, or the tariff's initial peak."""
    battery_kw: float = 0.0
    grid_kw: float = 0.0
    curtailed_kw: float = 0.0


class Conditions(NamedTuple):
    """What really happens during one step."""

    load_kw: float
    pv_kw: float
    temperature_c: float
    hours: float

    @property
    def sell_is_negative(self) -> bool:
        return False


class ConditionsAtNegativePrice(Conditions):
    """A class and no fifth field, as users' plants may unpack the four."""

    @property
    def sell_is_negative(self) -> bool:
        return True


@dataclass(frozen=True)
class Period:
    """What really happens during a run: one value for each step."""

    load_kw: Array
    pv_kw: Array
    temperature_c: Array
    prices: Prices
    calendar: Calendar


@dataclass(frozen=True)
class Accounts:
    """A run's totals by measure, and its trajectory by column."""

    totals: dict[str, float]
    steps: dict[str, Array]


class Plant(Parameters, ABC):
    """A battery behind one meter, and whatever else the meter feeds."""

    battery: Battery = Battery()
    grid: Grid = Grid()
    tariff: Tariff = Tariff()

    measures: ClassVar[dict[str, str]]
    """The totals of `accounts`, with their units. Those named `cost_…` add up to `cost`."""
    step_columns: ClassVar[dict[str, str]]
    """The trajectory columns of `accounts`, with their units."""
    defaults: ClassVar[dict[str, Any]] = {}
    """Defaults that this plant gives to other study keys, such as the size of a synthetic site."""
    needs: ClassVar[tuple[str, ...]] = ()
    """Site series that it cannot do without, beside load and PV."""
    own_state: ClassVar[dict[str, str]] = {}
    """What a subclass of `Storage` keeps from step to step, with units. Its states and steps get these names."""
    own_measures: ClassVar[dict[str, str]] = {}
    """The totals that such a subclass adds by `own_totals`, with their units."""

    def prices(self, calendar: Calendar, series: dict[str, Array]) -> Prices:
        """The period's prices, from the tariff and the site's own price series."""
        return self.tariff.prices(calendar, series)

    def defaults_at(self, prices: Prices) -> dict[str, Any]:
        """Those of its `defaults` for the controller that follow the period's prices."""
        return {}

    def initial_state(self) -> State:
        return State(self.battery.initial_kwh, self.tariff.initial_peak_kw)

    def initial_own_state(self) -> dict[str, float]:
        """The values of `own_state` when the period starts."""
        return {}

    def next_own_state(self, state: State, now: Conditions) -> dict[str, float]:
        """Those at the end of a step. `state` has that step's flows, and the own values from before it."""
        return {}

    def own_totals(self, period: Period, states: dict[str, Array]) -> dict[str, float]:
        """The values of `own_measures`, from each field of the run's states as an array over the steps."""
        return {}

    @abstractmethod
    def step(self, state: State, decision: Decision, now: Conditions) -> State:
        """Carry out as much of the decision as physics allows."""

    @abstractmethod
    def accounts(self, period: Period, states: dict[str, Array]) -> Accounts:
        """Settle a run, from each field of its states as an array over the steps."""
