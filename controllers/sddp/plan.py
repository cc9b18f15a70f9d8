"""The decisions within one window: passes until the bound stops rising, and then the best power."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from controllers.law import UNDECIDED, Seen
from controllers.sddp.cuts import Cuts
from controllers.sddp.draws import Stream, integers, reseed
from controllers.solvers.grid.problem import Stages
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.records import record
from plants.parameters import Array
from plants.plant import Held

PASSES = 5
"""Passes between two looks at the stopping rule."""
AT_THIS_STEP, IN_ALL, UNCONVERGED = range(3)
"""The entries of a tally: two counts of passes, and one of decisions."""


class Program(Protocol):
    """A window's stages and their cuts, as `reference` and `kernels` solve them. `first` counts from its start."""

    @property
    def model(self) -> StorageModel: ...
    @property
    def stages(self) -> Stages: ...
    @property
    def cuts(self) -> Cuts: ...

    def iterate(self, first: int, stored_kwh: float, draws: NDArray[np.int64]) -> tuple[float, float]:
        """One forward and one backward pass for each row of `draws`, which picks each step's quantile.

        Adds to the cuts, and returns the bound on the expected cost before and after.
        """

    def best_power(self, first: int, stored_kwh: float, weights: Array, prices: Array) -> float:
        """The power to apply in that step, against the cuts after it."""


@record
class Plan(NamedTuple):
    """The law of a window. It is undecided under another forecast, and for good once its cuts lack room."""

    first: int
    stop: int
    issued: int
    program: Program
    weights: Array
    prices: Array
    """The true ones, for the whole period."""
    iterations: int
    no_rise: float
    seed: int
    first_minute: int
    step_minutes: int
    stream: Stream
    tally: NDArray[np.int64]

    def decide(self, seen: Seen) -> Held:
        if seen.issued != self.issued:
            return UNDECIDED
        program, tally, done = self.program, self.tally, seen.step - self.first
        steps, quantiles = program.stages.net_kw.shape
        if len(seen.measured_kw):
            for quantile in range(quantiles):
                program.stages.net_kw[done, quantile] = seen.measured_kw[0]
        # A decision that ran out of room goes on from the same draw.
        if tally[AT_THIS_STEP] == 0:
            reseed(self.stream, self.seed, self.first_minute + done * self.step_minutes)
        converged = False
        while not converged and tally[AT_THIS_STEP] < self.iterations:
            if not program.cuts.have_room(PASSES):
                return UNDECIDED
            count = min(PASSES, self.iterations - tally[AT_THIS_STEP])
            draws = integers(self.stream, quantiles, count, steps - done)
            before, after = program.iterate(done, seen.stored_kwh, draws)
            tally[AT_THIS_STEP] += count
            tally[IN_ALL] += count
            converged = count == PASSES and after - before <= self.no_rise
        tally[AT_THIS_STEP] = 0
        tally[UNCONVERGED] += not converged
        power_kw = program.best_power(done, seen.stored_kwh, self.weights, self.prices[seen.step])
        return Held(power_kw, False, np.inf, False)
