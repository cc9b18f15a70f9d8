"""The caps under which the grid finds the cheapest schedule for a whole period.

    minimise over the caps    Σ over windows of  per_kw·cap  +  the cost of the grid's schedule under them

The search starts from the peaks of a convex program, and moves along lines: the caps of all windows in a billing
period together, and then each alone. A line is judged by the steps from a day before that period to a day after it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize_scalar

from controllers.solvers.grid.planner import GridPlanner
from controllers.solvers.grid.problem import CAP_KW, CAP_PRICE
from controllers.solvers.grid.reference import bill
from plants import State
from plants.parameters import Array
from plants.tariffs.demand import Demand

_RESOLUTION = 2e-5
"""Of a cap, as a share of the largest net load."""


def _lines(demand: Demand) -> Iterator[tuple[slice, list[int]]]:
    """Billing periods, each with the windows whose caps move together."""
    periods = [window.billing_period for window in demand.windows]
    for start, stop in dict.fromkeys((period.start, period.stop) for period in periods):
        within = [
            index for index, period in enumerate(periods) if start <= period.start < period.stop <= stop
        ]
        if len(within) > 1:
            yield slice(start, stop), within
    yield from ((period, [index]) for index, period in enumerate(periods))


class _Search:
    def __init__(self, planner: GridPlanner, net_kw: Array) -> None:
        self.planner, self.net_kw, self.demand = planner, net_kw, planner.setting.demand
        self.per_kw, self.least_kw = self.demand.by_window()
        planner.program.prices[:, CAP_PRICE] = self.demand.per_kw @ self.demand.counts / planner.setting.hours

    def peaks_kw(self, grid_kw: Array) -> Array:
        return np.maximum([grid_kw[window.steps].max() for window in self.demand.windows], self.least_kw)

    def schedule(self, caps_kw: Array, steps: slice, stored_kwh: float) -> tuple[Array, Array]:
        by_step = self.planner.program.prices[:, CAP_KW]
        by_step[:] = np.inf
        for window, cap_kw in zip(self.demand.windows, caps_kw, strict=True):
            by_step[window.steps] = np.minimum(by_step[window.steps], cap_kw)
        return self.planner.schedule(steps.start, State(stored_kwh), self.net_kw[steps])

    def costs(self, caps_kw: Array, steps: slice, stored_kwh: float) -> tuple[float, float]:
        """What the schedule costs with its caps billed and each excess priced, and with its true peaks billed."""
        battery_kw, left_kwh = self.schedule(caps_kw, steps, stored_kwh)
        model, stages = self.planner.program.model, self.planner.stages(steps.start, self.net_kw[None, steps])
        grid_kw = np.full(len(self.net_kw), -np.inf)
        grid_kw[steps] = self.net_kw[steps] - battery_kw
        cost = bill(model, stages.prices.T, grid_kw[steps]).sum()
        cost += model.wear_per_kwh * np.maximum(-np.diff(left_kwh, prepend=stored_kwh), 0.0).sum()
        cost += self.planner.terminal(steps.stop).cost(left_kwh[-1])
        if stages.required_kwh.size:
            cost += model.reserve_price * np.maximum(stages.required_kwh[:, 0] - left_kwh, 0.0).sum()
        excess_kw = np.maximum(grid_kw[steps] - stages.prices[:, CAP_KW], 0.0)
        outside = [
            not steps.start <= each.steps[0] <= each.steps[-1] < steps.stop for each in self.demand.windows
        ]
        billed_kw = np.maximum(self.peaks_kw(grid_kw), caps_kw * outside)
        true_cost = cost - model.hours * stages.prices[:, CAP_PRICE] @ excess_kw + self.per_kw @ billed_kw
        return float(cost + self.per_kw @ caps_kw), float(true_cost)

    def along(self, caps_kw: Array, windows: list[int], steps: slice, stored_kwh: float) -> Array:
        """The best caps on a line. The first cost guides the search, as it is nearly convex; the second decides."""
        true_costs: dict[float, float] = {}

        def moved(by_kw: float) -> Array:
            return np.maximum(caps_kw + by_kw * np.isin(np.arange(len(caps_kw)), windows), self.least_kw)

        def cost(by_kw: float) -> float:
            guide, true_costs[by_kw] = self.costs(moved(by_kw), steps, stored_kwh)
            return guide

        size_kw = max(float(np.abs(self.net_kw).max()), caps_kw[windows].max(), 1e-3)
        bounds = -min((caps_kw - self.least_kw)[windows].max(), size_kw / 2), size_kw / 2
        cost(0.0)
        minimize_scalar(cost, bounds=bounds, options={"xatol": _RESOLUTION * size_kw})
        return moved(min(true_costs, key=true_costs.__getitem__))


def best_schedule(planner: GridPlanner, state: State, net_kw: Array, convex_grid_kw: Array) -> Array:
    """The battery power of every step, given the exchange that the convex program plans."""
    search, whole, day = _Search(planner, net_kw), slice(0, len(net_kw)), planner.setting.timeline.per_day
    caps_kw = search.peaks_kw(convex_grid_kw)
    battery_kw, left_kwh = search.schedule(caps_kw, whole, state.stored_kwh)
    caps_kw = np.minimum(caps_kw, search.peaks_kw(net_kw - battery_kw))
    before_kwh = [state.stored_kwh, *left_kwh]
    for period, windows in _lines(search.demand):
        steps = slice(max(period.start - day, 0), min(period.stop + day, whole.stop))
        caps_kw = search.along(caps_kw, windows, steps, float(before_kwh[steps.start]))
    return search.schedule(caps_kw, whole, state.stored_kwh)[0]
