"""The scenario program in cvxpy, whole. Arrays are shaped (steps, scenarios)."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from controllers.scenario_approach.problem import SIZE_WEIGHT, VIOLATION_WEIGHT, Layout, Problem, Solution
from controllers.solvers.highs import solved
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array


def _regressors(layout: Layout, problem: Problem, net_kw: Array) -> Array:
    """What multiplies θ in the grid power, shaped (steps, scenarios, coefficients)."""
    steps, scenarios = net_kw.shape
    past = np.repeat(problem.past_kw[::-1, None], scenarios, axis=1)
    signal = np.vstack([past, net_kw - problem.centre_kw[:, None]])
    regressors = np.zeros((steps, scenarios, layout.size))
    regressors[np.arange(steps), :, layout.constant] = 1.0
    for step, lag in np.argwhere(layout.gain >= 0):
        regressors[step, :, layout.gain[step, lag]] = signal[len(past) + step - 1 - lag]
    return regressors


def solve_kept(
    model: StorageModel, layout: Layout, problem: Problem, required_kwh: Array, kept: NDArray[np.bool_]
) -> tuple[Solution, Array] | None:
    """The solution on the kept scenarios, and the sum of each one's multipliers."""
    net = problem.net_kw[: len(problem.buy), kept]
    theta, bound, violation = cp.Variable(layout.size), cp.Variable(), cp.Variable(nonneg=True)
    feedback = _regressors(layout, problem, net).reshape(-1, layout.size) @ theta
    grid = problem.centre_kw[:, None] + cp.reshape(feedback, net.shape, order="C")
    battery = net - grid

    # Epigraphs are written out: cvxpy 1.9 derives wrong bounds for `maximum` of a matrix product.
    bill = cp.Variable(net.shape)
    epigraphs = [bill >= cp.multiply(price[:, None], grid) for price in (problem.buy, problem.sell)]
    if np.isfinite(model.export_kw):
        epigraphs.append(bill >= np.broadcast_to(-problem.sell[:, None] * model.export_kw, net.shape))
    least_drawn = most_drawn = battery * model.charge_efficiency
    if model.wear_per_kwh or model.charge_efficiency * model.discharge_efficiency < 1:
        discharge = cp.Variable(net.shape, nonneg=True)
        epigraphs.append(discharge >= battery)
        bill = bill + model.wear_per_kwh * discharge / model.discharge_efficiency
        most_drawn = least_drawn + discharge * (1 / model.discharge_efficiency - model.charge_efficiency)
    so_far = model.hours * np.tri(len(net))
    cost = model.hours * problem.discount @ bill
    level_kwh, missing_price, gained_price = problem.terminal
    if missing_price:
        lost_kwh, settled = (
            level_kwh - problem.stored_kwh + so_far[-1] @ most_drawn,
            cp.Variable(net.shape[1]),
        )
        epigraphs += [settled >= price * lost_kwh for price in (missing_price, gained_price)]
        cost += problem.discount[-1] * settled
    constraints = [
        cost <= bound,
        battery <= model.discharge_kw + violation,
        -battery <= model.charge_kw + violation,
        problem.stored_kwh - so_far @ most_drawn >= required_kwh[: len(net), kept] - violation,
        problem.stored_kwh - so_far @ least_drawn <= model.ceiling_kwh + violation,
    ]
    if np.isfinite(model.import_kw):
        constraints.append(grid <= model.import_kw + violation)
    if model.discharge_export_kw < model.export_kw:
        constraints.append(battery <= np.maximum(net, 0.0) + violation)
    if model.charge_import_kw < model.import_kw:
        constraints.append(-battery <= np.maximum(-net, 0.0) + violation)
    objective = bound / model.price_scale + VIOLATION_WEIGHT * violation + SIZE_WEIGHT * cp.norm1(theta)
    if not solved(cp.Problem(cp.Minimize(objective), constraints + epigraphs)):
        return None
    duals = [constraints[0].dual_value * model.price_scale, *(row.dual_value for row in constraints[1:])]
    solution = Solution(theta.value, float(bound.value), float(violation.value), kept)
    return solution, np.vstack(duals).sum(axis=0)


def solve(
    model: StorageModel,
    layout: Layout,
    problem: Problem,
    required_kwh: Array,
    kept: NDArray[np.bool_],
    discard: int,
) -> Solution | None:
    """Solve, after discarding one by one `discard` more scenarios of the largest multiplier."""
    kept = kept.copy()
    while (outcome := solve_kept(model, layout, problem, required_kwh, kept)) is not None:
        solution, multipliers = outcome
        if discard == 0:
            return solution
        kept[np.flatnonzero(kept)[multipliers.argmax()]] = False
        discard -= 1
    return None
