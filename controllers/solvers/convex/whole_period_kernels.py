"""Exact dynamic programming for one battery with convex, piecewise linear stage costs.

Let X_t(λ) be the stored energy up to which a kWh is worth at least λ when step t starts, and D_t(λ) the energy
that step t draws from the store if a stored kWh is worth λ. Then

    X_t(λ) = clip(X_{t+1}(λ) + D_t(λ), least, ceiling).

D_t is a staircase with at most six stairs, one for each use of the battery. The stairs' worths depend on the
prices alone and their widths on the net load, so all scenarios share one sorted list of worths, and each
backward step is a few vector operations across the scenarios. Worths that fall off either end are dropped.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.convex.problem import Problem
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

_STAIRS = 6
_TIE = 1e-9
"""Marginal costs within this share of the price scale are equal."""


class _Curve(NamedTuple):
    """X(λ) of all scenarios. Only the first entries are in use; their count is passed beside it."""

    worth: Array
    """Descending."""
    row: NDArray[np.int64]
    """For each worth, its row of `reach_kwh`. The entries not in use list the free rows."""
    reach_kwh: Array
    """X just below a worth, shaped (rows, scenarios)."""


@compiled(inline="always")
def _insert(
    worths: Array, rows: NDArray[np.int64], reach: Array, count: int, worth: float, floor: float
) -> int:
    """Add a worth to the curve without changing X, and return the new count."""
    place = 0
    while place < count and worths[place] > worth:
        place += 1
    if place < count and worths[place] == worth:
        return count
    free = rows[count]
    for entry in range(count, place, -1):
        worths[entry], rows[entry] = worths[entry - 1], rows[entry - 1]
    worths[place], rows[place] = worth, free
    if place == 0:
        for scenario in range(reach.shape[1]):
            reach[free, scenario] = floor
    else:
        above = rows[place - 1]
        for scenario in range(reach.shape[1]):
            reach[free, scenario] = reach[above, scenario]
    return count + 1


@compiled
def _terminal(model: StorageModel, problem: Problem) -> tuple[_Curve, int]:
    steps, scenarios = problem.net_kw.shape
    size = _STAIRS * steps + 4
    curve = _Curve(np.empty(size), np.arange(size), np.empty((size, scenarios)))
    (worths, rows, reach), terminal, count = curve, problem.terminal, 1
    worths[0], reach[0, :] = terminal.gained_price, model.ceiling_kwh
    if terminal.missing_price > terminal.gained_price:
        count = _insert(worths, rows, reach, count, terminal.missing_price, model.floor_kwh)
        reach[rows[0], :] = terminal.level_kwh
    if problem.required_kwh.size and terminal.missing_price < model.shortfall_price:
        count = _insert(worths, rows, reach, count, model.shortfall_price, model.floor_kwh)
        for row in rows[:count]:
            for scenario in range(scenarios):
                reach[row, scenario] = max(reach[row, scenario], problem.required_kwh[steps - 1, scenario])
    return curve, count


@compiled
def _step_back(
    model: StorageModel, problem: Problem, curve: _Curve, count: int, last: int, first: int
) -> int:
    """Take the steps from `last` down to `first`, at least 1, into the curve, and return its new count."""
    worths, rows, reach = curve
    net_kw, required_kwh = problem.net_kw, problem.required_kwh
    scenarios, floor, ceiling = net_kw.shape[1], model.floor_kwh, model.ceiling_kwh
    per_discharge, per_charge = (
        model.hours / model.discharge_efficiency,
        model.hours * model.charge_efficiency,
    )
    stair_worth, stair_kwh, used = (
        np.empty(_STAIRS),
        np.empty((_STAIRS, scenarios)),
        np.empty(_STAIRS, np.bool_),
    )
    drawn, least = np.empty(scenarios), np.full(scenarios, floor)
    for step in range(last, first - 1, -1):
        buy, sell, import_kw = problem.buy[step], problem.sell[step], problem.import_kw[step]
        charge_import_kw = min(model.charge_import_kw, import_kw)
        # Discharge against excess imports, against imports, and to sell; or forgo charging from the grid,
        # from PV that would be sold, and from PV that would be curtailed.
        stair_worth[0] = (buy + model.excess_price) * model.discharge_efficiency - model.wear_per_kwh
        stair_worth[1] = buy * model.discharge_efficiency - model.wear_per_kwh
        stair_worth[2] = sell * model.discharge_efficiency - model.wear_per_kwh
        stair_worth[3] = buy / model.charge_efficiency
        stair_worth[4] = sell / model.charge_efficiency
        stair_worth[5] = 0.0
        for scenario in range(scenarios):
            net = net_kw[step, scenario]
            discharge = min(max(net + model.discharge_export_kw, 0.0), model.discharge_kw)
            excess, deficit = min(max(net - import_kw, 0.0), discharge), min(max(net, 0.0), discharge)
            stair_kwh[0, scenario] = excess * per_discharge
            stair_kwh[1, scenario] = (deficit - excess) * per_discharge
            stair_kwh[2, scenario] = (discharge - deficit) * per_discharge
        for scenario in range(scenarios):
            net = net_kw[step, scenario]
            charge = min(max(charge_import_kw - net, 0.0), model.charge_kw)
            spilt, surplus = min(max(-net - model.export_kw, 0.0), charge), min(max(-net, 0.0), charge)
            stair_kwh[3, scenario] = (charge - surplus) * per_charge
            stair_kwh[4, scenario] = (surplus - spilt) * per_charge
            stair_kwh[5, scenario] = spilt * per_charge
            drawn[scenario] = -charge * per_charge

        for stair in range(_STAIRS):
            wide = 0
            for scenario in range(scenarios):
                wide += stair_kwh[stair, scenario] > 0.0
            used[stair] = wide > 0
            if wide:
                count = _insert(worths, rows, reach, count, stair_worth[stair], floor)
        if required_kwh.size:
            count = _insert(worths, rows, reach, count, model.shortfall_price, floor)
            for scenario in range(scenarios):
                least[scenario] = required_kwh[step - 1, scenario]

        kept = 0
        for entry in range(count):
            for stair in range(_STAIRS):
                if used[stair] and stair_worth[stair] == worths[entry]:
                    for scenario in range(scenarios):
                        drawn[scenario] += stair_kwh[stair, scenario]
            row, above_floor, below_ceiling = rows[entry], 0, 0
            for scenario in range(scenarios):
                energy = min(max(reach[row, scenario] + drawn[scenario], least[scenario]), ceiling)
                reach[row, scenario] = energy
                above_floor += energy > floor
                below_ceiling += energy < ceiling
            if above_floor or entry == count - 1:
                worths[kept] = worths[entry]
                rows[entry], rows[kept] = rows[kept], row
                kept += 1
                if not below_ceiling:
                    break
        count = kept
    return count


@compiled(inline="always")
def _slope(
    model: StorageModel, net_kw: Array, buy: float, sell: float, import_kw: float, stored_kwh: float,
    battery_kw: float, worths: Array, rows: NDArray[np.int64], reach: Array, count: int, first: int, stop: int,
) -> float:  # fmt: skip
    """What one more kWh of discharge costs, on average over the scenarios from `first` up to `stop`."""
    paid = 0.0
    for scenario in range(first, stop):
        grid_kw = net_kw[scenario] - battery_kw
        paid += buy if grid_kw > 0.0 else (sell if grid_kw > -model.export_kw else 0.0)
        paid += model.excess_price if grid_kw > import_kw else 0.0
    per_kw = 1.0 / model.discharge_efficiency if battery_kw > 0.0 else model.charge_efficiency
    left_kwh = stored_kwh - battery_kw * model.hours * per_kw
    worth, counted = 0.0, 0
    for entry in range(count - 1):
        row, reached = rows[entry], 0
        for scenario in range(first, stop):
            reached += reach[row, np.uint64(scenario)] >= left_kwh
        worth += (reached - counted) * worths[entry]
        counted = reached
        if counted == stop - first:
            break
    worth += (stop - first - counted) * worths[count - 1]
    wear = model.wear_per_kwh if battery_kw > 0.0 else 0.0
    return (worth / (stop - first) + wear) * per_kw - paid / (stop - first)


@compiled
def _best_power(
    model: StorageModel,
    problem: Problem,
    step: int,
    stored_kwh: float,
    curve: _Curve,
    count: int,
    first: int,
    stop: int,
    preferred_kw: float,
) -> float:
    """The best battery power for some scenarios together.

    Of equals it is the nearest to `preferred_kw`, or if that is NaN to their mean net load.
    """
    worths, rows, reach = curve
    net_kw, buy, sell = problem.net_kw[step], problem.buy[step], problem.sell[step]
    import_kw = problem.import_kw[step]
    least_net, most_net, total_net = np.inf, -np.inf, 0.0
    for scenario in range(first, stop):
        least_net, most_net = min(least_net, net_kw[scenario]), max(most_net, net_kw[scenario])
        total_net += net_kw[scenario]
    fill_kw = (model.ceiling_kwh - stored_kwh) / (model.hours * model.charge_efficiency)
    drain_kw = (stored_kwh - model.floor_kwh) * model.discharge_efficiency / model.hours
    low = -max(min(model.charge_kw, fill_kw, min(model.charge_import_kw, import_kw) - least_net), 0.0)
    high = max(min(model.discharge_kw, drain_kw, model.discharge_export_kw + most_net), 0.0)
    balanced = min(max(total_net / (stop - first) if np.isnan(preferred_kw) else preferred_kw, low), high)

    # The cost is convex in the power, so bisection finds where moving away from balance stops paying.
    resolution, tie = 1e-12 * (model.charge_kw + model.discharge_kw), _TIE * model.price_scale
    for direction, limit in ((1.0, high), (-1.0, low)):
        pays, stops = balanced, limit
        trial = balanced + direction * 100 * resolution
        while direction * (stops - trial) > resolution:
            slope = _slope(
                model,
                net_kw,
                buy,
                sell,
                import_kw,
                stored_kwh,
                trial,
                worths,
                rows,
                reach,
                count,
                first,
                stop,
            )
            if direction * slope < -tie:
                pays = trial
            else:
                stops = trial
            if pays == balanced:
                break
            trial = 0.5 * (pays + stops)
        if pays != balanced:
            return 0.0 if abs(stops) < 10 * resolution else stops
    return balanced


@compiled
def first_step(model: StorageModel, problem: Problem, average: bool) -> float:
    """The battery power that is best for all scenarios together, or the mean of each one's best."""
    steps, scenarios = problem.net_kw.shape
    curve, count = _terminal(model, problem)
    count = _step_back(model, problem, curve, count, steps - 1, np.int64(1))
    together = 1 if average else scenarios
    total_kw = 0.0
    for first in range(0, scenarios, together):
        total_kw += _best_power(
            model, problem, np.int64(0), problem.stored_kwh, curve, count, first, first + together, np.nan
        )
    return total_kw * together / scenarios


