"""Probabilistic dynamic programming (Ramahatana and co-authors, eq. 20 to 23). Once a day,

    minimise    Σ_t [ wear·drawn(u_t)⁺ + Σ_q weight_q·bill_t(net_{t,q} − u_t) ] − terminal_value × the energy left
    subject to  every step ends on a level of the grid

over the quantiles q of net load, and follow the first day's battery powers u without correction. As the schedule
never reacts, each step's distribution is all that matters, and no scenarios are needed.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field

from controllers.controller import (
    FollowsMeter,
    Observation,
    Optimiser,
    Policy,
    Setting,
    Unsuitable,
    UnsuitableValue,
    check_whole_steps,
    reserve_steps,
)
from controllers.law import Compilable, Schedule
from controllers.solvers.grid.law import terminal_values
from controllers.solvers.grid.problem import SLACK, Stages, lattice_of, price_table
from controllers.solvers.horizon import Horizon
from controllers.solvers.storage_model import NO_RESERVE, reserve_kwh, storage_model
from controllers.solvers.suitability import why_not_one_state
from forecasts.parameters import Duration
from forecasts.site.timeline import Timeline
from plants import Decision, Plant
from plants.parameters import Array


class Pdp(Optimiser):
    """A day-ahead schedule with the least expected cost over the forecast's quantiles, run without correction."""

    horizon: Duration = "72h"
    """How far it plans ahead: at least a step past the plant's reserve, and never past the period's end."""
    schedule: Duration = "24h"
    """How long a schedule is followed, from the start of the period on: at most the horizon less the reserve."""
    quantiles: int = Field(default=50, ge=1, le=1000)
    """How many quantiles stand for each step's net load."""
    weighting: Literal["equal", "level"] = "equal"
    """Weight the quantiles equally, which gives the expected cost, or by their level, as the paper does."""
    charge_levels: int = Field(default=91, ge=2, le=10_001)
    """Levels of the grid of stored energy."""
    terminal_value: float = Field(default=0.0, ge=0)
    """Worth of a kWh left at the end of the horizon. At the period's end, only `plant.battery.settle` counts."""

    def levels_and_weights(self) -> tuple[Array, Array]:
        """A level of net load is the probability that PV exceeds the matching quantile, which eq. 23 weights by."""
        levels = np.arange(1, self.quantiles + 1) / (self.quantiles + 1)
        return levels, (levels if self.weighting == "level" else np.ones_like(levels)) / self.quantiles

    def _longest_schedule(self, plant: Plant, timeline: Timeline) -> int:
        """In steps. Any later one would be planned without sight of the reserve that it must leave."""
        return self.forecast_steps(plant, timeline) - reserve_steps(plant, timeline)

    def completed(self, plant: Plant, timeline: Timeline) -> Self:
        longest = self._longest_schedule(plant, timeline)
        if "schedule" in self.model_fields_set or timeline.steps_in(self.schedule) <= longest:
            return self
        return self.model_validate(dict(self) | {"schedule": f"{longest * timeline.minutes}min"})

    def follows_meter(self) -> FollowsMeter:
        return "never"

    def check(self, setting: Setting) -> None:
        super().check(setting)
        plant, timeline = setting.plant, setting.timeline
        check_whole_steps("schedule", schedule := self.completed(plant, timeline).schedule, timeline)
        if timeline.steps_in(schedule) > self._longest_schedule(plant, timeline):
            reserve = " less plant.reserve_hours" if reserve_steps(plant, timeline) else ""
            raise UnsuitableValue(
                f"controller.schedule ({schedule}) is longer than controller.horizon ({self.horizon}){reserve}; "
                "shorten the schedule"
            )
        if reason := why_not_one_state(setting):
            raise Unsuitable(reason)
        model = storage_model(setting)
        cells = lattice_of(model, self.charge_levels).cells
        if (model.charge_kw and cells[0] == 0) or (model.discharge_kw and cells[-1] == 0):
            raise Unsuitable(
                f"with {self.charge_levels} levels, the battery cannot get from one to another within a step; "
                "raise controller.charge_levels"
            )

    def start(self, setting: Setting) -> Policy:
        return _DayAhead(self.completed(setting.plant, setting.timeline), setting)


class _DayAhead(Compilable):
    def __init__(self, controller: Pdp, setting: Setting) -> None:
        from controllers.pdp import kernels, reference

        self.setting = setting
        self.model, self.prices = storage_model(setting), price_table(setting)
        self.lattice = lattice_of(self.model, controller.charge_levels)
        self.solve = kernels.schedule if controller.solver == "fast" else reference.schedule
        self.levels, self.weights = controller.levels_and_weights()
        self.followed = setting.timeline.steps_in(controller.schedule)
        self.horizon = Horizon.of(setting, self.model, 0, controller.terminal_value)
        self.schedule: Schedule | None = None

    def decide(self, seen: Observation) -> Decision:
        if self.schedule is None or seen.step >= self.schedule.stop:
            self.schedule = self.law(seen)
        return Decision(battery_kw=float(self.schedule.power_kw[seen.step - self.schedule.first]))

    def law(self, seen: Observation) -> Schedule:
        return Schedule.of_battery(seen.step, self._plan(seen)[: self.followed])

    def _plan(self, seen: Observation) -> Array:
        forecast, levels_kwh = seen.forecast, self.lattice.levels_kwh
        stop = seen.step + forecast.steps
        stages = Stages(
            np.array(forecast.quantiles(self.levels).T, order="C"),
            self.prices[seen.step : stop],
            reserve_kwh(self.setting, forecast.mean[None, :]) if self.horizon.reserve_steps else NO_RESERVE,
        )
        terminal = terminal_values(levels_kwh, 1, self.horizon.terminal(stop))[0]
        # Planning from the level below means that every scheduled discharge can be delivered.
        level = max(int(levels_kwh.searchsorted(seen.state.stored_kwh + 1e3 * SLACK)) - 1, 0)
        return self.solve(self.model, self.lattice, stages, self.weights, terminal, level)
