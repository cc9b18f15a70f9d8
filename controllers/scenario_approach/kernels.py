"""The scenario program by a dual simplex method that never writes the program down.

Few of its many rows matter. The simplex works on the variables z = (θ⁺, θ⁻, bound − floor, violation) ≥ 0 alone,
and keeps as many active rows as there are variables. To find a violated row it simulates the policy: on a
small working set of scenarios at every pivot, and on all of them only when the working set is content. A kink
of the bill or of the losses needs no variable, as the row of the linear piece in force is valid everywhere.

Arrays over scenarios are shaped (steps, scenarios), so that simulations run across scenarios in vectors.
"""

from typing import Any

import numpy as np
from numba import objmode
from numpy.typing import NDArray

from controllers.scenario_approach.problem import Layout, Problem
from controllers.solvers.lanes import LANES, filled, load, product, store
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.accounts import TOLERANCE
from plants.parameters import Array

_FEASIBLE = 1e-8
"""Rows may be violated by this much, in kW, kWh or units of the price scale."""
_PIVOT = 1e-9
_NEWCOMERS = 8
"""At most this many scenarios join the working set after a scan of all."""
_COST, _DISCHARGE, _CHARGE, _IMPORT, _RESERVE, _FULL = range(6)


@compiled(inline="always")
def _most_kw(model: StorageModel, net_kw: Any) -> tuple[Any, Any]:
    """The most discharge and charge that the battery and the operating rules allow, for a float or for lanes."""
    least_discharge_kw = 0.0 if model.discharge_export_kw < model.export_kw else np.inf
    least_charge_kw = 0.0 if model.charge_import_kw < model.import_kw else np.inf
    return (
        min(max(net_kw, least_discharge_kw), model.discharge_kw),
        min(max(0.0 - net_kw, least_charge_kw), model.charge_kw),
    )


@compiled(_nrt=False, error_model="numpy")
def simulate(
    model: StorageModel, layout: Layout, problem: Problem, theta: Array,
    net_kw: Array, required_kwh: Array, count: int, by_step: Array, out: Array,
) -> None:  # fmt: skip
    """Run the policy on the first `count` scenarios. Row 0 of `out` gets the cost, row 1 the worst violation.

    The arrays over scenarios are equally wide, and at least LANES. `by_step` is scratch, shaped (4, steps).
    """
    steps, lags, width = len(problem.buy), layout.gain.shape[1], net_kw.shape[1]
    per_discharge, per_charge = (
        model.hours / model.discharge_efficiency,
        model.hours * model.charge_efficiency,
    )
    for step in range(steps):
        known_kw = problem.centre_kw[step] + theta[layout.constant[step]]
        for lag in range(lags):
            if layout.gain[step, lag] >= 0:
                earlier = step - 1 - lag
                signal = problem.past_kw[lag - step] if earlier < 0 else -problem.centre_kw[earlier]
                known_kw += theta[layout.gain[step, lag]] * signal
        weight = problem.discount[step] * model.hours
        by_step[0, step], by_step[1, step] = (
            known_kw,
            weight * model.wear_per_kwh / model.discharge_efficiency,
        )
        by_step[2, step], by_step[3, step] = weight * problem.buy[step], weight * problem.sell[step]

    level_kwh, missing_price, gained_price = problem.terminal
    for tile in range(0, count, LANES):
        first = min(tile, width - LANES)  # the last tile may overlap the one before
        cost, worst, most_drawn, least_drawn = filled(0.0), filled(-np.inf), filled(0.0), filled(0.0)
        for step in range(np.uint64(steps)):
            here, grid_kw = first + int(step) * width, filled(by_step[0, step])
            for lag in range(np.uint64(min(lags, int(step)))):
                gain = theta[np.uint64(layout.gain[step, lag])]
                grid_kw = grid_kw + product(load(net_kw, here - (int(lag) + 1) * width), gain)
            net, billed_kw = load(net_kw, here), max(grid_kw, -model.export_kw)
            battery_kw = net - grid_kw
            bill = max(by_step[2, step] * billed_kw, by_step[3, step] * billed_kw)
            cost = cost + (bill + product(max(battery_kw, 0.0), by_step[1, step]))
            most_drawn = most_drawn + max(battery_kw * per_discharge, battery_kw * per_charge)
            least_drawn = least_drawn + product(battery_kw, per_charge)
            discharge_kw, charge_kw = _most_kw(model, net)
            power = max(max(battery_kw - discharge_kw, grid_kw - net - charge_kw), grid_kw - model.import_kw)
            short_kwh = load(required_kwh, here) - problem.stored_kwh + most_drawn
            worst = max(
                worst, max(power, max(short_kwh, problem.stored_kwh - model.ceiling_kwh - least_drawn))
            )
        lost_kwh = level_kwh - problem.stored_kwh + most_drawn
        cost = cost + product(max(missing_price * lost_kwh, gained_price * lost_kwh), problem.discount[-1])
        store(out, first, cost)
        store(out, first + width, worst)


