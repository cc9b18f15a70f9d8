"""The cheapest schedule of `program` for a whole period, to within a gap, by HiGHS.

Branching on a year at once takes exponentially long in its number of days with negative prices, though those days
hardly affect each other. So the period is solved without integers first, and only the stretches around steps that
break the order of their pieces are solved with them, each on its own, twice:

- With the energy at its ends and the peaks as in the first solution, which gives a schedule.
- With these free, at the first solution's multipliers, which raises the lower bound (Lagrangian relaxation).

If the two stay further apart than the gap, the stretches grow, at last to the whole period.
"""

import time
import warnings

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from controllers.solvers.capped.program import Program, outcome
from controllers.solvers.grid.problem import BUY, SELL, Stages
from controllers.solvers.highs import solved
from controllers.solvers.planner import NO_BOUND, NoOptimum, PlannerOptions
from controllers.solvers.storage_model import StorageModel
from plants.accounts.settlement import Settlement
from plants.parameters import Array
from plants.tariffs.demand import Demand

_ACCURACY = {"dual_feasibility_tolerance": 1e-9}
"""Fine enough to see the tiny price that keeps a reserve where that is free."""
_MARGIN_HOURS = 4
"""How far a stretch first reaches past its steps that are out of order."""


def _stretches(steps: NDArray[np.bool_], margin: int) -> list[slice]:
    """Those within a margin of the given steps. At least one step lies between two stretches."""
    marked = np.flatnonzero(steps)
    groups = np.split(marked, np.flatnonzero(np.diff(marked) > 2 * margin + 1) + 1)
    return [
        slice(max(int(each[0]) - margin, 0), min(int(each[-1]) + 1 + margin, len(steps))) for each in groups
    ]


class Schedule:
    def __init__(
        self,
        model: StorageModel,
        stages: Stages,
        demand: Demand,
        stored_kwh: float,
        terminal: Settlement,
        options: PlannerOptions,
    ) -> None:
        self.model, self.stages, self.demand, self.options = model, stages, demand, options
        self.stored_kwh, self.terminal, self.steps = stored_kwh, terminal, len(stages.net_kw)
        self.per_kw, self.initial_kw = demand.by_window()
        self.deadline = time.monotonic() + options.seconds
        at_rest = outcome(model._replace(excess_price=0.0), stages, np.zeros(self.steps)).cost
        turnover = np.abs(at_rest).sum() + sum(due.sum() for _, due in demand.bills(stages.net_kw[:, 0]))
        self.gap = options.gap * max(turnover, model.price_scale)

    def battery_kw(self) -> Array:
        whole, cost = self._program(slice(0, self.steps))
        cost += self.per_kw @ whole.peaks
        whole.constraints.append(whole.peaks >= self.initial_kw)
        self._solve(cost, whole.constraints, self.gap)
        filled, broken = whole.filled.value, whole.out_of_order()
        margin = int(_MARGIN_HOURS / self.model.hours) + 1
        while broken.any():
            stretches = _stretches(broken, margin)
            if stretches[0] == slice(0, self.steps) or not self.terminal.is_convex:
                self._solve_in_order(whole, cost, broken, self.gap)
                filled = whole.filled.value
                break
            if (filled := self._mended(whole, stretches, broken)) is not None:
                break
            margin *= 3
        whole.filled.value = np.clip(filled, 0.0, 1.0)
        return np.asarray(whole.battery_kw.value)

    def _program(self, steps: slice) -> tuple[Program, cp.Expression]:
        """A program with what holds at the period's own ends, and its cost but for the peaks."""
        program = Program(self.model, self.stages, self.demand, steps)
        cost = program.cost + self.model.reserve_price * program.shortfall
        if steps.start == 0:
            program.constraints.append(program.stored[0] == self.stored_kwh)
        return program, cost + program.settlement(self.terminal) if steps.stop == self.steps else cost

    def _mended(self, whole: Program, stretches: list[slice], broken: NDArray[np.bool_]) -> Array | None:
        """The first solution with its stretches in order, or None if that is not shown to be within the gap."""
        filled, share, rises = np.array(whole.filled.value), self.gap / (4 * len(stretches)), []
        for steps in stretches:
            part, cost = self._program(steps)
            part.constraints.append(part.peaks >= whole.peaks.value)
            part.constraints += [
                part.stored[at - steps.start] == whole.stored.value[at]
                for at in (steps.start, steps.stop)
                if 0 < at < self.steps
            ]
            rises.append(self._rise(whole, part, cost + self.per_kw @ part.peaks, steps, broken, share))
            filled[:, steps] = part.filled.value
        unexplained = sum(rises)
        for index in np.argsort(rises)[::-1]:
            if unexplained > self.gap:
                unexplained -= max(self._rise_of_bound(whole, stretches[index], broken, share) - share, 0.0)
        return filled if unexplained <= self.gap else None

    def _rise_of_bound(self, whole: Program, steps: slice, broken: NDArray[np.bool_], gap: float) -> float:
        (part, cost), worths = self._program(steps), whole.dynamics.dual_value
        cost += worths[steps.start - 1] * part.stored[0] if steps.start else 0.0
        cost -= worths[steps.stop] * part.stored[-1] if steps.stop < self.steps else 0.0
        multipliers = np.maximum(whole.below_peaks.dual_value[part.rows], 0.0)
        cost += np.bincount(part.window_of_row, multipliers, len(self.per_kw)) @ part.peaks
        part.constraints.append(part.peaks >= self.initial_kw)
        return self._rise(whole, part, cost, steps, broken, gap)

    def _rise(
        self,
        whole: Program,
        part: Program,
        cost: cp.Expression,
        steps: slice,
        broken: NDArray[np.bool_],
        gap: float,
    ) -> float:
        """How much more a stretch costs with its pieces in order than as the first solution has it."""
        part.filled.value = np.clip(whole.filled.value[:, steps], 0.0, 1.0)
        part.stored.value = part.stored.project(whole.stored.value[steps.start : steps.stop + 1])
        part.peaks.value = whole.peaks.value
        before = float(cost.value)
        self._solve_in_order(part, cost, broken[steps], gap)
        return float(cost.value) - before

    def _solve_in_order(
        self, program: Program, cost: cp.Expression, broken: NDArray[np.bool_], gap: float
    ) -> None:
        """Integers go to the steps at negative prices, and to each other one once it has broken the order."""
        ordered = broken | (program.stages.prices[:, [BUY, SELL]].min(axis=1) < 0)
        while True:
            self._solve(cost, program.constraints + program.in_order(ordered), gap)
            if not (more := program.out_of_order() & ~ordered).any():
                return
            ordered |= more

    def _solve(self, cost: cp.Expression, constraints: list[cp.Constraint], gap: float) -> None:
        problem = cp.Problem(cp.Minimize(cost), constraints)
        seconds = max(self.deadline - time.monotonic(), 0.0)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a solve that is cut short
            if solved(problem, mip_rel_gap=0.0, mip_abs_gap=gap, time_limit=seconds, **_ACCURACY):
                return
        if time.monotonic() < self.deadline:
            raise NoOptimum(NO_BOUND)
        raise NoOptimum(
            f"HiGHS proved no schedule to be within controller.gap ({self.options.gap:g}) of the optimum in "
            f"{self.options.seconds / 60:g} minutes; raise controller.gap or controller.time_limit, or shorten the "
            "period"
        )
