"""A whole period of a storage plant with constant efficiencies, at any prices.

With x for the stored energy above the floor, and d for the energy that a step draws from the store,

    minimise    Σ cost_t(d_t) + terminal(x_T)
    subject to  x_{t+1} = x_t − d_t,  between least_{t+1} and usable

cost_t is the step's bill and wear. It is defined from the fullest charge to the fullest discharge that the limits
and rules allow, and is linear between rest and the powers at which the exchange meets a kink of the bill. Where
the reserve `least` is out of reach, the missing energy is conjured up at `shortfall_price`.

A *curve* is a continuous, piecewise linear function, up to a constant. It has a row for each piece, with the KNOT
at which that starts and its SLOPE, and a last row with the knot at which the curve ends.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controllers.controller import Setting
from controllers.solvers.constant_efficiency import constant_efficiency_model
from controllers.solvers.storage_model import (
    StorageModel,
    exports_barred,
    paid_sell_price,
    penalty_price,
    storage_model,
)
from plants import Storage
from plants.accounts.settlement import Settlement
from plants.parameters import Array

KNOT, SLOPE = range(2)
SLIVER = 1e-11
"""An energy below this share of the usable energy is rounding."""
ROUNDING = 1e-14
"""Costs that differ by less than this share are level."""


class Problem(NamedTuple):
    costs: Array
    """Each step's curve, shaped (steps, rows, 2). A piece of no width repeats the slope before it."""
    least_kwh: Array
    """When each step starts, and at the end."""
    start_kwh: float
    usable_kwh: float
    shortfall_price: float
    tie: float
    """What each kWh away from the preferred draw costs, so that of equal draws the nearest is taken."""


def linear_model(setting: Setting, keep_limits: bool) -> StorageModel | None:
    """The plant with its converter folded into the efficiencies, or None if that has a curve or a dead band."""
    assert isinstance(setting.plant, Storage)
    converter = setting.plant.converter
    if not converter.is_present:
        return storage_model(setting, keep_limits)
    if converter.losses == "constant" and not converter.dead_band:
        return constant_efficiency_model(setting, converter.efficiency, keep_limits)
    return None


def drawn_kwh(model: StorageModel, battery_kw: Array) -> Array:
    return battery_kw * _kwh_per_kw(model, battery_kw)


def power_kw(model: StorageModel, drawn: Array) -> Array:
    return drawn / _kwh_per_kw(model, drawn)


def _kwh_per_kw(model: StorageModel, direction: Array) -> Array:
    discharging, charging = model.hours / model.discharge_efficiency, model.hours * model.charge_efficiency
    return np.where(direction > 0, discharging, charging)


def _bands(setting: Setting, model: StorageModel) -> list[tuple[float, Array | float]]:
    """From the highest import down, the bands of the exchange: where each one ends, and its price."""
    kinks_kw = {model.import_kw, model.subscribed_kw, 0.0, -model.export_kw, -np.inf} - {np.inf}
    bands: list[tuple[float, Array | float]] = []
    for least_kw in sorted(kinks_kw, reverse=True):
        if least_kw < 0:
            bands.append((least_kw, paid_sell_price(setting) if least_kw >= -model.export_kw else 0.0))
        else:
            penalty = penalty_price(setting) if least_kw >= model.subscribed_kw else 0.0
            excess = model.excess_price if least_kw >= model.import_kw else 0.0
            bands.append((least_kw, setting.prices.buy + (penalty + excess)))
    return bands


def step_costs(setting: Setting, model: StorageModel, net_kw: Array) -> Array:
    """`Problem.costs`: a piece for charging in each band, and then one for discharging in each."""
    export_kw = np.where(exports_barred(setting), 0.0, model.discharge_export_kw)
    low_kw = np.minimum(np.maximum(net_kw - model.charge_import_kw, -model.charge_kw), 0.0)
    high_kw = np.maximum(np.minimum(net_kw + export_kw, model.discharge_kw), 0.0)
    bands = _bands(setting, model)
    knots, slopes = np.zeros((2, 2 * len(bands) + 1, len(net_kw)))
    knots[0] = low_kw
    for charging, (least_kw, price) in enumerate(bands):
        discharging, end_kw = len(bands) + charging, net_kw - least_kw
        knots[charging + 1] = np.minimum(np.maximum(end_kw, low_kw), 0.0)
        knots[discharging + 1] = np.maximum(np.minimum(end_kw, high_kw), 0.0)
        slopes[charging] = -price / model.charge_efficiency
        slopes[discharging] = model.wear_per_kwh - price * model.discharge_efficiency
    knots[: len(bands)] *= model.hours * model.charge_efficiency
    knots[len(bands) :] *= model.hours / model.discharge_efficiency
    for piece, is_empty in enumerate(knots[1:] == knots[:-1]):
        np.putmask(slopes[piece], is_empty, slopes[piece - 1] if piece else -model.shortfall_price)
    costs = np.empty((len(net_kw), len(knots), 2))
    costs[..., KNOT], costs[..., SLOPE] = knots.T, slopes.T
    return costs


def terminal_curve(model: StorageModel, settlement: Settlement, least_kwh: float) -> Array:
    """The cost-to-go at the end of the period."""
    usable_kwh, level_kwh = model.ceiling_kwh - model.floor_kwh, settlement.level_kwh - model.floor_kwh
    knots = [0.0, least_kwh, max(level_kwh, least_kwh), usable_kwh]
    prices = [model.shortfall_price, settlement.missing_price, settlement.gained_price]
    pieces = [
        (start, -price) for (start, end), price in zip(pairwise(knots), prices, strict=True) if start < end
    ]
    return np.array([*pieces, (usable_kwh, 0.0)])


def is_convex(curves: Array) -> bool:
    """Whether one curve is, or all of many."""
    return bool((curves[..., :-2, SLOPE] <= curves[..., 1:-1, SLOPE]).all())
