"""A decision, from a plant model, its state and a forecast."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from controllers.controller import Controller, Observation, Policy, Setting, Unsuitable
from controllers.registry import CONTROLLERS
from plants import Decision

if TYPE_CHECKING:
    from controllers.agent import Agent
    from controllers.hindsight import Hindsight
    from controllers.mpc import Mpc
    from controllers.pdp.controller import Pdp
    from controllers.rules import Greedy, Idle
    from controllers.scenario_approach.controller import ScenarioApproach
    from controllers.scenario_mpc import ScenarioMpc
    from controllers.sddp.controller import Sddp
    from controllers.sdp.controller import Sdp
else:

    def __getattr__(name: str) -> type:
        """A built-in class is imported when it is first asked for."""
        for place in (*CONTROLLERS.values(), "controllers.agent:Agent"):
            if place.endswith(f":{name}"):
                return resolve_name(place)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Agent",
    "Controller",
    "Decision",
    "Greedy",
    "Hindsight",
    "Idle",
    "Mpc",
    "Observation",
    "Pdp",
    "Policy",
    "ScenarioApproach",
    "ScenarioMpc",
    "Sddp",
    "Sdp",
    "Setting",
    "Unsuitable",
]
