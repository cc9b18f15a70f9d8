"""The exact first step for one battery with convex, piecewise linear stage costs, on a single path.

Let X_t(λ) be the stored energy up to which a kWh is worth at least λ when step t starts, and D_t(λ) the energy
that step t draws from the store if a stored kWh is worth λ. Then

    X_t(λ) = clip(X_{t+1}(λ) + D_t(λ), least, ceiling).

D_t is a staircase with six stairs, one for each use of the battery. The first step puts the battery to a use for as
long as that pays more than the stored energy is worth. So it needs X_1 at only the two or three worths of its own.
"""

import numpy as np

from controllers.solvers.convex.problem import Problem
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled

TIE = 1e-9
"""Marginal costs within this share of the price scale are equal."""
Stairs = tuple[float, float, float, float, float, float]


@compiled(inline="always")
def stairs_of(model: StorageModel, buy: float, sell: float) -> Stairs:
    """What a stored kWh earns in each use.

    It is discharged against imports past the limit, against imports, or to sell; or it need not be charged from the
    grid, from PV that would be sold, or from PV that would be curtailed.
    """
    delivered, taken, wear = model.discharge_efficiency, 1 / model.charge_efficiency, model.wear_per_kwh
    excess = buy + model.excess_price
    return (
        excess * delivered - wear,
        buy * delivered - wear,
        sell * delivered - wear,
        buy * taken,
        sell * taken,
        0.0,
    )


@compiled(inline="always")
def exchanges_kw(model: StorageModel, stairs: Stairs, import_kw: float, worth: float) -> tuple[float, float]:
    """At this worth, the battery discharges until the grid's power falls to the first, or charges to the second."""
    down_kw = import_kw if worth <= stairs[0] else np.inf
    down_kw = 0.0 if worth <= stairs[1] else down_kw
    down_kw = -model.discharge_export_kw if worth <= stairs[2] else down_kw
    up_kw = -model.export_kw if worth > stairs[5] else -np.inf
    up_kw = 0.0 if worth > stairs[4] else up_kw
    up_kw = min(model.charge_import_kw, import_kw) if worth > stairs[3] else up_kw
    return down_kw, up_kw


@compiled(inline="always")
def final_kwh(model: StorageModel, level_kwh: float, missing: float, gained: float, worth: float) -> float:
    """X at the end of a plan, for the three numbers of its terminal cost."""
    return model.ceiling_kwh if worth <= gained else (level_kwh if worth <= missing else model.floor_kwh)


@compiled(inline="always")
def power_range(
    model: StorageModel, stored_kwh: float, room_kw: float, demand_kw: float
) -> tuple[float, float]:
    """The lowest and highest power, where the battery can be given `room_kw` and relieved of `demand_kw`."""
    fill_kw = (model.ceiling_kwh - stored_kwh) / (model.hours * model.charge_efficiency)
    drain_kw = (stored_kwh - model.floor_kwh) * model.discharge_efficiency / model.hours
    return -max(min(model.charge_kw, fill_kw, room_kw), 0.0), max(
        min(model.discharge_kw, drain_kw, demand_kw), 0.0
    )


@compiled(inline="always")
def rounded_to_rest(model: StorageModel, battery_kw: float) -> float:
    return 0.0 if abs(battery_kw) < 1e-11 * (model.charge_kw + model.discharge_kw) else battery_kw


@compiled(fastmath={"nnan", "nsz"}, error_model="numpy")
def _reach_kwh(model: StorageModel, problem: Problem, worth: float) -> float:
    """X_1(worth)."""
    net_kw, required_kwh, (level_kwh, missing, gained) = (
        problem.net_kw,
        problem.required_kwh,
        problem.terminal,
    )
    per_discharge, per_charge = (
        model.hours / model.discharge_efficiency,
        model.hours * model.charge_efficiency,
    )
    reach_kwh, drawn_kwh = final_kwh(model, level_kwh, missing, gained, worth), 0.0
    for back in range(len(net_kw)):
        step = np.uint64(len(net_kw) - 1 - back)
        least_kwh = required_kwh[step, 0] if len(required_kwh) else model.floor_kwh
        reach_kwh = min(max(reach_kwh + drawn_kwh, least_kwh), model.ceiling_kwh)
        stairs = stairs_of(model, problem.buy[step], problem.sell[step])
        down_kw, up_kw = exchanges_kw(model, stairs, problem.import_kw[step], worth)
        discharge_kw = min(max(net_kw[step, 0] - down_kw, 0.0), model.discharge_kw)
        charge_kw = min(max(up_kw - net_kw[step, 0], 0.0), model.charge_kw)
        drawn_kwh = discharge_kw * per_discharge - charge_kw * per_charge
    return reach_kwh


@compiled(error_model="numpy")
def first_step(model: StorageModel, problem: Problem, preferred_kw: float) -> float:
    """The best battery power; of equals, the nearest to `preferred_kw`."""
    net_kw, import_kw, stored_kwh = problem.net_kw[0, 0], problem.import_kw[0], problem.stored_kwh
    room_kw = min(model.charge_import_kw, import_kw) - net_kw
    low_kw, high_kw = power_range(model, stored_kwh, room_kw, model.discharge_export_kw + net_kw)
    battery_kw = start_kw = min(max(preferred_kw, low_kw), high_kw)
    for direction, limit_kw in ((1.0, high_kw), (-1.0, low_kw)):
        # The step's cost is linear from one kink to the next. Move on for as long as that pays.
        while battery_kw != limit_kw:
            end_kw = limit_kw
            for kink_kw in (0.0, net_kw - import_kw, net_kw, net_kw + model.export_kw):
                if direction * battery_kw < direction * kink_kw < direction * end_kw:
                    end_kw = kink_kw
            middle_kw = (battery_kw + end_kw) / 2
            grid_kw = net_kw - middle_kw
            price = (
                problem.buy[0] if grid_kw > 0 else (problem.sell[0] if grid_kw > -model.export_kw else 0.0)
            )
            price += model.excess_price if grid_kw > import_kw else 0.0
            per_kw = 1 / model.discharge_efficiency if middle_kw > 0 else model.charge_efficiency
            wear = model.wear_per_kwh if middle_kw > 0 else 0.0
            worth = (price - direction * TIE * model.price_scale) / per_kw - wear
            pays_to_kw = (stored_kwh - _reach_kwh(model, problem, worth)) / (model.hours * per_kw)
            if direction * pays_to_kw < direction * end_kw:
                battery_kw = direction * max(direction * pays_to_kw, direction * battery_kw)
                break
            battery_kw = end_kw
        if battery_kw != start_kw:
            return rounded_to_rest(model, battery_kw)
    return start_kw


@compiled
def tied_first_steps(model: StorageModel, problem: Problem) -> tuple[float, float]:
    """The lowest and the highest of the best battery powers."""
    return first_step(model, problem, -np.inf), first_step(model, problem, np.inf)
