"""What every planner offers.

These problems have many equally good plans. One rule chooses: of the best first steps, the one that leaves the
smallest expected exchange with the grid. Energy is thus stored and used as early as is free.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from controllers.controller import Observation, Policy, Setting, Solver
from controllers.solvers.horizon import Horizon
from controllers.solvers.storage_model import StorageModel
from controllers.solvers.terminal import terminal_cost
from plants import Decision, State
from plants.accounts.settlement import Settlement
from plants.parameters import Array

FALLBACK = Decision(grid_kw=0.0, fallback=True)
"""The greedy rule, for a step in which the solver ran but found no optimum. A solver's error fails the run."""
NO_BOUND = "the solver found no optimum for the whole period; shorten site.days, or loosen the plant's limits"


class NoOptimum(RuntimeError):
    """A solver ran, but found the problem infeasible or gave up."""


@dataclass(frozen=True, kw_only=True)
class PlannerOptions:
    """What a controller asks of a planner."""

    solver: Solver = "fast"
    scenarios: int | None = None
    """How many scenarios to plan on; None plans on the forecast's mean."""
    average: bool = False
    """Average the scenarios' own first steps, in place of finding one for all."""
    hold: Literal["battery", "grid"] = "battery"
    terminal_value: float = 0.0
    keep_limits: bool = True
    charge_levels: int = 101
    """For planners that need a grid of stored energy."""
    gap: float = 1e-6
    """For a mixed-integer program, as a share of the money that changes hands with the battery at rest."""
    seconds: float = 600.0


class Planner(Policy):
    """As a policy it plans over a receding horizon; it can also plan a whole period at once."""

    versions: ClassVar[tuple[int, ...]] = ()
    """Part of the id of the runs that plan with it. Raise it when only this planner's results change."""

    def __init__(self, setting: Setting, options: PlannerOptions) -> None:
        self.setting = setting
        self.options = options
        self.scenarios = options.scenarios or 0

    @classmethod
    @abstractmethod
    def objection(cls, setting: Setting) -> str | None:
        """Why it cannot represent this plant at these prices, or None if it can."""

    @abstractmethod
    def period_kw(self, state: State, net_kw: Array) -> Array:
        """The best battery power for every step of the period, given its net load. It never falls back."""

    def whole_period(self, state: State, net_kw: Array) -> list[Decision]:
        """Likewise as decisions, which may also set other machines."""
        return [Decision(battery_kw=power) for power in self.period_kw(state, net_kw).tolist()]

    def paths(self, seen: Observation) -> Array:
        """The net loads to plan on, shaped (paths, steps)."""
        count = self.options.scenarios
        return seen.forecast.mean[None, :] if count is None else seen.forecast.scenarios(count)

    def terminal(self, stop: int) -> Settlement:
        """The cost of the energy that is left when step `stop` starts."""
        return terminal_cost(self.setting, stop, self.options.terminal_value)

    def horizon(self, model: StorageModel) -> Horizon:
        """What its laws need to know of the options."""
        options = self.options
        horizon = Horizon.of(self.setting, model, self.scenarios, options.terminal_value)
        return horizon._replace(average=options.average, at_grid=options.hold == "grid")

    def holding(self, battery_kw: float, seen: Observation) -> Decision:
        """The decision that carries out a planned battery power."""
        if self.options.hold == "battery":
            return Decision(battery_kw=battery_kw)
        return Decision(grid_kw=float(seen.forecast.mean[0]) - battery_kw)
