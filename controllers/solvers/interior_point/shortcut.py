"""The first step of a plan for one path, without the interior-point method, wherever no peak needs to rise.

With the peaks so far as import limits, the stored energy is the only state, and `convex` solves the plan exactly.
That plan is also best under the demand charges if two things hold:

- The limits and the reserve can be kept. No kWh in the store is then worth more than Λ, the dearest way to get one.
- A kW more on a peak cannot earn its charge. In a step in which the limit may bind, it earns at most
  Δt·((Λ + wear) / η_d − buy).

Of equally good plans, the interior-point method takes one in the middle. Where the step's price returns an hour or
more later, that choice moves a closed loop's cost by percents, and is left to it. Other ties take their midpoint.
"""

import math

import numpy as np

from controllers.controller import Observation, Setting
from controllers.solvers.convex.problem import Problem
from controllers.solvers.interior_point import shortcut_kernels
from controllers.solvers.interior_point.problem import Model
from controllers.solvers.storage_model import NO_RESERVE, reserve_kwh
from plants.accounts.settlement import Settlement
from plants.parameters import Array


class Shortcut:
    def __init__(self, setting: Setting, model: Model, known: Array) -> None:
        """The first two rows of `known` are the buy and the sell price."""
        storage, self.setting, self.has_reserve = model.storage, setting, model.has_reserve
        # What is charged is later drawn or left over, so the price of cycling becomes wear and a terminal cost.
        self.charging_price = model.cycling_price / storage.charge_efficiency
        wear = storage.wear_per_kwh + model.cycling_price * storage.discharge_efficiency + self.charging_price
        self.model = storage._replace(wear_per_kwh=wear)
        self.buy, self.sell, demand = known[0], known[1], setting.demand
        self.counts, self.resets = (np.array(each.T, order="C") for each in (demand.counts, demand.resets))

    def first_step(self, seen: Observation, net_kw: Array, terminal: Settlement) -> float | None:
        """The battery power for a net load shaped (1, steps), or None if the full program is needed."""
        steps, (level_kwh, missing_price, gained_price) = net_kw.shape[1], terminal
        ahead = slice(seen.step, seen.step + steps)
        problem = Problem(
            np.array(net_kw.T, order="C"),
            reserve_kwh(self.setting, net_kw) if self.has_reserve else NO_RESERVE,
            self.buy[ahead],
            self.sell[ahead],
            np.empty(steps),
            seen.state.stored_kwh,
            Settlement(level_kwh, missing_price - self.charging_price, gained_price - self.charging_price),
        )
        charges = self.setting.demand.per_kw, np.array(seen.peaks_kw), self.counts[ahead], self.resets[ahead]
        battery_kw = shortcut_kernels.first_step(self.model, problem, *charges)
        return None if math.isnan(battery_kw) else battery_kw
