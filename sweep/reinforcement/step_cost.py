"""What a step adds to the bill, as far as that is known when it ends.

A plant's accounts take a whole run at once, and they alone say what it cost. This only spreads that cost over the
steps: the environment charges whatever is missing here, such as the settlement, in the last.
"""

from controllers import Observation
from plants import State
from plants.office import Office, OfficeState


def step_cost(seen: Observation, after: State) -> float:
    setting, step, grid_kw = seen.setting, seen.step, after.grid_kw
    plant, demand, prices = setting.plant, setting.demand, setting.prices
    if grid_kw > 0:
        per_hour = prices.buy[step] * grid_kw
    else:
        per_hour = prices.sell[step] * max(grid_kw, -plant.grid.most_export_kw)
    if isinstance(plant, Office) and isinstance(after, OfficeState):
        per_hour += plant.chp_price * after.chp_kw + plant.boiler_price * after.boiler_kw
    cost = per_hour * setting.hours
    cost += plant.battery.wear_per_kwh * max(seen.state.stored_kwh - after.stored_kwh, 0.0)
    for charge, peak_kw in enumerate(seen.peaks_kw):
        if demand.counts[charge, step]:
            billed_kw = peak_kw if step else 0.0  # the tariff's initial peak falls due in the first step
            cost += demand.per_kw[charge] * (max(peak_kw, grid_kw) - billed_kw)
    return float(cost)
