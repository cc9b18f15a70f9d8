"""The baselines that need no forecast."""

from typing import ClassVar

from controllers.controller import Controller, FollowsMeter, Observation
from plants import Decision

_REST = Decision(battery_kw=0.0)
_BALANCE = Decision(grid_kw=0.0)


class Idle(Controller):
    """The battery is never used."""

    uses_forecast: ClassVar[bool] = False

    def decide(self, seen: Observation) -> Decision:
        return _REST


class Greedy(Controller):
    """The battery stores every surplus and covers every deficit, as far as it can."""

    uses_forecast: ClassVar[bool] = False

    def follows_meter(self) -> FollowsMeter:
        return "always"

    def decide(self, seen: Observation) -> Decision:
        return _BALANCE
