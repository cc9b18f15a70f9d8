"""The steps of `sdp`. One backward pass serves a window of them, as on the grid."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.law import UNDECIDED, Seen
from controllers.sdp import chain_kernels, kernels, residual
from controllers.sdp.residual import MEAN_KW, SPACING_KW
from controllers.solvers.grid import choice_kernels, reference
from controllers.solvers.grid.law import terminal_values
from controllers.solvers.grid.problem import Lattice, Stages
from controllers.solvers.grid.window import steps_served
from controllers.solvers.horizon import Horizon, paths_kw
from forecasts.numerics.compiling import compiled
from forecasts.numerics.records import record
from plants.parameters import Array
from plants.plant import Held

_ISSUED, _FIRST, _SERVES = range(3)
_UNLIKELY = 1e-12
"""A net load of no more than this probability does not widen the range of the battery's power."""


@compiled
def _levels_kw(chain: Array, errors: int) -> Array:
    """The net load at each level of the error, shaped (steps, levels)."""
    net_kw = np.empty((len(chain), errors))
    for step in range(len(chain)):
        for level in range(errors):
            net_kw[step, level] = chain[step, MEAN_KW] + chain[step, SPACING_KW] * (level - (errors - 1) / 2)
    return net_kw


@compiled
def _repeated(column: Array, count: int) -> Array:
    columns = np.empty((len(column), count))
    for row in range(len(column)):
        for copy in range(count):
            columns[row, copy] = column[row, 0]
    return columns


@compiled
def _mixed(table: Array, weights: Array) -> Array:
    """The weighted sum of the first rows, as a table of one row."""
    mixed = np.zeros((1, table.shape[1]))
    for row in range(len(weights)):
        for level in range(table.shape[1]):
            mixed[0, level] += weights[row] * table[row, level]
    return mixed


@compiled
def _likely(net_kw: Array, weights: Array) -> tuple[Array, Array]:
    """Works in place."""
    count = 0
    for level in range(len(weights)):
        net_kw[count], weights[count] = net_kw[level], weights[level]
        count += weights[level] > _UNLIKELY
    return net_kw[:count], weights[:count]


@record
class SdpLaw(NamedTuple):
    stop: int
    horizon: Horizon
    lattice: Lattice
    prices: Array
    chain: Array
    """A row for every step of the period, as in `residual`. It holds for those of the issue that is followed."""
    tables: Array
    """The expected cost-to-go after the window's steps, shaped (steps, error levels, charge levels)."""
    window: NDArray[np.int64]

    def sweep(self, stages: Stages, chain: Array, terminal: Array, tables: Array) -> None:
        kernels.sweep(self.horizon.model, self.lattice, stages, chain, terminal, tables)

    def chances(self, step: int, error_kw: float) -> Any:
        return chain_kernels.chances(self.chain[step], error_kw, self.tables.shape[1])

    def best_power(self, seen: Seen, after: Array, net_kw: Array, weights: Array) -> Any:
        model, levels_kwh, prices = self.horizon.model, self.lattice.levels_kwh, self.prices[seen.step]
        return choice_kernels.best_power(model, levels_kwh, after, net_kw, weights, prices, seen.stored_kwh)

    def follow(self, issued: int, chain: Array) -> None:
        """Take up the chain of an issue."""
        self.chain[issued : issued + len(chain)] = chain[: len(self.chain) - issued]
        self.window[_ISSUED], self.window[_SERVES] = issued, 0

    def open_window(self, seen: Seen) -> None:
        _, errors, levels = self.tables.shape
        serves = steps_served(seen.steps, errors * levels)
        steps = min(serves - 1 + seen.steps, len(seen.mean_kw))
        chain, prices = self.chain[seen.step : seen.step + steps], self.prices[seen.step : seen.step + steps]
        required_kwh = self.horizon.reserve_kwh(paths_kw(seen, np.int64(0), steps, np.int64(0)))
        stages = Stages(_levels_kw(chain, errors), prices, _repeated(required_kwh, errors))
        terminal = terminal_values(self.lattice.levels_kwh, errors, self.horizon.terminal(seen.step + steps))
        kept = min(serves + max(len(seen.measured_kw) - 1, 0), steps)
        self.sweep(stages, chain, terminal, self.tables[:kept])
        self.window[_FIRST], self.window[_SERVES] = seen.step, serves

    def on_measurement(self, seen: Seen) -> Any:
        """The best power, given the error of the last measured step and the net loads up to it."""
        measured = len(seen.measured_kw)
        last = seen.step + measured - 1
        table, error_kw = (
            self.tables[last - self.window[_FIRST]],
            seen.measured_kw[-1] - self.chain[last, MEAN_KW],
        )
        lower, up = chain_kernels.place_of(error_kw, self.chain[last, SPACING_KW], len(table))
        shares = np.empty(2)
        shares[0], shares[1] = 1 - up, up
        after = _mixed(table[lower:], shares)
        net_kw = paths_kw(seen, np.int64(0), seen.steps, measured)
        if measured > 1:
            required_kwh = self.horizon.reserve_kwh(net_kw)[:measured]
            if len(required_kwh):
                required_kwh[-1, 0] = 0.0  # `after` holds that step's reserve already
            stages, tables = (
                Stages(net_kw[:measured], self.prices[seen.step : last + 1], required_kwh),
                np.empty((1, 1, table.shape[1])),
            )
            self.sweep(stages, self.chain[:0], after, tables)
            after = tables[0]
        shares[0] = 1.0
        return self.best_power(seen, after[0], net_kw[0], shares[:1])

    def on_average(self, seen: Seen) -> Any:
        """The power that is best on average, given the error of the step before."""
        step, table = seen.step, self.tables[seen.step - self.window[_FIRST]]
        error_kw = seen.past_net_kw[-1] - self.chain[step - 1, MEAN_KW] if step > seen.issued else 0.0
        weights = self.chances(step, error_kw)
        after = _mixed(table, weights)[0]
        net_kw, weights = _likely(_levels_kw(self.chain[step : step + 1], len(table))[0], weights)
        return self.best_power(seen, after, net_kw, weights)

    def decide(self, seen: Seen) -> Held:
        if seen.issued != self.window[_ISSUED]:
            return UNDECIDED
        if not 0 <= seen.step - self.window[_FIRST] < self.window[_SERVES]:
            self.open_window(seen)
        return self.horizon.holding(
            self.on_measurement(seen) if len(seen.measured_kw) else self.on_average(seen), seen
        )


class ReferenceLaw(SdpLaw):
    """The same steps, with the plain statement of the recursion. It is never compiled."""

    recursion = staticmethod(reference.sweep)

    def sweep(self, stages: Stages, chain: Array, terminal: Array, tables: Array) -> None:
        transitions = residual.transitions_along(chain, len(terminal)) if len(chain) else None
        self.recursion(self.horizon.model, self.lattice, stages, terminal, tables, transitions)

    def chances(self, step: int, error_kw: float) -> Any:
        return residual.chances(self.chain[step], error_kw, self.tables.shape[1])

    def best_power(self, seen: Seen, after: Array, net_kw: Array, weights: Array) -> Any:
        model, levels_kwh, prices = self.horizon.model, self.lattice.levels_kwh, self.prices[seen.step]
        return reference.best_power(model, levels_kwh, after, net_kw, weights, prices, seen.stored_kwh)
