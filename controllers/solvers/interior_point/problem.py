"""The data of one plan under a demand charge. All prices are in money; the office's weights are divided by
its weight on money."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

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
    demand_price: float
    cycling_price: float
    """For each kWh into or out of the battery."""
    settled_kwh: float | None = None
    """The level against which stored energy is settled, if it is. Its terminal cost has a kink there."""

    @property
    def most_chiller_kw(self) -> float:
        return self.office.chiller.cooling_kw / self.office.chiller.efficiency_ratio if self.office else 0.0

    def most_excess_kw(self, net_kw: Array) -> Array:
        """How far past the import limit a plan may go: for the load and the chiller, but not to charge."""
        return np.maximum(net_kw + self.most_chiller_kw - self.storage.import_kw, 0.0)


class Problem(NamedTuple):
    net_kw: Array
    """Shaped (scenarios, steps); the other arrays have one value for each step."""
    air_c: Array
    buy: Array
    sell: Array
    within_period: Array
    """The share of each step that lies in the period. The rest costs nothing."""
    battery_runs: Array
    """1 in the steps in which the battery may be used, and 0 in the others."""
    coldest_c: Array
    warmest_c: Array
    stored_kwh: float
    building_c: float
    peak_kw: float
    terminal: Settlement


class Plan(NamedTuple):
    """Each array is shaped (scenarios, steps)."""

    objective: float
    """The mean over scenarios, without the charge on the peak so far."""
    battery_kw: Array
    chp_kw: Array
    boiler_kw: Array
    cooling_kw: Array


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
