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

_SOFT_MARGIN_K = 5e-4
"""How far past the reachable temperature a softened limit lies, so that the problem keeps an interior."""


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

    def most_excess_kw(self, net_kw: Array) -> Array:
        """How far past the import limit a plan may go: for the load and the chiller, but not to charge."""
        return np.maximum(net_kw + self.most_chiller_kw - self.storage.import_kw, 0.0)

    def most_battery_kw(self, problem: "Problem", shared: bool) -> tuple[Array, Array]:
        """The most charge and discharge in each step. A shared step may break a rule in some scenarios."""
        storage, runs = self.storage, problem.battery_runs
        charge_kw, discharge_kw = storage.charge_kw * runs, storage.discharge_kw * runs
        if storage.charge_import_kw < storage.import_kw:
            charge_kw = _within(charge_kw, -problem.net_kw, shared)
        if storage.discharge_export_kw < storage.export_kw:
            discharge_kw = _within(discharge_kw, problem.net_kw, shared)
        return charge_kw, discharge_kw


def _within(most_kw: Array, there_kw: Array, shared: bool) -> Array:
    allowed_kw = np.minimum(np.maximum(there_kw, 0.0), most_kw)
    if shared:
        allowed_kw[:, 0] = allowed_kw[:, 0].max()
    return allowed_kw


class Climate(NamedTuple):
    """The air in each step, the limits of the building after it, and the building now."""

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
    peaks_kw: tuple[float, ...]
    """What each demand charge bills so far."""
    counts: NDArray[np.bool_]
    """As in `Demand`, like `resets`: shaped (charges, steps). The first step resets nothing."""
    resets: NDArray[np.bool_]
    terminal: Settlement
    climate: Climate | None = None


class Plan(NamedTuple):
    """Each array is shaped (scenarios, steps). Those of the machines are empty on a storage plant."""

    battery_kw: Array
    chp_kw: Array = np.empty((0, 0))
    boiler_kw: Array = np.empty((0, 0))
    cooling_kw: Array = np.empty((0, 0))

    @property
    def powers_kw(self) -> list[Array]:
        return [each for each in self if each.size]


def comfort_limits(
    office: Office, building_c: float, air_c: Array, hours: Array
) -> tuple[Array, Array, bool]:
    """Limits on the temperature after each step, and whether any had to be softened.

    The temperatures that can be reached within the limits so far form an interval. Where that interval misses
    the comfort band, the limit moves out to its nearer end. The result can always be met.
    """
    building = office.building
    heat_k = (
        office.chp.electric_kw / office.chp.power_to_heat + office.boiler.heat_kw
    ) / building.loss_kw_per_k
    cool_k = office.chiller.cooling_kw / building.loss_kw_per_k
    coldest_c, warmest_c = np.full(len(hours), building.min_c), np.full(len(hours), building.max_c)
    if building.min_c + _SOFT_MARGIN_K < building_c < building.max_c - _SOFT_MARGIN_K and (
        air_c.max() - cool_k < building.max_c and air_c.min() + heat_k > building.min_c
    ):
        return coldest_c, warmest_c, False  # the machines can hold either limit against any of this weather
    low_c = high_c = building_c
    softened = False
    for step, (air, length) in enumerate(zip(air_c.tolist(), hours.tolist(), strict=True)):
        decay = building.decay(length)
        low_c, high_c = (
            decay * low_c + (1 - decay) * (air - cool_k),
            decay * high_c + (1 - decay) * (air + heat_k),
        )
        softened |= max(low_c - building.max_c, building.min_c - high_c) > 2 * _SOFT_MARGIN_K
        coldest_c[step] = min(building.min_c, high_c - _SOFT_MARGIN_K)
        warmest_c[step] = max(building.max_c, low_c + _SOFT_MARGIN_K)
        low_c, high_c = max(low_c, min(building.min_c, high_c)), min(high_c, max(building.max_c, low_c))
    return coldest_c, warmest_c, softened
