"""A storage plant as the plain numbers that linear programs and kernels need."""

from typing import NamedTuple

import numpy as np

from controllers.controller import Setting
from controllers.terminal import terminal_cost
from plants import Battery, Converter, Grid, Storage
from plants.campus import Campus
from plants.parameters import Array
from plants.time_of_use import TimeOfUse

_KEEP = 1e3
"""A kWh past a limit is priced at this many times the highest price, where limits are to be kept."""
_PREFER = 1e-6
"""And at this many where keeping them only breaks ties."""
NO_RESERVE = np.empty((0, 0))


class LinearModel(NamedTuple):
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
    price_scale: float
    """The highest price of the period, which gives tolerances and penalties their size."""
    excess_price: float
    """What plans pay, on top of the buy price, for a kWh above the import limit."""
    shortfall_price: float
    """What plans pay for a kWh that has to be conjured up to fill the reserve; above any use of it."""
    reserve_price: float
    """What plans that conjure nothing pay, in each step, for a kWh by which the reserve is short."""


def linear_model(setting: Setting, keep_limits: bool = True) -> LinearModel:
    battery, grid, prices = setting.plant.battery, setting.plant.grid, setting.prices
    scale = float(max(np.abs(prices.buy).max(), np.abs(prices.sell).max(), battery.wear_per_kwh)) or 1.0
    shortfall_price = 2 * scale * _KEEP / battery.charge_efficiency
    return LinearModel(
        hours=setting.hours,
        floor_kwh=battery.floor_kwh,
        ceiling_kwh=battery.ceiling_kwh,
        charge_kw=-battery.power_range(battery.floor_kwh, setting.hours)[0],
        discharge_kw=battery.power_range(battery.ceiling_kwh, setting.hours)[1],
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        wear_per_kwh=battery.wear_per_kwh,
        import_kw=grid.most_import_kw,
        export_kw=grid.most_export_kw,
        price_scale=scale,
        excess_price=scale * (_KEEP if keep_limits else _PREFER),
        shortfall_price=shortfall_price,
        reserve_price=shortfall_price if keep_limits else scale * _PREFER,
    )


def paid_sell_price(setting: Setting) -> Array:
    """The sell price, or zero where nothing may be exported."""
    sell = setting.prices.sell
    return np.zeros_like(sell) if setting.plant.grid.export_limit_kw == 0 else np.array(sell)


def reserve_kwh(setting: Setting, net_kw: Array) -> Array:
    """The reserve at the end of each step, shaped (steps, paths), for net loads shaped (paths, steps)."""
    plant = setting.plant
    if not (isinstance(plant, Storage) and plant.reserve_hours):
        return NO_RESERVE
    required_kwh = np.minimum(plant.required_kwh(net_kw, setting.hours), plant.battery.ceiling_kwh)
    return np.array(required_kwh.T, order="C")


def why_not_storage(setting: Setting) -> str | None:
    """Why the plant's parameters do not tell all of its physics and costs, or None if they do."""
    plant, kind = setting.plant, type(setting.plant)
    if not isinstance(plant, Storage):
        return (
            f"{kind.__name__} is more than a battery behind a meter, which is all that this controller models"
        )
    own = [name for name in ("step", "power_range") if getattr(kind, name) is not getattr(Storage, name)]
    if kind.accounts not in (Storage.accounts, Campus.accounts):
        own.append("accounts")
    if isinstance(plant.tariff, TimeOfUse) != (kind.accounts is Campus.accounts):
        own.append("tariff")
    parts = {"battery": Battery, "converter": Converter, "grid": Grid}
    own += [name for name, part in parts.items() if type(getattr(plant, name)) is not part]
    if own:
        return (
            f"{kind.__name__} has its own {own[0]}, which this controller's model would ignore; "
            "describe the plant by the keys of `storage`, or use a controller of your own"
        )
    return None


def why_not_linear(setting: Setting) -> str | None:
    """Why `LinearModel` does not describe the plant, or None if it does."""
    plant = setting.plant
    if reason := why_not_storage(setting):
        return reason
    if isinstance(plant, Storage) and plant.converter.losses != "none":
        return "the plant has a converter"
    if isinstance(plant.tariff, TimeOfUse):
        return "the tariff has penalties above a subscribed power"
    return None


def why_not_convex(setting: Setting) -> str | None:
    """Why a step's cost is not convex and piecewise linear in the stored energy alone, or None if it is."""
    plant = setting.plant
    if reason := why_not_linear(setting):
        return reason
    if plant.tariff.demand_charge_per_kw:
        return "the tariff has a demand charge, which it cannot plan for"
    return why_prices_not_convex(setting, plant.battery.is_lossless)


def why_prices_not_convex(setting: Setting, lossless: bool, curtails: bool | None = None) -> str | None:
    """Why the prices would make a linear program burn energy, or buy and sell at once; None if they would not."""
    plant, buy, sell = setting.plant, setting.prices.buy, paid_sell_price(setting)
    curtails = plant.grid.export_limit_kw is not None if curtails is None else curtails
    if (sell < 0).any() and (curtails or not lossless):
        return f"a price is negative at {first_time(setting, sell < 0)}"
    if (sell > buy).any():
        problem = "the sell price is above the buy price" if sell[sell > buy][0] else "a price is negative"
        return f"{problem} at {first_time(setting, sell > buy)}"
    if not terminal_cost(setting, setting.timeline.steps).is_convex:
        return "the mean buy price is negative, at which plant.battery.settle pays for missing energy"
    return None


def first_time(setting: Setting, where: np.ndarray) -> str:
    step = int(where.argmax())
    return f"{setting.timeline.times(step, step + 1)[0]:%Y-%m-%d %H:%M}"
