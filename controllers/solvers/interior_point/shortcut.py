"""The first step of a plan for one path, without the interior-point method, wherever no peak needs to rise.

With the peaks so far as import limits, the stored energy is the only state, and `convex` solves the plan exactly.
That plan is also best under the demand charges if two things hold:

- The limits and the reserve can be kept. No kWh in the store is then worth more than Λ, the dearest way to get one.
- A kW more on a peak cannot earn its charge. In a step in which the limit may bind, it earns at most
  Δt·((Λ + wear) / η_d − buy).

Of equally good plans, the interior-point method takes one in the middle. Where the step's price returns an hour or
more later, that choice moves a closed loop's cost by percents, and is left to it. Other ties take their midpoint.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from controllers.solvers.convex import kernels
from controllers.solvers.convex.problem import Problem
from controllers.solvers.interior_point.outlook import Known, Outlook
from controllers.solvers.interior_point.problem import Model
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.accounts.settlement import Settlement
from plants.parameters import Array

_ROUNDING = 1e-7


class Shortcut(NamedTuple):
    """What is charged is later drawn or left over, so the price of cycling becomes wear and a terminal cost."""

    model: StorageModel
    charging_price: float
    demand_prices: Array

    @classmethod
    def of(cls, model: Model) -> Self:
        storage = model.storage
        charging_price = model.cycling_price / storage.charge_efficiency
        wear = storage.wear_per_kwh + model.cycling_price * storage.discharge_efficiency + charging_price
        return cls(storage._replace(wear_per_kwh=wear), charging_price, model.demand_prices)


@compiled
def _limit_to_peaks(shortcut: Shortcut, known: Known, outlook: Outlook, problem: Problem) -> bool:
    """Write the limits to `problem.import_kw`, and say whether no higher peak would pay."""
    model, per_kw, dearest = shortcut.model, shortcut.demand_prices, max(problem.terminal.missing_price, 0.0)
    for buy in problem.buy:
        dearest = max(dearest, buy / model.charge_efficiency)
    delivered = (dearest + model.wear_per_kwh) / model.discharge_efficiency
    peaks_kw, earned = np.empty(len(per_kw)), np.empty(len(per_kw))
    for step in range(len(problem.buy)):
        limit_kw, lowest = model.import_kw, -1
        for charge in range(len(per_kw)):
            if step == 0 or known.resets[charge, outlook.step + step]:
                peaks_kw[charge], earned[charge] = 0.0 if step else outlook.peaks_kw[charge], 0.0
            if known.counts[charge, outlook.step + step] and peaks_kw[charge] < limit_kw:
                limit_kw, lowest = peaks_kw[charge], charge
        problem.import_kw[step] = limit_kw
        if lowest >= 0 and problem.net_kw[step, 0] + model.charge_kw > limit_kw:
            earned[lowest] += model.hours * (delivered - problem.buy[step])
            if earned[lowest] > per_kw[lowest]:
                return False
    return True


@compiled
def _can_keep(model: StorageModel, problem: Problem) -> bool:
    """Whether a battery that is kept as full as the limits allow keeps them, and the reserve."""
    stored_kwh = problem.stored_kwh
    for step in range(len(problem.buy)):
        net_kw, limit_kw = problem.net_kw[step, 0], problem.import_kw[step]
        if net_kw > limit_kw:
            stored_kwh -= (net_kw - limit_kw) * model.hours / model.discharge_efficiency
        else:
            charge_kw = min(max(min(limit_kw, model.charge_import_kw) - net_kw, 0.0), model.charge_kw)
            stored_kwh = min(
                stored_kwh + charge_kw * model.hours * model.charge_efficiency, model.ceiling_kwh
            )
        least_kwh = problem.required_kwh[step, 0] if problem.required_kwh.size else model.floor_kwh
        if max(least_kwh - stored_kwh, net_kw - limit_kw - model.discharge_kw) > _ROUNDING:
            return False
    return True


@compiled
def first_step(shortcut: Shortcut, known: Known, outlook: Outlook) -> float:
    """The best battery power for one path, or NaN if a peak may have to rise or a tie matters."""
    model, now, steps = shortcut.model, outlook.step, len(outlook.net_kw)
    level_kwh, missing_price, gained_price = outlook.terminal
    problem = Problem(
        outlook.net_kw,
        outlook.required_kwh,
        known.buy[now : now + steps],
        known.sell[now : now + steps],
        np.empty(steps),
        outlook.stored_kwh,
        Settlement(
            level_kwh, missing_price - shortcut.charging_price, gained_price - shortcut.charging_price
        ),
    )
    for sell in problem.sell:
        if sell < 0:  # the two programs then price curtailment differently
            return math.nan
    if not (_limit_to_peaks(shortcut, known, outlook, problem) and _can_keep(model, problem)):
        return math.nan
    low_kw, high_kw = kernels.tied_first_steps(model, problem)
    if high_kw - low_kw > _ROUNDING:
        net_kw, later = problem.net_kw[0, 0], math.ceil(1 / model.hours)
        for step in range(later, steps):
            same_buy, same_sell = problem.buy[step] == problem.buy[0], problem.sell[step] == problem.sell[0]
            if (same_buy and low_kw < net_kw - _ROUNDING) or (same_sell and high_kw > net_kw + _ROUNDING):
                return math.nan
    return (low_kw + high_kw) / 2
