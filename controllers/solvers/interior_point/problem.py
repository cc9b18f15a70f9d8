"""The data of one plan under demand charges. All prices are in money; the office's weights are divided by
its weight on money."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.storage_model import StorageModel
from plants.accounts.settlement import Settlement
from plants.office import Office
from plants.parameters import Array


@dataclass(frozen=True)
class Model:
    """What stays the same through a run."""

    storage: StorageModel
    office: Office | None
    hours: Array
    """The length of each planned step."""
    demand_prices: Array
    """For each demand charge."""
    most_resets: int
    """How often one of them may start a new billing period within a plan."""
    cycling_price: float
    """For each kWh into or out of the battery."""
    has_reserve: bool = False
    settled_kwh: float | None = None
    """The level against which stored energy is settled, if it is. Its terminal cost has a kink there."""

    @property
    def most_chiller_kw(self) -> float:
        return self.office.chiller.cooling_kw / self.office.chiller.efficiency_ratio if self.office else 0.0


class Climate(NamedTuple):
    """The air in each step, the limits of the building after it, and the building now. Without a
    building, the arrays are empty."""

    air_c: Array
    coldest_c: Array
    warmest_c: Array
    building_c: float


class Problem(NamedTuple):
    net_kw: Array
    """Shaped (scenarios, steps); the other arrays have one value for each step."""
    buy: Array
    sell: Array
    within_period: Array
    """The share of each step that lies in the period. The rest costs nothing."""
    battery_runs: Array
    """1 in the steps in which the battery may be used, and 0 in the others."""
    stored_kwh: float
    required_kwh: Array
    """The reserve, shaped like `net_kw`; empty if there is none."""
    peaks_kw: Array
    """What each demand charge bills so far."""
    counts: NDArray[np.bool_]
    """As in `Demand`, like `resets`: shaped (charges, steps). The first step resets nothing."""
    resets: NDArray[np.bool_]
    terminal: Settlement
    climate: Climate


class Plan(NamedTuple):
    """Each array is shaped (scenarios, steps). Those of the machines are empty on a storage plant."""

    battery_kw: Array
    chp_kw: Array = np.empty((0, 0))
    boiler_kw: Array = np.empty((0, 0))
    cooling_kw: Array = np.empty((0, 0))

    @property
    def powers_kw(self) -> list[Array]:
        return [each for each in self if each.size]
