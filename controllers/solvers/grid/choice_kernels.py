"""The power to apply now, against a cost-to-go that is linear between knots. `reference` states the problem."""

import numpy as np

from controllers.solvers.grid.loss_kernels import drawn_kwh, input_kw
from controllers.solvers.grid.problem import CAP_KW, CAP_PRICE, EXPORT_KW, SLACK, TIE
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array


@compiled
def _power_kw(model: StorageModel, energy_kwh: float) -> float:
    if energy_kwh < 0:
        return -input_kw(model, -energy_kwh / (model.charge_efficiency * model.hours))
    dc_kw = energy_kwh * model.discharge_efficiency / model.hours
    if model.at_input:
        return max(dc_kw - model.idle_kw - (model.linear + model.per_kw * dc_kw) * dc_kw, 0.0)
    spare, spent = max(dc_kw - model.idle_kw, 0.0), 1 + model.linear
    return 2 * spare / (spent + np.sqrt(spent * spent + 4 * model.per_kw * spare))


@compiled(inline="always")
def _first_above(ascending: Array, value: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low


@compiled
def best_power(
    model: StorageModel,
    knots_kwh: Array,
    after: Array,
    net_kw: Array,
    weights: Array,
    prices: Array,
    stored_kwh: float,
) -> float:
    """As `reference.best_power`, for ascending `net_kw`. Sums over its upper tails give the expected bill."""
    count = len(net_kw)
    tail_weight, tail_kw = np.zeros(count + 1), np.zeros(count + 1)
    for entry in range(count - 1, -1, -1):
        tail_weight[entry] = tail_weight[entry + 1] + weights[entry]
        tail_kw[entry] = tail_kw[entry + 1] + weights[entry] * net_kw[entry]
    mean_kw, buy, sell = tail_kw[0], prices[0], prices[1]
    kinks_kw = (0.0, -model.export_kw, model.import_kw, model.subscribed_kw, prices[CAP_KW])
    bends = (buy - sell, sell, model.excess_price, prices[2], prices[CAP_PRICE])
    low = (
        -min(max(model.charge_import_kw - net_kw[0], 0.0), model.charge_kw)
        if stored_kwh < model.ceiling_kwh
        else 0.0
    )
    high = min(max(prices[EXPORT_KW] + net_kw[count - 1], 0.0), model.discharge_kw)

    # Each candidate's power, the energy that it leaves, and the cost-to-go there.
    free = (0.0, mean_kw, -model.charge_kw, model.discharge_kw, -model.least_kw, model.least_kw)
    kinks = 4 + (prices[CAP_KW] < np.inf)
    size = len(free) + kinks * count + len(knots_kwh)
    powers, left, costs, found = np.empty(size), np.empty(size), np.empty(size), 0
    for entry in range(len(free) + kinks * count):
        power = free[entry] if entry < 6 else net_kw[(entry - 6) // kinks] - kinks_kw[(entry - 6) % kinks]
        if low - SLACK <= power <= high + SLACK:
            energy = stored_kwh - drawn_kwh(model, power)
            if model.floor_kwh - SLACK <= energy <= model.ceiling_kwh + SLACK:
                knot = min(max(_first_above(knots_kwh, energy), 1), len(knots_kwh) - 1)
                share = (energy - knots_kwh[knot - 1]) / (knots_kwh[knot] - knots_kwh[knot - 1])
                share = min(max(share, 0.0), 1.0)
                powers[found], left[found] = power, energy
                costs[found] = after[knot - 1] + share * (after[knot] - after[knot - 1])
                found += 1
    lowest_kwh = stored_kwh - drawn_kwh(model, high) - SLACK
    highest_kwh = stored_kwh - drawn_kwh(model, low) + SLACK
    for knot in range(_first_above(knots_kwh, lowest_kwh), _first_above(knots_kwh, highest_kwh)):
        power = _power_kw(model, stored_kwh - knots_kwh[knot])
        if power != 0 and low - SLACK <= power <= high + SLACK:
            powers[found], left[found], costs[found] = power, knots_kwh[knot], after[knot]
            found += 1

    least = np.inf
    for entry in range(found):
        power = powers[entry]
        money = sell * (mean_kw - power if model.export_kw == np.inf else -model.export_kw)
        for kink in range(kinks):
            if abs(kinks_kw[kink]) < np.inf:
                tail = _first_above(net_kw, power + kinks_kw[kink])
                money += bends[kink] * (tail_kw[tail] - tail_weight[tail] * (power + kinks_kw[kink]))
        costs[entry] += model.hours * money + model.wear_per_kwh * max(stored_kwh - left[entry], 0.0)
        if 0 < abs(power) < model.least_kw - SLACK:
            costs[entry] = np.inf
        least = min(least, costs[entry])
    best = np.inf
    for entry in range(found):
        if costs[entry] <= least + TIE * model.price_scale and abs(powers[entry] - mean_kw) < abs(
            best - mean_kw
        ):
            best = powers[entry]
    return best
