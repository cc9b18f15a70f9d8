"""The closed loop in Python, for any plant and any controller."""

import itertools
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from controllers import Observation, Policy
from plants import Conditions, Decision, Period, State
from plants.parameters import Array
from plants.plant import ConditionsAtNegativePrice
from sweep import compile_clock
from sweep.closed_loop.trajectory import Course, Trajectory


def _conditions(period: Period) -> Iterator[Conditions]:
    known = (period.load_kw, period.pv_kw, period.temperature_c, period.prices.sell)
    hours = period.calendar.hours
    for load_kw, pv_kw, temperature_c, sell in zip(*(series.tolist() for series in known), strict=True):
        yield (ConditionsAtNegativePrice if sell < 0 else Conditions)(load_kw, pv_kw, temperature_c, hours)


class Loop:
    """A run that waits for each decision: from a policy in `follow`, or from a learner in the environment."""

    def __init__(self, course: Course) -> None:
        self._setting, period, self._net_kw, feed = course
        self._plant, self._demand = self._setting.plant, self._setting.demand
        self._history = self._setting.timeline.history
        self._conditions, self._forecasts = _conditions(period), iter(feed or itertools.repeat(None))
        self._state, self._peaks_kw = self._plant.initial_state(), list(self._demand.initial_kw)
        self._states: list[State] = []

    def observe(self) -> Observation:
        """Call it once before each step. After the last, it shows the final state, with no forecast."""
        step, forecast = len(self._states), next(self._forecasts, None)
        past_net_kw = self._net_kw[: self._history + step]
        return Observation(self._setting, step, self._state, past_net_kw, forecast, tuple(self._peaks_kw))

    def advance(self, decision: Decision) -> None:
        self._state = state = self._plant.step(self._state, decision, next(self._conditions))
        if self._peaks_kw:
            self._demand.update_peaks(self._peaks_kw, len(self._states), state.grid_kw)
        self._states.append(state)

    def states(self) -> dict[str, Array]:
        """Each field of the plant's state, at the end of each step so far."""
        names = (field.name for field in fields(self._state))
        return {name: np.array([getattr(each, name) for each in self._states]) for name in names}


def follow(course: Course, policy: Policy, controller_name: str) -> Trajectory:
    loop, fallbacks, deciding = Loop(course), 0, 0.0
    for _ in range(course.setting.timeline.steps):
        seen = loop.observe()
        started = compile_clock.now()
        decision = policy.decide(seen)
        deciding += compile_clock.now() - started
        if not isinstance(decision, Decision):
            raise TypeError(f"{controller_name} must decide on a Decision, not on {decision!r}")
        fallbacks += decision.fallback
        loop.advance(decision)
    return Trajectory(loop.states(), fallbacks, deciding)
