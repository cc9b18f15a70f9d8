"""What a built-in policy may offer to the compiled loop. A controller works without any of it.

A law is a `record`: a named tuple of numbers and arrays, whose `decide` the loop compiles. It keeps what changes
from step to step in its arrays. Its methods are plain Python too, so the policy's own `decide` can call them, and
its logic is written once. Heavy work belongs in kernels that those methods call.
"""

from abc import abstractmethod
from typing import NamedTuple, Protocol, Self

import numpy as np

from controllers.controller import Observation, Policy
from forecasts.numerics.records import record
from plants import Decision
from plants.parameters import Array
from plants.plant import Held

UNDECIDED = Held(np.nan, False, np.inf, False)
"""A law's answer where it has none. The policy's `decide` then takes that one step."""


@record
class Seen(NamedTuple):
    """An `Observation` as plain numbers. Nothing may write to its arrays, and the forecast's start at this step."""

    step: int
    stored_kwh: float
    past_net_kw: Array
    peaks_kw: Array
    issued: int
    """The step at which the forecast was issued."""
    steps: int
    """The horizon, or what is left of the period."""
    mean_kw: Array
    """As issued, and as far as the issue reaches: a horizon past the last step that it serves."""
    scenarios_kw: Array
    """Likewise, shaped (steps, at least the policy's `scenarios`)."""
    measured_kw: Array
    """The truth of the first steps, which takes the forecast's place."""

    def expected_kw(self, ahead: int) -> float:
        """The net load so many steps from now: as measured if it is, and otherwise the forecast's mean."""
        return self.measured_kw[ahead] if ahead < len(self.measured_kw) else self.mean_kw[ahead]

    @classmethod
    def of(cls, seen: Observation, scenarios: int = 0) -> Self:
        """With the whole issue, for a law that plans for several steps at once."""
        forecast = seen.forecast
        issue, age = forecast.issue, seen.step - forecast.issue.step
        drawn_kw = issue.scenarios(scenarios).T if scenarios else np.empty((len(issue.mean), 0))
        return cls(
            seen.step,
            float(seen.state.stored_kwh),
            read_only(seen.past_net_kw),
            np.array(seen.peaks_kw, dtype=float),
            issue.step,
            forecast.steps,
            read_only(issue.mean[age:]),
            read_only(drawn_kw[age:]),
            read_only(forecast.measured_kw),
        )

    @classmethod
    def of_step(cls, seen: Observation, scenarios: int = 0) -> Self:
        """With this step's forecast alone, as an issue of its own. A plug-in may have altered that forecast."""
        mean_kw, drawn_kw = _checked_forecast(seen, scenarios)
        return cls(
            seen.step,
            float(seen.state.stored_kwh),
            read_only(seen.past_net_kw),
            np.array(seen.peaks_kw, dtype=float),
            seen.step,
            len(mean_kw),
            mean_kw,
            drawn_kw,
            mean_kw[:0],
        )


def _checked_forecast(seen: Observation, scenarios: int) -> tuple[Array, Array]:
    """The mean and the scenarios as `Seen` holds them. Kernels check no index, so their shapes must be right."""
    forecast, left = seen.forecast, seen.setting.timeline.steps - seen.step
    name, steps = type(forecast).__name__, forecast.steps
    if not 1 <= steps <= left:
        raise ValueError(f"{name}.steps is {steps}; give 1 to {left}, the steps that are left of the period")
    mean_kw = read_only(forecast.mean)
    if mean_kw.shape != (steps,):
        raise ValueError(
            f"{name}.mean is shaped {mean_kw.shape}; give one value for each of its {steps} steps"
        )
    drawn_kw = np.asarray(forecast.scenarios(scenarios)) if scenarios else np.empty((0, steps))
    if drawn_kw.shape[1:] != (steps,) or len(drawn_kw) < scenarios:
        raise ValueError(
            f"{name}.scenarios({scenarios}) is shaped {drawn_kw.shape}; "
            f"give ({scenarios}, {steps}), a row for each scenario and a column for each step"
        )
    return mean_kw, read_only(drawn_kw.T)


def read_only(values: Array) -> Array:
    """Numba compiles a kernel anew for each mix of writable and read-only arrays."""
    view = np.ascontiguousarray(values, dtype=float).view()
    view.flags.writeable = False
    return view


class Law(Protocol):
    @property
    def stop(self) -> int:
        """The step before which it ends. The policy is then asked for the next."""

    def decide(self, seen: Seen) -> Held: ...


class Compilable(Policy):
    """A policy that can hand its steps to the compiled loop."""

    scenarios = 0
    """How many scenarios its laws read."""

    @abstractmethod
    def law(self, seen: Observation) -> Law | None:
        """The law from this step on, or None if `decide` must take this step."""


@record
class Schedule(NamedTuple):
    """The law that holds given powers, whatever happens."""

    first: int
    stop: int
    power_kw: Array
    at_grid: bool
    peak_kw: float
    fallback: bool

    @classmethod
    def of_battery(cls, first: int, battery_kw: Array) -> Self:
        return cls(first, first + len(battery_kw), np.array(battery_kw, float), False, np.inf, False)

    @classmethod
    def repeating(cls, first: int, decision: Decision, steps: int) -> Self:
        power_kw, at_grid, peak_kw, fallback = Held.of(decision)
        return cls(first, first + steps, np.full(steps, power_kw), at_grid, peak_kw, bool(fallback))

    def decide(self, seen: Seen) -> Held:
        return Held(self.power_kw[seen.step - self.first], self.at_grid, self.peak_kw, self.fallback)
