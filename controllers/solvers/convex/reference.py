"""The two-stage linear program of a storage plant, in cvxpy. Arrays are shaped (steps, scenarios).

    minimise    mean over scenarios of  Σ Δt·bill(grid) + wear + shortfall_price·shortfall + terminal(stored[−1])
    subject to  grid = net + charge − discharge
                stored = start + Σ (Δt·(η_c·charge − discharge / η_d) + shortfall)
                required ≤ stored ≤ ceiling
                the first charge and discharge are the same in all scenarios

The bill is convex: nothing is paid past the export limit, where PV is curtailed, and `excess_price` is added
past the import limit. With such prices, charging and discharging at once never pays.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from controllers.solvers.convex.problem import Problem
from controllers.solvers.highs import solved
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array


class Program(NamedTuple):
    cost: cp.Expression
    constraints: list[cp.Constraint]
    battery_kw: cp.Expression
    stored_kwh: cp.Expression


def program(model: StorageModel, problem: Problem) -> Program:
    net, buy, sell = problem.net_kw, problem.buy[:, None], problem.sell[:, None]
    charge, discharge = cp.Variable(net.shape, nonneg=True), cp.Variable(net.shape, nonneg=True)
    stored = cp.Variable(net.shape)
    grid = net + charge - discharge
    drawn = model.hours * discharge / model.discharge_efficiency
    gained = model.hours * charge * model.charge_efficiency - drawn

    pieces = [cp.multiply(buy, grid), cp.multiply(sell, grid)]
    if np.isfinite(model.export_kw):
        pieces.append(np.broadcast_to(-sell * model.export_kw, net.shape))
    import_kw = problem.import_kw[:, None]
    if np.isfinite(import_kw).all():
        pieces.append(pieces[0] + model.excess_price * (grid - import_kw))
    cost = cp.sum(model.hours * cp.maximum(*pieces) + model.wear_per_kwh * drawn)
    level_kwh, missing_price, gained_price = problem.terminal
    lost_kwh = level_kwh - stored[-1]
    cost += cp.sum(gained_price * lost_kwh + (missing_price - gained_price) * cp.pos(lost_kwh))

    # The battery does not push the exchange past a limit or a rule. The shared step may, in some scenarios.
    most_charge = np.clip(np.minimum(model.charge_import_kw, import_kw) - net, 0, model.charge_kw)
    most_discharge = np.clip(model.discharge_export_kw + net, 0, model.discharge_kw)
    most_charge[0], most_discharge[0] = most_charge[0].max(), most_discharge[0].max()
    before = cp.vstack([np.full((1, net.shape[1]), problem.stored_kwh), stored])[:-1]
    constraints = [
        charge <= most_charge,
        discharge <= most_discharge,
        charge[0] == charge[0, 0],
        discharge[0] == discharge[0, 0],
        charge[0] - discharge[0]
        <= (model.ceiling_kwh - problem.stored_kwh) / model.hours / model.charge_efficiency,
        stored <= model.ceiling_kwh,
    ]
    if problem.required_kwh.size:
        shortfall = cp.Variable(net.shape, nonneg=True)
        cost += model.shortfall_price * cp.sum(shortfall)
        constraints += [stored == before + gained + shortfall, stored >= problem.required_kwh]
        constraints += [before + gained >= model.floor_kwh]
    else:
        constraints += [stored == before + gained, stored >= model.floor_kwh]
    return Program(cost / net.shape[1], constraints, discharge - charge, stored)


def first_step(model: StorageModel, problem: Problem, average: bool) -> float | None:
    """The battery power to apply, or None if there is no optimum."""
    if average:
        columns = [slice(column, column + 1) for column in range(problem.net_kw.shape[1])]
        alone = [
            problem._replace(net_kw=problem.net_kw[:, c], required_kwh=problem.required_kwh[:, c])
            for c in columns
        ]
        powers = [first_step(model, one, average=False) for one in alone]
        return None if None in powers else float(np.mean(np.array(powers)))
    cost, constraints, battery_kw, _ = program(model, problem)
    if not solved(cp.Problem(cp.Minimize(cost), constraints)):
        return None
    best_kw, as_cheap = float(battery_kw.value[0, 0]), cost <= cost.value + 1e-10 * model.price_scale
    exchange = cp.abs(problem.net_kw[0].mean() - battery_kw[0, 0])
    tie_broken = solved(cp.Problem(cp.Minimize(exchange), [*constraints, as_cheap]))
    return float(battery_kw.value[0, 0]) if tie_broken else best_kw


def schedule(model: StorageModel, problem: Problem, free_kwh: Array) -> Array | None:
    """A cheapest battery power for every step of one scenario, or None if there is no optimum.

    Of the cheapest, it is the least short of the reserve `free_kwh`, if that is not empty.
    """
    cost, constraints, battery_kw, stored_kwh = program(model, problem)
    if free_kwh.size:
        cost += model.reserve_price * cp.sum(cp.pos(free_kwh - stored_kwh))
    return battery_kw.value[:, 0] if solved(cp.Problem(cp.Minimize(cost), constraints)) else None