@compiled
def tied_first_steps(model: StorageModel, problem: Problem) -> tuple[float, float]:
    """The lowest and the highest of the best battery powers, for a single scenario."""
    curve, count = _terminal(model, problem)
    count = _step_back(model, problem, curve, count, len(problem.buy) - 1, np.int64(1))
    first, stop, stored_kwh = np.int64(0), np.int64(1), problem.stored_kwh
    return (
        _best_power(model, problem, first, stored_kwh, curve, count, first, stop, -np.inf),
        _best_power(model, problem, first, stored_kwh, curve, count, first, stop, np.inf),
    )


@compiled
def schedule(model: StorageModel, problem: Problem, fullest: bool) -> tuple[Array, Array]:
    """The best battery power for every step of a single scenario, and the energy that each step leaves."""
    steps = problem.net_kw.shape[0]
    curve, count = _terminal(model, problem)
    # The curve after each step, end to end in `worths` and `reach`, which grow as needed.
    worths, reach, ends = np.empty(16 * steps), np.empty((16 * steps, 1)), np.zeros(steps + 1, np.int64)
    for step in range(steps - 1, -1, -1):
        begin = ends[step + 1]
        ends[step] = begin + count
        if ends[step] > len(worths):
            longer_worths, longer_reach = np.empty(2 * ends[step]), np.empty((2 * ends[step], 1))
            for entry in range(begin):
                longer_worths[entry], longer_reach[entry, 0] = worths[entry], reach[entry, 0]
            worths, reach = longer_worths, longer_reach
        for entry in range(count):
            worths[begin + entry], reach[begin + entry, 0] = (
                curve.worth[entry],
                curve.reach_kwh[curve.row[entry], 0],
            )
        if step:
            count = _step_back(model, problem, curve, count, step, step)

    battery_kw, left_kwh, preferred_kw = np.empty(steps), np.empty(steps), -np.inf if fullest else np.nan
    stored_kwh, rows = problem.stored_kwh, np.arange(len(worths))
    for step in range(steps):
        begin, end = ends[step + 1], ends[step]
        after = _Curve(worths[begin:end], rows[begin:end], reach)
        power = _best_power(
            model, problem, step, stored_kwh, after, end - begin, np.int64(0), np.int64(1), preferred_kw
        )
        per_kw = 1.0 / model.discharge_efficiency if power > 0.0 else model.charge_efficiency
        stored_kwh = min(max(stored_kwh - power * model.hours * per_kw, model.floor_kwh), model.ceiling_kwh)
        battery_kw[step], left_kwh[step] = power, stored_kwh
    return battery_kw, left_kwh
