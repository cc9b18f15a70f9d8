"""The tests of `shortcut`, and its plan, compiled."""

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.convex import kernels
from controllers.solvers.convex.problem import Problem
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_ROUNDING = 1e-7


@compiled
def _limit_to_peaks(
    model: StorageModel,
    problem: Problem,
    per_kw: Array,
    peaks_kw: Array,
    counts: NDArray[np.bool_],
    resets: NDArray[np.bool_],
) -> bool:
    """Write the limits to `problem.import_kw`, and say whether no higher peak would pay."""
    dearest = max(problem.buy.max() / model.charge_efficiency, problem.terminal.missing_price, 0.0)
    delivered = (dearest + model.wear_per_kwh) / model.discharge_efficiency
    earned = np.zeros(len(per_kw))
    for step in range(len(problem.buy)):
        limit_kw, lowest = model.import_kw, -1
        for charge in range(len(per_kw)):
            if step and resets[step, charge]:
                peaks_kw[charge], earned[charge] = 0.0, 0.0
            if counts[step, charge] and peaks_kw[charge] < limit_kw:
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
def first_step(
    model: StorageModel,
    problem: Problem,
    per_kw: Array,
    peaks_kw: Array,
    counts: NDArray[np.bool_],
    resets: NDArray[np.bool_],
) -> float:
    """The best battery power, or NaN if a peak may have to rise or a tie matters.

    `counts` and `resets` are shaped (steps, charges). It overwrites `peaks_kw` and `problem.import_kw`.
    """
    if problem.sell.min() < 0:  # the two programs then price curtailment differently
        return np.nan
    if not (_limit_to_peaks(model, problem, per_kw, peaks_kw, counts, resets) and _can_keep(model, problem)):
        return np.nan
    low_kw, high_kw = kernels.tied_first_steps(model, problem)
    if high_kw - low_kw > _ROUNDING:
        net_kw, later = problem.net_kw[0, 0], int(np.ceil(1 / model.hours))
        for step in range(later, len(problem.buy)):
            same_buy, same_sell = problem.buy[step] == problem.buy[0], problem.sell[step] == problem.sell[0]
            if (same_buy and low_kw < net_kw - _ROUNDING) or (same_sell and high_kw > net_kw + _ROUNDING):
                return np.nan
    return (low_kw + high_kw) / 2
