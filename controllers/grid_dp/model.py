"""A storage plant as the plain numbers that dynamic programs need, converter and penalties included."""

import math
from typing import NamedTuple

import numpy as np

from controllers.controller import Setting
from controllers.linear_model import linear_model, paid_sell_price, why_not_storage
from plants import Storage
from plants.parameters import Array
from plants.time_of_use import TimeOfUse

BUY, SELL, PENALTY = range(3)
"""The columns of a table of prices."""
TIE = 1e-9
"""Costs within this share of the price scale are equal."""
SLACK = 1e-9
"""A power or a share of a cell that misses its limit by less than this is on it."""


class Model(NamedTuple):
    """The fields of `LinearModel` and `LossCurve` mean the same here."""

    hours: float
    floor_kwh: float
    ceiling_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_per_kwh: float
    import_kw: float
    export_kw: float
    price_scale: float
    excess_price: float
    shortfall_price: float
    """`LinearModel.reserve_price`, as these programs conjure no energy."""
    idle_kw: float
    linear: float
    per_kw: float
    at_input: bool
    least_kw: float
    subscribed_kw: float
    """Imports above it pay the penalty; infinite if there is none."""


class Stages(NamedTuple):
    """Consecutive steps of some paths of net load."""

    net_kw: Array
    """Shaped (steps, paths)."""
    prices: Array
    """Shaped (steps, 3)."""
    required_kwh: Array = np.empty((0, 0))
    """The reserve at the end of each step, shaped (steps, paths); empty if there is none."""
    transitions: Array = np.empty((0, 0, 0))
    """The probability of going from each path to each after a step; empty if paths never mix."""

    def part(self, first: int, steps: int) -> "Stages":
        return Stages._make(array[first : first + steps] for array in self)


def why_not_representable(setting: Setting) -> str | None:
    """Why the stored energy is not all that a step's cost depends on, or None if it is."""
    if reason := why_not_storage(setting):
        return reason
    if setting.plant.tariff.demand_charge_per_kw:
        return (
            "a demand charge makes the peak a second state, which dynamic programming over the stored energy "
            "lacks; set plant.tariff.demand_charge_per_kw = 0"
        )
    return None


def storage_of(setting: Setting) -> Storage:
    assert isinstance(setting.plant, Storage)
    return setting.plant


def model_of(setting: Setting, keep_limits: bool = True) -> Model:
    plant, hours = storage_of(setting), setting.hours
    linear, curve = linear_model(setting, keep_limits), plant.converter.curve
    # Keeping a limit must outweigh the penalties too.
    dearer = 1 + price_table(setting)[:, PENALTY].max() / linear.price_scale if keep_limits else 1.0
    numbers = {name: getattr(linear, name, None) for name in Model._fields} | {
        "charge_kw": -plant.power_range(linear.floor_kwh, hours)[0],
        "discharge_kw": plant.power_range(linear.ceiling_kwh, hours)[1],
        "excess_price": linear.excess_price * dearer,
        "shortfall_price": linear.reserve_price * dearer,
        "idle_kw": curve.idle_kw,
        "linear": curve.linear,
        "per_kw": curve.per_kw,
        "at_input": curve.at_input,
        "least_kw": curve.least_kw,
        "subscribed_kw": plant.tariff.subscribed_kw if isinstance(plant.tariff, TimeOfUse) else math.inf,
    }
    return Model._make(value if isinstance(value, bool) else float(value or 0) for value in numbers.values())


def price_table(setting: Setting) -> Array:
    """The buy price, the sell price and the penalty of every step, shaped (steps, 3)."""
    tariff, buy = setting.plant.tariff, setting.prices.buy
    penalty = tariff.penalty(setting.timeline) if isinstance(tariff, TimeOfUse) else np.zeros_like(buy)
    return np.column_stack([buy, paid_sell_price(setting), penalty])


def drawn_kwh(model: Model, battery_kw: Array) -> Array:
    """The energy that a step at each power takes from the store."""
    power = np.abs(battery_kw)
    loss = model.idle_kw + (model.linear + model.per_kw * power) * power
    taken = _input_kw(model, power) if model.at_input else power + loss
    stored = np.maximum(power - loss, 0.0) * model.charge_efficiency
    return model.hours * np.where(battery_kw > 0, taken / model.discharge_efficiency, -stored)


def power_kw(model: Model, drawn: Array) -> Array:
    """The inverse of `drawn_kwh`; 0 where the idle loss would take all that is drawn."""
    dc_kw = np.maximum(drawn, 0.0) * model.discharge_efficiency / model.hours
    if model.at_input:
        # Past the top of its parabola the curve is no physics; that lies beyond the rating.
        dc_kw = np.minimum(dc_kw, (1 - model.linear) / (2 * model.per_kw)) if model.per_kw else dc_kw
        given = np.maximum(dc_kw - model.idle_kw - (model.linear + model.per_kw * dc_kw) * dc_kw, 0.0)
    else:
        spare, spent = np.maximum(dc_kw - model.idle_kw, 0.0), 1 + model.linear
        given = 2 * spare / (spent + np.sqrt(spent**2 + 4 * model.per_kw * spare))
    taken = _input_kw(model, np.maximum(-drawn, 0.0) / (model.charge_efficiency * model.hours))
    return np.where(drawn < 0, -taken, given)


def _input_kw(model: Model, output_kw: Array) -> Array:
    needed, kept = output_kw + model.idle_kw, 1 - model.linear
    return 2 * needed / (kept + np.sqrt(np.maximum(kept**2 - 4 * model.per_kw * needed, 0.0)))


class Lattice(NamedTuple):
    """Evenly spaced levels of stored energy, and the moves between them that the plant can make in a step."""

    levels_kwh: Array
    cells: np.ndarray
    """How many levels each move goes down, ascending; charging is negative. Resting is among them."""
    battery_kw: Array
    """The power of each move."""


def lattice_of(model: Model, levels: int) -> Lattice:
    usable_kwh = max(model.ceiling_kwh - model.floor_kwh, 1e-6)  # levels differ even with no battery
    cells = np.arange(1 - levels, levels)
    battery_kw = power_kw(model, cells * usable_kwh / (levels - 1))
    within = (-model.charge_kw - SLACK <= battery_kw) & (battery_kw <= model.discharge_kw + SLACK)
    running = np.abs(battery_kw) >= max(model.least_kw - SLACK, SLACK)
    possible = (within & running & (model.ceiling_kwh > model.floor_kwh)) | (cells == 0)
    return Lattice(
        model.floor_kwh + np.linspace(0, usable_kwh, levels), cells[possible], battery_kw[possible]
    )