@compiled
def at_least_lanes(by_scenario: Array) -> Array:
    steps, scenarios = by_scenario.shape
    if scenarios >= LANES:
        return by_scenario
    padded = np.zeros((steps, LANES))
    for step in range(steps):
        for scenario in range(scenarios):
            padded[step, scenario] = by_scenario[step, scenario]
    return padded


@compiled
def outcomes(
    model: StorageModel, layout: Layout, problem: Problem, required_kwh: Array, theta: Array
) -> tuple[Array, Array]:
    """Each scenario's cost and worst violation under a policy."""
    net_kw, count = at_least_lanes(problem.net_kw), problem.net_kw.shape[1]
    by_step, out = np.empty((4, len(problem.buy))), np.empty((2, net_kw.shape[1]))
    simulate(model, layout, problem, theta, net_kw, at_least_lanes(required_kwh), count, by_step, out)
    return out[0, :count], out[1, :count]


@compiled
def count_broken(
    model: StorageModel, costs: Array, violations: Array, cost_bound: float, kept: NDArray[np.bool_]
) -> int:
    """In how many scenarios that are not kept these outcomes break a constraint or the cost bound."""
    broken, most_cost = 0, cost_bound + TOLERANCE * model.price_scale
    for scenario in range(len(kept)):
        broken += (not kept[scenario]) & ((violations[scenario] > TOLERANCE) | (costs[scenario] > most_cost))
    return broken


@compiled
def discard_costliest(costs: Array, discard: int, kept: NDArray[np.bool_]) -> None:
    """Costs are often equal, and Numba's own partition would choose others among them than NumPy's."""
    with objmode(order="intp[::1]"):
        order = costs.argpartition(-discard)
    for place in range(len(order) - discard, len(order)):
        kept[order[place]] = False


@compiled(inline="always")
def _signal(problem: Problem, scenario: int, step: int) -> float:
    return (
        problem.past_kw[-1 - step] if step < 0 else problem.net_kw[step, scenario] - problem.centre_kw[step]
    )


