"""The closed loop in compiled code, for a storage plant and a policy that offers laws (`controllers.law`).

A run is one call, unless its forecasts come in several stretches or its policy gives several laws.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from controllers import Observation
from controllers.law import Compilable, Law, Schedule, Seen, read_only
from forecasts import Forecast
from forecasts.numerics.compiling import compiled_for
from forecasts.numerics.records import copied
from forecasts.stretch import Stretch
from plants import State
from plants.parameters import Array
from sweep.closed_loop.stand_ins import ConditionsRecord, DemandRecord, StateRecord, StorageRecord
from sweep.closed_loop.trajectory import Course, Trajectory
from sweep.compile_clock import now as clock  # not from `sweep`, whose imports would join the cache key


class _Run(NamedTuple):
    plant: Any
    demand: Any
    hours: float
    load_kw: Array
    pv_kw: Array
    sell: Array
    net_kw: Array
    """Over the history and the period."""
    horizon: int
    perfect_steps: int
    peaks_kw: Array
    """What each demand charge has to bill so far."""
    states: Array
    """Shaped (fields, steps + 1), from the initial state on."""


def _take_steps(law: Law, run: _Run, stretch: Stretch, issue: int, first: int, stop: int) -> tuple[int, int]:
    """Returns the step at which it stopped, early if the law was undecided, and the number of fallbacks."""
    states, history, fallbacks = run.states, len(run.net_kw) - len(run.load_kw), 0
    state = StateRecord(states[0, first], states[1, first], 0.0, 0.0, 0.0)
    for step in range(first, stop):
        issue += step == stretch.starts[issue + 1]
        issued, steps = stretch.starts[issue], min(run.horizon, len(run.load_kw) - step)
        row, end = stretch.rows[issue] + step - issued, stretch.rows[issue + 1]
        now_index = history + step
        seen = Seen(
            step, state.stored_kwh, run.net_kw[:now_index], run.peaks_kw, issued, steps,
            stretch.mean_kw[row:end], stretch.scenarios_kw[row:end],
            run.net_kw[now_index : now_index + min(run.perfect_steps, steps)],
        )  # fmt: skip
        held = law.decide(seen)
        if np.isnan(held.power_kw):
            return step, fallbacks
        fallbacks += held.fallback
        now = ConditionsRecord(run.load_kw[step], run.pv_kw[step], run.hours, run.sell[step] < 0)
        state = run.plant.step(state, held, now)
        for field in range(len(state)):
            states[field, step + 1] = state[field]
        run.demand.update_peaks(run.peaks_kw, step, state.grid_kw)
    return stop, fallbacks


@cache
def _loop_of(kind: type) -> Any:
    with global_compiler_lock:  # so that finding its cache counts as compiling, and not as the run's time
        return compiled_for(kind, _take_steps)


def _stretches(course: Course, scenarios: int) -> Iterable[Stretch]:
    if course.feed:
        return course.feed.stretches(scenarios)
    starts = np.array([0, course.setting.timeline.steps])
    return [Stretch(starts, np.zeros(2, np.int64), np.empty(0), np.empty((0, 0))).read_only()]


def _run_of(course: Course) -> _Run:
    setting, period, net_kw, feed = course
    plant, demand = setting.plant, setting.demand
    states = np.empty((len(StateRecord._fields), setting.timeline.steps + 1))
    states[:, 0] = copied(StateRecord, plant.initial_state())
    return _Run(
        copied(StorageRecord, plant),
        copied(DemandRecord, demand),
        setting.hours,
        read_only(period.load_kw),
        read_only(period.pv_kw),
        read_only(period.prices.sell),
        read_only(net_kw),
        feed.horizon if feed else 0,
        feed.perfect_steps if feed else 0,
        np.array(demand.initial_kw, dtype=float),
        states,
    )


class _Loop:
    def __init__(self, course: Course) -> None:
        self.course, self.run = course, _run_of(course)
        self.step = self.fallbacks = 0
        self.forecast: Forecast | None = None

    def observation(self) -> Observation:
        (setting, _, net_kw, feed), step = self.course, self.step
        self.forecast = feed.at(step, self.forecast) if feed else None
        state, peaks_kw = State(*self.run.states[:, step].tolist()), tuple(self.run.peaks_kw.tolist())
        return Observation(
            setting, step, state, net_kw[: setting.timeline.history + step], self.forecast, peaks_kw
        )

    def take(self, law: Law, stretch: Stretch) -> bool:
        """Go on as far as the law and the stretch reach, and say whether the law decided every step."""
        issue = int(stretch.starts.searchsorted(self.step, "right")) - 1
        stop = min(law.stop, int(stretch.starts[-1]))
        self.step, fallbacks = _loop_of(type(law))(law, self.run, stretch, issue, self.step, stop)
        self.fallbacks += fallbacks
        return self.step == stop


def follow(course: Course, policy: Compilable) -> Trajectory:
    """The time for deciding holds the plant's steps too, which take some nanoseconds each."""
    loop, law, started = _Loop(course), None, clock()
    for stretch in _stretches(course, policy.scenarios):
        while loop.step < stretch.starts[-1]:
            if law is None or loop.step >= law.stop:
                law = policy.law(loop.observation())
            if law is None or not loop.take(law, stretch):
                loop.take(Schedule.repeating(loop.step, policy.decide(loop.observation()), 1), stretch)
    states = dict(zip(StateRecord._fields, loop.run.states[:, 1:], strict=True))
    return Trajectory(states, loop.fallbacks, clock() - started)
