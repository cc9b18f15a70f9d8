"""The closed loop in Python, for any plant and any controller."""

import itertools
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from controllers import Observation, Policy
from plants import Conditions, Decision, Period
from plants.plant import ConditionsAtNegativePrice
from sweep import compile_clock
from sweep.closed_loop.trajectory import Course, Trajectory


def _conditions(period: Period) -> Iterator[Conditions]:
    known = (period.load_kw, period.pv_kw, period.temperature_c, period.prices.sell)
    hours = period.calendar.hours
    for load_kw, pv_kw, temperature_c, sell in zip(*(series.tolist() for series in known), strict=True):
        yield (ConditionsAtNegativePrice if sell < 0 else Conditions)(load_kw, pv_kw, temperature_c, hours)


def follow(course: Course, policy: Policy, controller_name: str) -> Trajectory:
    setting, period, net_kw, feed = course
    plant, demand, history = setting.plant, setting.demand, setting.timeline.history
    state, peaks_kw = plant.initial_state(), list(demand.initial_kw)
    states, fallbacks, deciding = [], 0, 0.0
    forecasts = feed or itertools.repeat(None)
    for step, (now, forecast) in enumerate(zip(_conditions(period), forecasts, strict=False)):
        seen = Observation(setting, step, state, net_kw[: history + step], forecast, tuple(peaks_kw))
        started = compile_clock.now()
        decision = policy.decide(seen)
        deciding += compile_clock.now() - started
        if not isinstance(decision, Decision):
            raise TypeError(f"{controller_name} must decide on a Decision, not on {decision!r}")
        fallbacks += decision.fallback
        state = plant.step(state, decision, now)
        states.append(state)
        if peaks_kw:
            demand.update_peaks(peaks_kw, step, state.grid_kw)
    columns = {
        field.name: np.array([getattr(each, field.name) for each in states]) for field in fields(state)
    }
    return Trajectory(columns, fallbacks, deciding)