@compiled(_nrt=False, error_model="numpy")
def worst_row(
    model: StorageModel, layout: Layout, problem: Problem, required_kwh: Array, theta: Array,
    scenario: int, by_cost: bool, scratch: Array, row: Array,
) -> None:  # fmt: skip
    """Write to `row` how a scenario's cost row, or its most violated other row, gains slack as z grows."""
    per_discharge, per_charge = (
        model.hours / model.discharge_efficiency,
        model.hours * model.charge_efficiency,
    )
    steps, size, per_kw, by_money = len(problem.buy), layout.size, scratch[0], scratch[1]
    worst, kind, last, most_drawn, least_drawn = -np.inf, _COST, steps - 1, 0.0, 0.0
    for step in range(steps):
        grid = problem.centre_kw[step] + theta[layout.constant[step]]
        for lag in range(layout.gain.shape[1]):
            if layout.gain[step, lag] >= 0:
                grid += theta[layout.gain[step, lag]] * _signal(problem, scenario, step - 1 - lag)
        battery = problem.net_kw[step, scenario] - grid
        per_kw[step] = per_discharge if battery > 0 else per_charge
        most_drawn += battery * per_kw[step]
        if by_cost:
            price = (
                problem.buy[step] if grid > 0 else (problem.sell[step] if grid > -model.export_kw else 0.0)
            )
            wear = model.wear_per_kwh / model.discharge_efficiency if battery > 0 else 0.0
            by_money[step] = (wear - price) * problem.discount[step] * model.hours / model.price_scale
            continue
        least_drawn += battery * per_charge
        short = required_kwh[step, scenario] - problem.stored_kwh + most_drawn
        over = problem.stored_kwh - least_drawn - model.ceiling_kwh
        discharge_kw, charge_kw = _most_kw(model, problem.net_kw[step, scenario])
        violations = battery - discharge_kw, -battery - charge_kw, grid - model.import_kw, short, over
        for index in range(5):
            if violations[index] > worst:
                worst, kind, last = violations[index], _DISCHARGE + index, step

    level_kwh, missing_price, gained_price = problem.terminal
    left_worth = missing_price if problem.stored_kwh - most_drawn < level_kwh else gained_price
    left_worth *= problem.discount[-1] / model.price_scale
    for index in range(len(row)):
        row[index] = 0.0
    for step in range(last if _DISCHARGE <= kind <= _IMPORT else 0, last + 1):
        slope = per_kw[step]
        if kind == _COST:
            slope = by_money[step] + left_worth * per_kw[step]
        elif kind == _FULL:
            slope = -per_charge
        elif _DISCHARGE <= kind <= _IMPORT:
            slope = 1.0 if kind == _DISCHARGE else -1.0
        row[layout.constant[step]] += slope
        for lag in range(layout.gain.shape[1]):
            if layout.gain[step, lag] >= 0:
                row[layout.gain[step, lag]] += slope * _signal(problem, scenario, step - 1 - lag)
    for index in range(size):
        row[size + index] = -row[index]
    row[2 * size if by_cost else 2 * size + 1] = 1.0


@compiled(fastmath={"reassoc", "contract"}, _nrt=False, error_model="numpy")
def _pivot(
    edges: Array, multipliers: Array, z: Array, row: Array, negative: int, violation: float, along: Array
) -> int:
    """Make a violated row active, and return the slot that it takes, or −1 if none can give way.

    `edges[slot]` is the direction in which z moves when the row in that slot gains slack and the rest stay. It is
    padded with zeros to whole lanes, like `row`. The row is the bound of variable `negative`, unless that is −1.
    """
    size = len(z)
    loosest = np.inf
    for slot in range(size):
        rate = 0.0
        if negative >= 0:
            rate = edges[slot, np.uint64(negative)]
        else:
            for index in range(size):
                rate += edges[slot, index] * row[index]
        along[slot] = rate
        if rate > _PIVOT:
            loosest = min(loosest, (multipliers[slot] + 1e-12) / rate)
    leaving, pivot = -1, _PIVOT
    for slot in range(size):  # Harris's ratio test: of the nearly tied, the largest pivot
        if along[slot] > pivot and multipliers[slot] <= loosest * along[slot]:
            leaving, pivot = slot, along[slot]
    if leaving < 0:
        return -1
    price = multipliers[leaving] / pivot
    for index in range(size):
        row[index] = edges[leaving, index] / pivot
        z[index] += violation * row[index]
    for slot in range(size):
        if along[slot] != 0.0:
            multipliers[slot] = max(multipliers[slot] - price * along[slot], 0.0)
            factor, first = along[slot], slot * len(row)
            for index in range(0, size, LANES):
                store(edges, first + index, load(edges, first + index) - factor * load(row, index))
    for index in range(size):
        edges[leaving, index] = row[index]
    multipliers[leaving] = price
    return leaving


