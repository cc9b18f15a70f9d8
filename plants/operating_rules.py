"""What a site may do at its meter, beside keeping the grid's limits.

grid.curtail_at_negative_price      while the sell price is negative, the export limit is zero
battery.grid_charging = false       the battery never raises the import
battery.grid_export = false         the battery never raises the export
"""

import numpy as np

from plants.accounts import TOLERANCE
from plants.parameters import Array
from plants.plant import Conditions, Period, Plant


def battery_range(plant: Plant, net_kw: float, now: Conditions) -> tuple[float, float]:
    """The battery powers that the grid's limits and the rules allow."""
    low_kw, high_kw = plant.grid.battery_range(net_kw)
    if not plant.battery.grid_charging:
        low_kw = max(low_kw, min(net_kw, 0.0))
    if not plant.battery.grid_export or (plant.grid.curtail_at_negative_price and now.sell_is_negative):
        high_kw = min(high_kw, max(net_kw, 0.0))
    return low_kw, high_kw


def curtailed_kw(plant: Plant, surplus_kw: float, now: Conditions) -> float:
    """The PV that is shed when `surplus_kw` is left after load and battery."""
    if plant.grid.curtail_at_negative_price and now.sell_is_negative:
        return max(min(surplus_kw, now.pv_kw), 0.0)
    return plant.grid.curtailed_kw(surplus_kw, now.pv_kw)


def broken_rule(plant: Plant, period: Period, states: dict[str, Array]) -> str | None:
    """The key of a rule that a run did not keep, as may happen on a plant with a `step` of its own."""
    battery, battery_kw, grid_kw = plant.battery, states["battery_kw"], states["grid_kw"]
    if not battery.grid_charging and np.minimum(-battery_kw, grid_kw).max() > TOLERANCE:
        return "plant.battery.grid_charging"
    if not battery.grid_export and np.minimum(battery_kw, -grid_kw).max() > TOLERANCE:
        return "plant.battery.grid_export"
    if plant.grid.curtail_at_negative_price:
        exported_pv_kw = np.minimum(period.pv_kw - states["curtailed_kw"], -grid_kw)
        if exported_pv_kw[period.prices.sell < 0].max(initial=0.0) > TOLERANCE:
            return "plant.grid.curtail_at_negative_price"
    return None
