"""What the laws of all receding-horizon planners share: their paths, their end, and what they hold."""

from typing import NamedTuple

import numpy as np

from controllers.controller import Setting, reserve_steps
from controllers.law import Seen
from controllers.solvers.storage_model import StorageModel, reserve_kwh
from controllers.solvers.terminal import terminal_cost
from forecasts.numerics.compiling import compiled
from forecasts.numerics.records import record
from plants import Plant, Storage
from plants.accounts.settlement import Settlement
from plants.parameters import Array
from plants.plant import Held


@compiled
def paths_kw(seen: Seen, scenarios: int, steps: int, measured: int) -> Array:
    """The scenarios, or with none the mean, shaped (steps, paths). The first `measured` steps are the truth."""
    net_kw = np.empty((steps, max(scenarios, 1)))
    for step in range(steps):
        for path in range(scenarios):
            net_kw[step, path] = seen.scenarios_kw[step, path]
        if not scenarios:
            net_kw[step, 0] = seen.mean_kw[step]
    for step in range(measured):
        for path in range(net_kw.shape[1]):
            net_kw[step, path] = seen.measured_kw[step]
    return net_kw


@compiled
def required_energy(
    model: StorageModel, net_kw: Array, steps: int, reserve_steps: int, most_kwh: float
) -> Array:
    """`Storage.required_kwh` of the first steps, up to `most_kwh`, for net loads shaped (steps, paths)."""
    paths, per_kw = net_kw.shape[1], model.hours / model.discharge_efficiency
    required_kwh, running_kwh = np.empty((steps, paths)), np.empty(paths)
    for step in range(steps):
        for path in range(paths):
            required_kwh[step, path] = running_kwh[path] = model.floor_kwh
        for ahead in range(step + 1, min(step + 1 + reserve_steps, len(net_kw))):
            for path in range(paths):
                running_kwh[path] += net_kw[ahead, path] * per_kw
                required_kwh[step, path] = min(max(required_kwh[step, path], running_kwh[path]), most_kwh)
    return required_kwh


@record
class Horizon(NamedTuple):
    model: StorageModel
    period_steps: int
    reserve_steps: int
    within: Settlement
    """The cost of the energy that a plan leaves within the period."""
    at_end: Settlement
    scenarios: int
    """With none, plans are on the mean."""
    average: bool
    at_grid: bool

    @classmethod
    def of(
        cls, setting: Setting, model: StorageModel, scenarios: int, terminal_value: float = 0.0
    ) -> "Horizon":
        steps, reserve = setting.timeline.steps, reserve_steps(setting.plant, setting.timeline)
        within, at_end = terminal_cost(setting, 0, terminal_value), terminal_cost(setting, steps)
        kind = _with_own_reserve(setting) if _has_own_reserve(setting.plant) else cls
        return kind(model, steps, reserve, within, at_end, scenarios, False, False)

    def terminal(self, stop: int) -> Settlement:
        return self.within if stop < self.period_steps else self.at_end

    def reserve_kwh(self, net_kw: Array) -> Array:
        """The reserve at the end of each step, shaped like `net_kw`; with no steps if there is none."""
        if not self.reserve_steps:
            return net_kw[:0]
        return required_energy(self.model, net_kw, len(net_kw), self.reserve_steps, self.model.ceiling_kwh)

    def holding(self, battery_kw: float, seen: Seen) -> Held:
        """What carries out a planned battery power."""
        expected_kw = seen.expected_kw(0)
        return Held(expected_kw - battery_kw if self.at_grid else battery_kw, self.at_grid, np.inf, False)


def _has_own_reserve(plant: Plant) -> bool:
    return isinstance(plant, Storage) and type(plant).required_kwh is not Storage.required_kwh


def _with_own_reserve(setting: Setting) -> type[Horizon]:
    """A subclass of a plant runs in the plain loop, so its horizon may call it."""

    class Asking(Horizon):
        def reserve_kwh(self, net_kw: Array) -> Array:
            return reserve_kwh(setting, net_kw.T) if self.reserve_steps else net_kw[:0]

    return Asking
