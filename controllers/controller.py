"""What every controller offers to the closed loop, and what it is told in return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

from forecasts import Forecast
from forecasts.parameters import Duration, minutes_in
from forecasts.site.timeline import Timeline
from plants import Decision, Plant, State, Storage
from plants.parameters import Array, Parameters
from plants.tariffs.demand import Demand
from plants.tariffs.tariff import Prices

Solver = Literal["fast", "reference"]
FollowsMeter = Literal["always", "if_measured", "never"]


class Unsuitable(ValueError):
    """A controller cannot work with this plant or site. The message gives the reason and the cure."""


class UnsuitableValue(Unsuitable):
    """The fault lies in a value of the controller's own keys, such as a horizon that ends within a step."""


@dataclass(frozen=True)
class Setting:
    """What is known before a run starts. Arrays have one value for each step of the period."""

    plant: Plant
    timeline: Timeline
    prices: Prices
    temperature_c: Array
    """Taken as known, like the prices; NaN if the site has none."""
    seed: int = 0
    future_net_kw: Array | None = None
    """What load less PV will be. Only a controller that declares `sees_future` gets it."""
    _fitted: Any = None

    @property
    def fitted(self) -> Any:
        """What the controller's `fit` returned. Each run has a copy of its own."""
        if self._fitted is None:
            raise AttributeError(
                "nothing was fitted; define fit(self, history) with these very names, "
                "and read its result as setting.fitted in start or decide, not in check"
            )
        return self._fitted

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.timeline.hours

    @cached_property
    def demand(self) -> Demand:
        """The tariff's demand charges; false if none applies in the period."""
        return self.plant.tariff.demand(self.timeline)


@dataclass(slots=True)
class Observation:
    """What is known when a step starts."""

    setting: Setting
    step: int
    """Counted from the start of the period."""
    state: State
    past_net_kw: Array
    """Load less PV in every earlier step, the history included."""
    _forecast: Forecast | None = None
    _peaks_kw: tuple[float, ...] | None = None

    @property
    def peaks_kw(self) -> tuple[float, ...]:
        """For each of `setting.demand.charges`, the peak that it bills so far in this month, year or period."""
        if self._peaks_kw is None:  # made outside the closed loop, which alone knows the past imports
            return (self.state.peak_kw,) * len(self.setting.demand.charges)
        return self._peaks_kw

    @property
    def forecast(self) -> Forecast:
        if self._forecast is None:
            raise AttributeError("this controller gets no forecast, as it sets uses_forecast = False")
        return self._forecast

    @property
    def buy_price(self) -> Array:
        """From this step to the end of the forecast, or of the period if there is no forecast."""
        return self.setting.prices.buy[self._ahead]

    @property
    def sell_price(self) -> Array:
        return self.setting.prices.sell[self._ahead]

    @property
    def _ahead(self) -> slice:
        return slice(self.step, None if self._forecast is None else self.step + self._forecast.steps)


class Policy(ABC):
    """A controller at work in one run. It may keep whatever it likes from step to step."""

    @abstractmethod
    def decide(self, seen: Observation) -> Decision: ...

    def totals(self, net_kw: Array) -> dict[str, float]:
        """The controller's own `measures`, once the run is over and its net load is known."""
        return {}


class Controller(Parameters):
    """A controller's parameters. Define `decide`, or `start` if something must be kept between steps.

    To learn once for each site, define `fit(self, history)` or `fit(self, history, plant)`. The history is a
    DataFrame of the steps before the period, and what `fit` returns reaches the runs as `setting.fitted`.
    """

    # There is no `fit` here to override, as it would clash with a subclass's field or mixin of that name.

    uses_forecast: ClassVar[bool] = True
    sees_future: ClassVar[bool] = False
    measures: ClassVar[dict[str, str]] = {}
    """Its own columns in `runs/`, with their units."""

    def check(self, setting: Setting) -> None:
        """Raise `Unsuitable` if it cannot work here. This runs at planning."""

    def least_history_days(self) -> int:
        """How much history its `fit` needs. A study with less is refused at planning."""
        return 1

    def versions_in(self, setting: Setting) -> tuple[int, ...]:
        """Like `version`, for a correction that changes its results only on some plants or prices."""
        return ()

    def completed(self, plant: Plant, timeline: Timeline) -> Self:
        """A copy in which defaults that depend on the plant or the step are filled in."""
        return self

    def forecast_steps(self, plant: Plant, timeline: Timeline) -> int:
        """How far its forecasts must reach: its `horizon` if it has that key, or else a day."""
        return timeline.steps_in(getattr(self, "horizon", "24h"))

    def follows_meter(self) -> FollowsMeter | None:
        """When the battery answers to a step's real net load; `forecast.perfect_steps` measures it.

        A study warns where it compares controllers that differ in this. None keeps a controller out of that.
        """
        return None

    def start(self, setting: Setting) -> Policy:
        return _Memoryless(self)

    def decide(self, seen: Observation) -> Decision:
        raise NotImplementedError(
            f"{type(self).__name__} needs a decide(self, seen) or a start(self, setting)"
        )


class _Memoryless(Policy):
    def __init__(self, controller: Controller) -> None:
        self.controller = controller

    def decide(self, seen: Observation) -> Decision:
        return self.controller.decide(seen)


class Optimiser(Controller):
    """A controller that solves a problem over a horizon."""

    horizon: Duration = "24h"
    """How far it plans ahead: at least a step past the plant's reserve, and never past the period's end."""
    solver: Solver = "fast"
    """The tuned path, or the plain statement of the problem that the tuned path is tested against."""

    def forecast_steps(self, plant: Plant, timeline: Timeline) -> int:
        return max(timeline.steps_in(self.horizon), reserve_steps(plant, timeline) + 1)

    def follows_meter(self) -> FollowsMeter:
        return "if_measured"

    def check(self, setting: Setting) -> None:
        check_whole_steps("horizon", self.horizon, setting.timeline)


def reserve_steps(plant: Plant, timeline: Timeline) -> int:
    """How many later steps the reserve at the end of a step depends on."""
    return plant.reserve_steps(timeline.hours) if isinstance(plant, Storage) else 0


def check_whole_steps(key: str, duration: str, timeline: Timeline) -> None:
    if minutes_in(duration) % timeline.minutes:
        raise UnsuitableValue(
            f"controller.{key} ({duration}) is no whole number of {timeline.minutes}-minute steps; change it"
        )
