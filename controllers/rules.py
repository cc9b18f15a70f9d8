"""The baselines that need no forecast."""

from typing import ClassVar

from controllers.controller import Controller, FollowsMeter, Observation, Policy, Setting
from controllers.law import Compilable, Law, Schedule
from plants import Decision

_REST = Decision(battery_kw=0.0)
_BALANCE = Decision(grid_kw=0.0)


class _Rule(Controller):
    """It makes the same decision in every step."""

    uses_forecast: ClassVar[bool] = False

    def start(self, setting: Setting) -> Policy:
        return _Repeating(self)


class _Repeating(Compilable):
    def __init__(self, rule: _Rule) -> None:
        self.rule = rule

    def decide(self, seen: Observation) -> Decision:
        return self.rule.decide(seen)

    def law(self, seen: Observation) -> Law:
        return Schedule.repeating(0, self.decide(seen), seen.setting.timeline.steps)


class Idle(_Rule):
    """The battery is never used."""

    def decide(self, seen: Observation) -> Decision:
        return _REST


class Greedy(_Rule):
    """The battery stores every surplus and covers every deficit, as far as it can."""

    def follows_meter(self) -> FollowsMeter:
        return "always"

    def decide(self, seen: Observation) -> Decision:
        return _BALANCE
