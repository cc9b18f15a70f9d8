"""A storage plant as the plain numbers that solvers and their kernels need."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.controller import Setting
from plants import Storage
from plants.components.converter import LossCurve
from plants.parameters import Array
from plants.tariffs.time_of_use import TimeOfUse

_KEEP = 1e3
"""A kWh past a limit is priced at this many times the highest price, where limits are to be kept."""
_PREFER = 1e-6
"""And at this many where keeping them only breaks ties."""
NO_RESERVE = np.empty((0, 0))


class StorageModel(NamedTuple):
    hours: float
    floor_kwh: float
    ceiling_kwh: float
    charge_kw: float
    """Always finite: at most what fills the battery in one step. Likewise `discharge_kw`."""
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_per_kwh: float
    import_kw: float
    """Infinite if there is no limit. Likewise `export_kw`."""
    export_kw: float
    charge_import_kw: float
    """The import up to which the battery may charge: the limit, or 0 without `grid_charging`."""
    discharge_export_kw: float
    """The export up to which it may discharge: the limit, or 0 without `grid_export`."""
    price_scale: float
    """The highest price of the period, which gives tolerances and penalties their size."""
    excess_price: float
    """What plans pay, on top of the buy price, for a kWh above the import limit."""
    shortfall_price: float
    """What plans pay for a kWh that has to be conjured up to fill the reserve; above any use of it."""
    reserve_price: float
    """What plans that conjure nothing pay, in each step, for a kWh by which the reserve is short."""
    idle_kw: float
    """The converter's, as in `LossCurve`, like the next four. Linear programs take no plant that has one."""
    linear: float
    per_kw: float
    at_input: bool
    least_kw: float
    subscribed_kw: float
    """Imports above it pay the penalty; infinite if there is none."""


def storage_model(setting: Setting, keep_limits: bool = True) -> StorageModel:
    plant, prices, hours = setting.plant, setting.prices, setting.hours
    battery, tariff = plant.battery, plant.tariff
    curve = plant.converter.curve if isinstance(plant, Storage) else LossCurve()
    power_range = plant.power_range if isinstance(plant, Storage) else battery.power_range
    scale = float(max(np.abs(prices.buy).max(), np.abs(prices.sell).max(), battery.wear_per_kwh)) or 1.0
    # Keeping a limit must outweigh the penalties too.
    dearer = 1 + float(penalty_price(setting).max()) / scale
    shortfall_price = 2 * scale * _KEEP / battery.charge_efficiency * dearer
    shortfall_price += 4 * setting.demand.per_kw.sum() / hours / battery.charge_efficiency  # and a new peak
    numbers = StorageModel(
        hours=hours,
        floor_kwh=battery.floor_kwh,
        ceiling_kwh=battery.ceiling_kwh,
        charge_kw=-power_range(battery.floor_kwh, hours)[0],
        discharge_kw=power_range(battery.ceiling_kwh, hours)[1],
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        wear_per_kwh=battery.wear_per_kwh,
        import_kw=plant.grid.most_import_kw,
        export_kw=plant.grid.most_export_kw,
        charge_import_kw=plant.grid.most_import_kw if battery.grid_charging else 0.0,
        discharge_export_kw=plant.grid.most_export_kw if battery.grid_export else 0.0,
        price_scale=scale,
        excess_price=scale * _KEEP * dearer if keep_limits else scale * _PREFER,
        shortfall_price=shortfall_price,
        reserve_price=shortfall_price if keep_limits else scale * _PREFER,
        idle_kw=curve.idle_kw,
        linear=curve.linear,
        per_kw=curve.per_kw,
        at_input=curve.at_input,
        least_kw=curve.least_kw,
        subscribed_kw=tariff.subscribed_kw if isinstance(tariff, TimeOfUse) else math.inf,
    )
    # An integer among them would have every kernel compiled anew.
    return StorageModel._make(each if isinstance(each, bool) else float(each) for each in numbers)


def penalty_price(setting: Setting) -> Array:
    """Each step's price of a kWh above the subscribed power."""
    tariff = setting.plant.tariff
    return (
        tariff.penalty(setting.timeline)
        if isinstance(tariff, TimeOfUse)
        else np.zeros_like(setting.prices.buy)
    )


def exports_barred(setting: Setting) -> NDArray[np.bool_]:
    """The steps in which nothing may be exported."""
    grid = setting.plant.grid
    return (grid.export_limit_kw == 0) | (grid.curtail_at_negative_price & (setting.prices.sell < 0))


def paid_sell_price(setting: Setting) -> Array:
    """The sell price, or zero where nothing may be exported and a surplus is curtailed."""
    return np.where(exports_barred(setting), 0.0, setting.prices.sell)


def reserve_kwh(setting: Setting, net_kw: Array) -> Array:
    """The reserve at the end of each step, shaped (steps, paths), for net loads shaped (paths, steps)."""
    plant = setting.plant
    if not (isinstance(plant, Storage) and plant.reserve_hours):
        return NO_RESERVE
    required_kwh = np.minimum(plant.required_kwh(net_kw, setting.hours), plant.battery.ceiling_kwh)
    return np.array(required_kwh.T, order="C")
