"""The grid planner's receding horizon. One backward pass serves a window of steps, as `window` describes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.law import Seen
from controllers.solvers.grid import choice_kernels, kernels, reference
from controllers.solvers.grid.problem import Lattice, Stages
from controllers.solvers.grid.window import steps_served
from controllers.solvers.horizon import Horizon, paths_kw
from forecasts.numerics.compiling import compiled
from forecasts.numerics.records import record
from plants.accounts.settlement import Settlement
from plants.parameters import Array
from plants.plant import Held

_ISSUED, _FIRST, _SERVES = range(3)


@compiled
def terminal_values(levels_kwh: Array, paths: int, settlement: Settlement) -> Array:
    level_kwh, missing_price, gained_price = settlement
    values = np.empty((paths, len(levels_kwh)))
    for path in range(paths):
        for level in range(len(levels_kwh)):
            gained_kwh = levels_kwh[level] - level_kwh
            values[path, level] = -(missing_price if gained_kwh < 0 else gained_price) * gained_kwh
    return values


@record
class GridLaw(NamedTuple):
    stop: int
    horizon: Horizon
    lattice: Lattice
    prices: Array
    tables: Array
    """The cost-to-go after the window's steps, shaped (steps, paths, levels), or with one row for their mean."""
    window: NDArray[np.int64]

    def sweep(self, stages: Stages, terminal: Array, tables: Array) -> Any:
        return kernels.sweep(self.horizon.model, self.lattice, stages, terminal, tables)

    def best_power(self, step: int, stored_kwh: float, after: Array, net_kw: Array, weights: Array) -> Any:
        model, levels_kwh = self.horizon.model, self.lattice.levels_kwh
        return choice_kernels.best_power(
            model, levels_kwh, after, net_kw, weights, self.prices[step], stored_kwh
        )

    def stages(self, first: int, net_kw: Array, required_kwh: Array) -> Stages:
        return Stages(net_kw, self.prices[first : first + len(net_kw)], required_kwh)

    def open_window(self, seen: Seen) -> None:
        horizon, levels_kwh = self.horizon, self.lattice.levels_kwh
        paths = max(horizon.scenarios, 1)
        serves = steps_served(seen.steps, paths * len(levels_kwh))
        steps = min(serves - 1 + seen.steps, len(seen.mean_kw))
        net_kw = paths_kw(seen, horizon.scenarios, steps, np.int64(0))
        terminal = terminal_values(levels_kwh, paths, horizon.terminal(seen.step + steps))
        kept = min(serves + max(len(seen.measured_kw) - 1, 0), steps)
        self.sweep(self.stages(seen.step, net_kw, horizon.reserve_kwh(net_kw)), terminal, self.tables[:kept])
        self.window[_ISSUED], self.window[_FIRST], self.window[_SERVES] = seen.issued, seen.step, serves

    def through_measured(self, seen: Seen, after: Array) -> Array:
        """The cost-to-go after this step, from that after the last measured one."""
        measured = len(seen.measured_kw)
        net_kw = paths_kw(seen, self.horizon.scenarios, seen.steps, measured)
        required_kwh = self.horizon.reserve_kwh(net_kw)[:measured]
        for path in range(required_kwh.shape[1] if len(required_kwh) else 0):
            required_kwh[-1, path] = 0.0  # `after` holds that step's reserve already
        tables = np.empty((1, after.shape[0] if self.horizon.average else 1, after.shape[1]))
        self.sweep(self.stages(seen.step, net_kw[:measured], required_kwh), after, tables)
        return tables[0]

    def first_step(self, step: int, stored_kwh: float, after: Array, net_kw: Array) -> Any:
        """The power to apply, from the net loads of the step, and the mean cost-to-go after it or each path's."""
        together, total_kw = 1 if self.horizon.average else len(net_kw), 0.0
        for path in range(len(after)):
            first = path % len(net_kw)
            own_kw = np.sort(net_kw[first : first + together])
            total_kw += self.best_power(
                step, stored_kwh, after[path], own_kw, np.full(together, 1 / together)
            )
        return total_kw / len(after)

    def decide(self, seen: Seen) -> Held:
        window, measured = self.window, len(seen.measured_kw)
        if seen.issued != window[_ISSUED] or not 0 <= seen.step - window[_FIRST] < window[_SERVES]:
            self.open_window(seen)
        after = self.tables[seen.step - window[_FIRST] + max(measured - 1, 0)]
        if measured > 1:
            after = self.through_measured(seen, after)
        net_kw = paths_kw(seen, 0 if measured else self.horizon.scenarios, np.int64(1), min(measured, 1))[0]
        return self.horizon.holding(self.first_step(seen.step, seen.stored_kwh, after, net_kw), seen)


class ReferenceLaw(GridLaw):
    """The same steps, with the plain statement of the recursion. It is never compiled."""

    def sweep(self, stages: Stages, terminal: Array, tables: Array) -> Any:
        return reference.sweep(self.horizon.model, self.lattice, stages, terminal, tables)

    def best_power(self, step: int, stored_kwh: float, after: Array, net_kw: Array, weights: Array) -> Any:
        model, levels_kwh = self.horizon.model, self.lattice.levels_kwh
        return reference.best_power(model, levels_kwh, after, net_kw, weights, self.prices[step], stored_kwh)
