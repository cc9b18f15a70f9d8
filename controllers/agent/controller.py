"""The base of a controller that acts on the observations of `sweep.environment`. It needs no Gymnasium."""

from abc import abstractmethod
from typing import Literal

from numpy.typing import ArrayLike

from controllers.agent.actions import Actions
from controllers.agent.observations import Observations, Vector
from controllers.controller import (
    Controller,
    FollowsMeter,
    Observation,
    Policy,
    Setting,
    UnsuitableValue,
    check_whole_steps,
)
from forecasts.parameters import Duration
from plants import Decision
from plants.office import Office


class Agent(Controller):
    """A policy that was trained in `sweep.environment`. Define `act`."""

    horizon: Duration = "24h"
    """How far ahead its observations show the prices and the forecast."""
    hold: Literal["battery", "grid"] = "battery"
    """Which power its action holds during a step; the other absorbs the forecast error."""
    machines: bool = False
    """Whether it also sets the office's CHP, boiler and cooling. If not, a thermostat does."""

    @abstractmethod
    def act(self, observation: Vector) -> ArrayLike:
        """The action for an observation, both as in the environment."""

    def follows_meter(self) -> FollowsMeter | None:
        if self.hold == "grid":
            return "always"
        return "if_measured" if self.uses_forecast else None

    def check(self, setting: Setting) -> None:
        check_whole_steps("horizon", self.horizon, setting.timeline)
        if self.machines and not isinstance(setting.plant, Office):
            raise UnsuitableValue("only the office has machines to set; set controller.machines = false")

    def start(self, setting: Setting) -> Policy:
        return _Acting(self, *encoding(self, setting))


def encoding(agent: Agent, setting: Setting) -> tuple[Observations, Actions]:
    """How an agent sees a run and acts on it. The environment and a sweep both take these."""
    actions = Actions(setting, agent.hold, agent.machines)
    horizon = agent.forecast_steps(setting.plant, setting.timeline)
    return Observations(setting, horizon, actions.unit_kw, agent.uses_forecast), actions


class _Acting(Policy):
    def __init__(self, agent: Agent, observations: Observations, actions: Actions) -> None:
        self.agent, self.observations, self.actions = agent, observations, actions

    def decide(self, seen: Observation) -> Decision:
        return self.actions.decision(self.agent.act(self.observations.vector(seen)))
