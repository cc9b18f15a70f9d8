"""How long a cost-to-go is reused.

Consecutive steps can share one backward pass only if their plans end together. So a pass reaches up to a quarter
of the horizon further than asked, and serves until that margin is used up or a new forecast is issued.
"""

from dataclasses import dataclass
from typing import Self

from numba.extending import register_jitable

from controllers.controller import Observation
from forecasts.forecast import Forecast, Issue

KEPT_VALUES = 2**21
"""At most about this many values of the cost-to-go are kept, so memory stays flat."""


@register_jitable
def steps_served(horizon: int, values_per_step: int) -> int:
    return max(min(horizon // 4, KEPT_VALUES // values_per_step), 1)


def tables_needed(forecast: Forecast, values_per_step: int) -> int:
    """After how many of a window's steps the cost-to-go is read."""
    return int(steps_served(forecast.steps, values_per_step)) + max(len(forecast.measured_kw) - 1, 0)


@dataclass(frozen=True)
class Window:
    issue: Issue
    first: int
    serves: int
    """For how many steps, from `first` on, the pass reaches a whole horizon ahead."""
    stop: int
    """The step before which the plans end."""

    @classmethod
    def opening(cls, seen: Observation, values_per_step: int = 1) -> Self:
        issue, horizon = seen.forecast.issue, seen.forecast.steps
        serves = steps_served(horizon, values_per_step)
        stop = min(seen.step + serves - 1 + horizon, issue.step + issue.members.shape[1])
        return cls(issue, seen.step, serves, stop)

    def covers(self, seen: Observation) -> bool:
        return seen.forecast.issue is self.issue and 0 <= seen.step - self.first < self.serves

    @property
    def columns(self) -> slice:
        """Its steps among those of the issue."""
        return slice(self.first - self.issue.step, self.stop - self.issue.step)
