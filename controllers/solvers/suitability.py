"""Which plants and prices a form of problem can represent. Each function gives the reason against, or None."""

import numpy as np

from controllers.controller import Setting
from controllers.solvers.storage_model import paid_sell_price
from controllers.solvers.terminal import terminal_cost
from plants import Battery, Converter, Grid, Storage
from plants.campus import Campus
from plants.tariffs.time_of_use import TimeOfUse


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


def why_not_one_state(setting: Setting) -> str | None:
    """Why the stored energy is not all that a step's cost depends on, or None if it is."""
    if reason := why_not_storage(setting):
        return reason
    if setting.demand:
        return (
            "a demand charge makes the peak a second state, which dynamic programming over the stored energy "
            "lacks; use mpc or scenario_mpc, or take the charge out of plant.tariff"
        )
    return None


def why_not_linear(setting: Setting) -> str | None:
    """Why the plant's physics and costs are not linear, or None if they are."""
    plant = setting.plant
    if reason := why_not_storage(setting):
        return reason
    if isinstance(plant, Storage) and plant.converter.is_present:
        return "the plant has a converter"
    if isinstance(plant.tariff, TimeOfUse):
        return "the tariff has penalties above a subscribed power"
    return None


def why_not_convex(setting: Setting) -> str | None:
    """Why a step's cost is not convex and piecewise linear in the stored energy alone, or None if it is."""
    plant = setting.plant
    if reason := why_not_linear(setting):
        return reason
    if setting.demand:
        return "the tariff has a demand charge, which it cannot plan for"
    return why_prices_not_convex(setting, plant.battery.is_lossless)


def _bad_prices(setting: Setting, lossless: bool, curtails: bool | None) -> tuple[np.ndarray, np.ndarray]:
    """The steps in which a linear program would burn energy, and those in which it would buy and sell at once."""
    sell = paid_sell_price(setting)
    curtails = setting.plant.grid.export_limit_kw is not None if curtails is None else curtails
    return (sell < 0) & (curtails or not lossless), sell > setting.prices.buy


def why_prices_not_convex(setting: Setting, lossless: bool, curtails: bool | None = None) -> str | None:
    """Why the prices would make a linear program burn energy, or buy and sell at once; None if they would not."""
    burning, trading = _bad_prices(setting, lossless, curtails)
    if burning.any():
        return f"a price is negative at {first_time(setting, burning)}"
    if trading.any():
        paid = paid_sell_price(setting)[trading][0]
        problem = "the sell price is above the buy price" if paid else "a price is negative"
        return f"{problem} at {first_time(setting, trading)}"
    if not terminal_cost(setting, setting.timeline.steps).is_convex:
        return "the mean buy price is negative, at which plant.battery.settle pays for missing energy"
    return None


def steps_not_convex(setting: Setting) -> np.ndarray:
    """Of a linear plant. The settlement counts with the last step."""
    steps = np.logical_or(*_bad_prices(setting, setting.plant.battery.is_lossless, None))
    steps[-1] |= not terminal_cost(setting, setting.timeline.steps).is_convex
    return steps


def first_time(setting: Setting, where: np.ndarray) -> str:
    step = int(where.argmax())
    return f"{setting.timeline.times(step, step + 1)[0]:%Y-%m-%d %H:%M}"
