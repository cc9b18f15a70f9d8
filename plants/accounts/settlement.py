"""The price of ending with more or less energy in the battery than there was at the start."""

from typing import Any, NamedTuple

import numpy as np

from plants.plant import Plant
from plants.tariffs.tariff import Prices


class Settlement(NamedTuple):
    """A cost that is linear in the stored energy on each side of a level. Prices are for a kWh in the store."""

    level_kwh: float
    missing_price: float
    gained_price: float

    @property
    def is_convex(self) -> bool:
        return self.gained_price <= self.missing_price

    def cost(self, stored_kwh: Any) -> Any:
        """For a number or an array."""
        gained_kwh = stored_kwh - self.level_kwh
        return -np.where(gained_kwh < 0, self.missing_price, self.gained_price) * gained_kwh


def settlement_of(plant: Plant, prices: Prices) -> Settlement:
    """What `battery.settle` charges: missing energy is bought, and gained energy sold, at the mean prices."""
    battery = plant.battery
    sell = 0.0 if plant.grid.export_limit_kw == 0 else max(float(prices.sell.mean()), 0.0)
    return Settlement(
        battery.initial_kwh,
        missing_price=float(prices.buy.mean()) / battery.charge_efficiency,
        gained_price=sell * battery.discharge_efficiency,
    )
