"""The scenario program by row generation in highspy, for a lossless battery with no limit or rule on the grid.

The variables are θ⁺, θ⁻, the cost bound and the worst violation. Each round simulates the policy on all scenarios
in NumPy, adds the worst scenario's row for each step and limit that is violated, and solves again from the last
basis. A scenario's cost is convex and piecewise linear in θ, so its row is that of the piece in force.
"""

import highspy
import numpy as np

from controllers.scenario_approach.problem import SIZE_WEIGHT, VIOLATION_WEIGHT, Layout, Problem
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array

FEASIBLE = 1e-7
"""HiGHS's own tolerance."""
FLOOR = -1e5
"""Far below any cost, in units of the price scale. It bounds the first round."""


class RowGeneration:
    def __init__(self, model: StorageModel) -> None:
        assert model.charge_efficiency == model.discharge_efficiency == 1 and not model.wear_per_kwh
        assert model.charge_import_kw == model.discharge_export_kw == np.inf
        self.model, self.highs = model, highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("threads", 1)
        self.highs.setOptionValue("presolve", "off")

    def _start(self, size: int) -> None:
        costs = np.append(np.full(2 * size, SIZE_WEIGHT), [1.0, VIOLATION_WEIGHT])
        lowest = np.append(np.zeros(2 * size), [FLOOR, 0.0])
        self.highs.clearModel()
        self.highs.addVars(len(costs), lowest, np.full(len(costs), np.inf))
        self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def _solved_with(self, rows: Array, upper: Array) -> Array:
        count, width = rows.shape
        starts, columns = np.arange(0, rows.size, width), np.arange(rows.size) % width
        self.highs.addRows(count, np.full(count, -np.inf), upper, rows.size, starts, columns, rows.ravel())
        self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self.highs.getSolution().col_value)

    def cost_bound(self, layout: Layout, problem: Problem, required_kwh: Array) -> float:
        """Of a policy that has the same coefficients in every step, and does not act on deviations."""
        model, steps, size = self.model, len(problem.buy), layout.size
        assert size == len(problem.past_kw) + 1 and not layout.constant.any()
        assert not problem.centre_kw.any() and not problem.terminal.missing_price
        net_kw, scenarios = problem.net_kw[:steps], problem.net_kw.shape[1]
        signal = np.vstack([np.repeat(problem.past_kw[::-1, None], scenarios, axis=1), net_kw])
        lagged = (signal[size - 1 - lag :][:steps] for lag in range(1, size))
        per_grid_kw = np.stack([np.ones_like(net_kw), *lagged])
        # Each limit is  slopes·θ − violation ≤ room,  for each step and scenario.
        so_far = model.hours * np.tri(steps)
        per_stored_kwh, unaided_kwh = so_far @ per_grid_kw, problem.stored_kwh - so_far @ net_kw
        slopes = np.concatenate([per_grid_kw, per_stored_kwh], axis=1)
        most = np.vstack([net_kw + model.charge_kw, model.ceiling_kwh - unaided_kwh])
        least = np.vstack([net_kw - model.discharge_kw, required_kwh - unaided_kwh])
        weight = problem.discount * model.hours / model.price_scale
        sell, margin = weight * problem.sell, weight * (problem.buy - problem.sell)
        limits, flat = np.arange(2 * steps), slopes.reshape(size, -1)

        self._start(size)
        theta, bound, violation = np.zeros(size), FLOOR, 0.0
        while True:
            values = (theta @ flat).reshape(most.shape)
            rows, upper = [], []
            for sign, room, excess in ((1.0, most, values - most), (-1.0, least, least - values)):
                worst = excess.argmax(axis=1)
                broken = np.flatnonzero(excess[limits, worst] > violation + FEASIBLE)
                rows.append(sign * slopes[:, broken, worst[broken]].T)
                upper.append(sign * room[broken, worst[broken]])
            grid_kw, limit_rows = values[:steps], len(rows[0]) + len(rows[1])
            cost = sell @ grid_kw + margin @ np.maximum(grid_kw, 0.0)
            if cost[dearest := cost.argmax()] > bound + FEASIBLE:
                rows.append([per_grid_kw[:, :, dearest] @ (sell + margin * (grid_kw[:, dearest] > 0))])
                upper.append([0.0])
            elif not limit_rows:
                return bound * model.price_scale
            by_theta = np.concatenate(rows)
            matrix = np.hstack([by_theta, -by_theta, np.zeros((len(by_theta), 2))])
            matrix[limit_rows:, -2] = matrix[:limit_rows, -1] = -1.0
            solution = self._solved_with(matrix, np.concatenate(upper))
            theta, (bound, violation) = solution[:size] - solution[size:-2], solution[-2:]