@compiled(error_model="numpy")
def solve(
    model: StorageModel, layout: Layout, problem: Problem, required_kwh: Array, kept: NDArray[np.bool_],
    discard: int, size_weight: float, violation_weight: float,
) -> tuple[bool, Array, float, float, int]:  # fmt: skip
    """Solve on the `kept` scenarios, first clearing one by one `discard` more of the largest multiplier.

    Returns whether it succeeded, θ, the cost bound, the worst violation, and the discards that θ breaks.
    """
    steps, scenarios, size = len(problem.buy), problem.net_kw.shape[1], layout.size
    net_kw, all_required = at_least_lanes(problem.net_kw), at_least_lanes(required_kwh)
    width = net_kw.shape[1]
    variables = 2 * size + 2
    z, multipliers, along = np.empty(variables), np.empty(variables), np.empty(variables)
    row = np.zeros(-(-variables // LANES) * LANES)
    edges, owner = np.empty((variables, len(row))), np.empty(variables, np.int64)
    theta, scratch, out = np.zeros(size), np.empty((4, steps)), np.empty((2, width))
    members, working = np.empty(scenarios, np.int64), 0
    working_net, working_required = np.empty((steps, width)), np.empty((steps, width))

    # The floor lies far below any cost, in units of the price scale.
    floor = 1.0 + problem.terminal.gained_price * model.ceiling_kwh / model.price_scale
    for step in range(steps):
        floor += (abs(net_kw[step, 0]) + model.charge_kw + model.discharge_kw) * model.hours
    floor *= -100.0

    bound, violation = 0.0, 0.0
    for remaining in range(discard, -1, -1):
        for slot in range(variables):
            z[slot], owner[slot], multipliers[slot] = 0.0, -1, size_weight
            for index in range(len(row)):
                edges[slot, index] = index == slot
        multipliers[2 * size], multipliers[2 * size + 1] = 1.0, violation_weight
        optimal = False
        for _ in range(200 * variables + 50 * variables * variables):
            for index in range(size):
                theta[index] = z[index] - z[size + index]
            bound, violation = floor + z[2 * size], z[2 * size + 1]
            worst, scenario, by_cost, negative = (
                _FEASIBLE,
                -1,
                False,
                int(np.int64(-1)),
            )  # a literal compiles twice
            for index in range(variables):
                if -z[index] > worst:
                    worst, negative = -z[index], index
            if negative < 0:
                simulate(model, layout, problem, theta, working_net, working_required, working, scratch, out)
                for place in range(working):
                    if out[0, place] / model.price_scale - bound > worst:
                        worst, scenario, by_cost = (
                            out[0, place] / model.price_scale - bound,
                            members[place],
                            True,
                        )
                    if out[1, place] - violation > worst:
                        worst, scenario, by_cost = out[1, place] - violation, members[place], False

            if scenario >= 0:
                worst_row(model, layout, problem, required_kwh, theta, scenario, by_cost, scratch, row)
            elif negative < 0:
                simulate(model, layout, problem, theta, net_kw, all_required, scenarios, scratch, out)
                before, block, per_money = working, scenarios // _NEWCOMERS + 1, 1.0 / model.price_scale
                for first in range(0, scenarios, block):
                    worst, scenario = 2 * _FEASIBLE, -1
                    for other in range(first, min(first + block, scenarios)):
                        excess = max(out[0, other] * per_money - bound, out[1, other] - violation)
                        if excess > worst and kept[other]:
                            worst, scenario = excess, other
                    if scenario >= 0 and working < scenarios:
                        members[working] = scenario
                        for step in range(steps):
                            working_net[step, working] = net_kw[step, scenario]
                            working_required[step, working] = required_kwh[step, scenario]
                        working += 1
                if working > before:
                    continue
                optimal = z[2 * size] > 0.0
                break
            slot = _pivot(edges, multipliers, z, row, negative, worst, along)
            if slot < 0:
                break
            owner[slot] = scenario
        if not optimal:
            return False, theta, 0.0, 0.0, 0

        if remaining:
            largest, leaving = -1.0, 0
            for place in range(working):
                total = 0.0
                for slot in range(variables):
                    total += multipliers[slot] if owner[slot] == members[place] else 0.0
                if total > largest:
                    largest, leaving = total, place
            kept[members[leaving]] = False
            working -= 1
            members[leaving] = members[working]
            for step in range(steps):
                working_net[step, leaving] = working_net[step, working]
                working_required[step, leaving] = working_required[step, working]
    cost_bound = bound * model.price_scale
    return True, theta, cost_bound, max(violation, 0.0), count_broken(model, out[0], out[1], cost_bound, kept)
