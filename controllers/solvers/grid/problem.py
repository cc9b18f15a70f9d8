"""The data of a dynamic program: its stages, its grid of stored energy, and the moves on that grid."""

from typing import NamedTuple

import numpy as np

from controllers.controller import Setting
from controllers.solvers.storage_model import StorageModel, exports_barred, paid_sell_price, penalty_price
from plants.parameters import Array

BUY, SELL, PENALTY, EXPORT_KW, CAP_KW, CAP_PRICE = range(6)
"""The columns of a table of prices. The battery may discharge up to an export of EXPORT_KW. Under a demand charge,
a kWh imported above CAP_KW pays CAP_PRICE."""
TIE = 1e-9
"""Costs within this share of the price scale are equal."""
SLACK = 1e-9
"""A power or a share of a cell that misses its limit by less than this is on it."""


class Stages(NamedTuple):
    """Consecutive steps of some paths of net load."""

    net_kw: Array
    """Shaped (steps, paths)."""
    prices: Array
    """Shaped (steps, 6)."""
    required_kwh: Array = np.empty((0, 0))
    """The reserve at the end of each step, shaped (steps, paths); empty if there is none."""

    def part(self, first: int, steps: int) -> "Stages":
        return Stages._make(array[first : first + steps] for array in self)


def price_table(setting: Setting) -> Array:
    """A row for every step, with no cap."""
    plant, table = setting.plant, np.zeros((len(setting.prices.buy), 6))
    table[:, BUY], table[:, SELL] = setting.prices.buy, paid_sell_price(setting)
    table[:, PENALTY], table[:, CAP_KW] = penalty_price(setting), np.inf
    if plant.battery.grid_export:
        table[~exports_barred(setting), EXPORT_KW] = plant.grid.most_export_kw
    return table


def drawn_kwh(model: StorageModel, battery_kw: Array) -> Array:
    """The energy that a step at each power takes from the store."""
    power = np.abs(battery_kw)
    loss = model.idle_kw + (model.linear + model.per_kw * power) * power
    taken = _input_kw(model, power) if model.at_input else power + loss
    stored = np.maximum(power - loss, 0.0) * model.charge_efficiency
    return model.hours * np.where(battery_kw > 0, taken / model.discharge_efficiency, -stored)


def power_kw(model: StorageModel, drawn: Array) -> Array:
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


def _input_kw(model: StorageModel, output_kw: Array) -> Array:
    needed, kept = output_kw + model.idle_kw, 1 - model.linear
    return 2 * needed / (kept + np.sqrt(np.maximum(kept**2 - 4 * model.per_kw * needed, 0.0)))


class Lattice(NamedTuple):
    """Evenly spaced levels of stored energy, and the moves between them that the plant can make in a step."""

    levels_kwh: Array
    cells: np.ndarray
    """How many levels each move goes down, ascending; charging is negative. Resting is among them."""
    battery_kw: Array
    """The power of each move."""


def lattice_of(model: StorageModel, levels: int) -> Lattice:
    usable_kwh = max(model.ceiling_kwh - model.floor_kwh, 1e-6)  # levels differ even with no battery
    cells = np.arange(1 - levels, levels)
    battery_kw = power_kw(model, cells * usable_kwh / (levels - 1))
    within = (-model.charge_kw - SLACK <= battery_kw) & (battery_kw <= model.discharge_kw + SLACK)
    running = np.abs(battery_kw) >= max(model.least_kw - SLACK, SLACK)
    possible = (within & running & (model.ceiling_kwh > model.floor_kwh)) | (cells == 0)
    return Lattice(
        model.floor_kwh + np.linspace(0, usable_kwh, levels), cells[possible], battery_kw[possible]
    )
