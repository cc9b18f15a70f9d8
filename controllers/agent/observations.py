"""What a controller may know when a step starts, as a vector of fixed length."""

from dataclasses import fields
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from controllers.controller import Observation, Setting
from forecasts.forecast import Forecast, Issue
from forecasts.site.timeline import Timeline
from plants import State
from plants.parameters import Array

Vector = NDArray[np.float32]


def _clock(timeline: Timeline, horizon: int) -> dict[str, Array]:
    """At the start of each step, and at the period's end."""
    times, left = timeline.times(0, timeline.steps + 1), np.arange(timeline.steps, -1, -1)
    turns = {
        "day": (times.hour * 60 + times.minute) / 1440,
        "week": times.day_of_week / 7,
        "year": (times.day_of_year - 1) / 366,
    }
    circles = {
        f"{name}_{wave.__name__}": wave(2 * np.pi * np.asarray(turn))
        for name, turn in turns.items()
        for wave in (np.sin, np.cos)
    }
    return circles | {"period_left": left / timeline.steps, "horizon_left": np.minimum(left / horizon, 1)}


def _own_numbers(state: State) -> list[str]:
    """The fields that a plant adds to `State`, as far as they are single numbers."""
    shared = {field.name for field in fields(State)}
    added = (field.name for field in fields(state) if field.name not in shared)
    return [name for name in added if isinstance(getattr(state, name), Real)]


class Observations:
    """Powers are in `unit_kw`, like the action. What lies past the period's end is 0.

    A trained policy depends on each number's place and scale, so neither may ever change.
    """

    def __init__(self, setting: Setting, horizon: int, unit_kw: float, has_forecast: bool) -> None:
        plant, demand = setting.plant, setting.demand
        self._horizon, self._unit_kw, self._has_forecast = horizon, unit_kw, has_forecast
        self._steps, self._capacity_kwh = setting.timeline.steps, plant.battery.capacity_kwh
        self._own = _own_numbers(plant.initial_state())
        self._issue: Issue | None = None

        clock, charges = _clock(setting.timeline, horizon), range(len(demand.charges))
        self._clock = np.column_stack(list(clock.values()))
        known = {"buy_price": setting.prices.buy, "sell_price": setting.prices.sell}
        known |= {f"peak_{charge}_counts": demand.counts[charge] for charge in charges}
        known |= {"temperature_c": setting.temperature_c} if "temperature" in plant.needs else {}
        self._known = np.pad(np.array(list(known.values()), np.float32), ((0, 0), (0, horizon)))

        now = ["state_of_charge", "capacity_hours", "last_net", "last_battery", "last_grid"]
        now += [*(f"peak_{charge}" for charge in charges), *self._own, *clock]
        ahead = [*known, *(["forecast_mean", "forecast_std"] if has_forecast else [])]
        self.names = now + [f"{name}[{lead}]" for name in ahead for lead in range(horizon)]

    def vector(self, seen: Observation) -> Vector:
        state, step, capacity_kwh = seen.state, seen.step, self._capacity_kwh
        last_net_kw = seen.past_net_kw[-1] if len(seen.past_net_kw) else 0.0
        powers_kw = last_net_kw, state.battery_kw, state.grid_kw, *seen.peaks_kw
        own = (getattr(state, name) for name in self._own)
        measured = [
            state.stored_kwh / capacity_kwh if capacity_kwh else 0.0,
            capacity_kwh / self._unit_kw,
            *(power_kw / self._unit_kw for power_kw in powers_kw),
            *(number if number == number else 0.0 for number in own),  # NaN stands for "none yet"
        ]
        forecast_kw = np.zeros((2 * self._has_forecast, self._horizon))
        if self._has_forecast and step < self._steps:
            forecast = seen.forecast
            forecast_kw[:, : forecast.steps] = forecast.mean, self._std_kw(forecast, step)
        parts = measured, self._clock[step], self._known[:, step : step + self._horizon]
        return np.concatenate((*parts, forecast_kw / self._unit_kw), axis=None, dtype=np.float32)

    def _std_kw(self, forecast: Forecast, step: int) -> Array:
        """That of `forecast.members`, computed once for each issue."""
        if (issue := forecast.issue) is not self._issue:
            self._issue, self._issue_std_kw = issue, issue.members.std(axis=0)
        std_kw = self._issue_std_kw[step - issue.step :][: forecast.steps].copy()
        std_kw[: len(forecast.measured_kw)] = 0.0
        return std_kw
