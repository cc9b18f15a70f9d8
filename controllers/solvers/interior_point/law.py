"""A step of `DemandChargePlanner` on its fast solvers, for Python and for the compiled loop."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.law import UNDECIDED, Seen
from controllers.solvers.horizon import Horizon, paths_kw
from controllers.solvers.interior_point import program_kernels, shortcut
from controllers.solvers.interior_point.outlook import Known, Outlook
from controllers.solvers.interior_point.program import Program
from forecasts.numerics.records import record
from plants.parameters import Array
from plants.plant import Held


@record
class Holding(NamedTuple):
    at_grid: bool
    counts: NDArray[np.bool_]
    """As in `Demand`."""

    def held(self, step: int, peaks_kw: Array | tuple[float, ...], net_kw: float, battery_kw: float) -> Held:
        """What carries out a planned power, and guards the lowest peak of the charges that count this step."""
        grid_kw, peak_kw = net_kw - battery_kw, math.inf
        for charge in range(len(peaks_kw)):
            if self.counts[charge, step]:
                peak_kw = min(peak_kw, peaks_kw[charge])
        return Held(grid_kw if self.at_grid else battery_kw, self.at_grid, max(peak_kw, grid_kw), False)


@record
class Solvers(NamedTuple):
    known: Known
    program: Program
    takes_shortcut: bool
    shortcut: shortcut.Shortcut

    def battery_kw(self, outlook: Outlook) -> float:
        """The first step, or NaN if the interior-point method gives up."""
        if self.takes_shortcut:
            battery_kw = shortcut.first_step(self.shortcut, self.known, outlook)
            if not math.isnan(battery_kw):
                return battery_kw
        is_solved = program_kernels.solve(self.known, outlook, self.program)
        return self.program.first_kw[0] if is_solved else math.nan


@record
class DemandChargeLaw(NamedTuple):
    stop: int
    horizon: Horizon
    solvers: Solvers
    holding: Holding

    def decide(self, seen: Seen) -> Held:
        horizon, step = self.horizon, seen.step
        net_kw = paths_kw(seen, horizon.scenarios, seen.steps, len(seen.measured_kw))
        required_kwh, terminal = horizon.reserve_kwh(net_kw), horizon.terminal(step + seen.steps)
        outlook = Outlook(step, net_kw, required_kwh, seen.stored_kwh, math.nan, seen.peaks_kw, terminal)
        battery_kw = self.solvers.battery_kw(outlook)
        if math.isnan(battery_kw):
            return UNDECIDED
        return self.holding.held(step, seen.peaks_kw, seen.expected_kw(0), battery_kw)
