"""The program of `reference`, in the form that `kernels` solves. It is set up once; each step updates vectors.

Each step has four equations: the power balance, the battery, the building, and the peak. The peak so far is the
import plus a headroom, and can only rise. Tying each step to its neighbours alone keeps the factor narrow.
"""

import numpy as np
from scipy import sparse

from controllers.solvers.interior_point import kernels
from controllers.solvers.interior_point.normal_matrix import analyse
from controllers.solvers.interior_point.problem import Model, Plan, Problem
from plants.parameters import Array

CHARGE, DISCHARGE, CHP, BOILER, COOLING, BOUGHT, EXCESS, SOLD, SPILT, HEADROOM, RISE, STORED, WARMTH = range(
    13
)
"""The variables. WARMTH is the building's temperature above its setpoint."""
GAINED = WARMTH + 1
"""One more where stored energy is settled: what the last step leaves above that level. STORED is the rest."""
BALANCE, BATTERY, BUILDING, PEAK = range(4)
_SHARED = slice(CHARGE, COOLING + 1)
WARM_START = 0.9
"""How far towards the previous solution the solver starts."""


class Program:
    def __init__(self, model: Model, scenarios: int, shared: bool) -> None:
        self.model, steps = model, len(model.hours)
        self.shape = GAINED + (model.settled_kwh is not None), scenarios, steps
        # A scenario's equations run from its last step to its first, and then tie it to the scenario before.
        ties = _SHARED.stop if shared and scenarios > 1 else 0
        firsts = np.arange(scenarios)[:, None] * (4 * steps + ties)
        self.rows = firsts + 4 * np.arange(steps)[::-1] + np.arange(4)[:, None, None]
        tie_rows = firsts[1:] + 4 * steps + np.arange(ties)
        self.curvature, self.price, self.low, self.high = np.zeros((4, *self.shape))
        self.x, (self.y, self.rhs) = np.zeros(self.shape), np.zeros((2, scenarios * (4 * steps + ties)))
        self.warmth, self.iterations = 0.0, 0
        self.pattern = analyse(self._matrix(tie_rows))
        self._set_constants()

    def _matrix(self, tie_rows: np.ndarray) -> sparse.csc_array:
        storage, office, hours = self.model.storage, self.model.office, self.model.hours
        now: dict[tuple[int, int], float | Array] = {
            **{(BALANCE, supply): 1.0 for supply in (DISCHARGE, BOUGHT, EXCESS)},
            **{(BALANCE, demand): -1.0 for demand in (CHARGE, SOLD, SPILT)},
            (BATTERY, STORED): 1.0,
            (BATTERY, CHARGE): -hours * storage.charge_efficiency,
            (BATTERY, DISCHARGE): hours / storage.discharge_efficiency,
            **{(PEAK, part): 1.0 for part in (BOUGHT, EXCESS, HEADROOM)},
            (PEAK, RISE): -1.0,
        }
        before: dict[tuple[int, int], float | Array] = {
            (BATTERY, STORED): -1.0,
            **{(PEAK, part): -1.0 for part in (BOUGHT, EXCESS, HEADROOM)},
        }
        if self.model.settled_kwh is not None:
            now[BATTERY, GAINED] = 1.0
        if office:  # the building's equation is in kW of heat
            decay = np.array([office.building.decay(length) for length in hours])
            heat_per_k = office.building.loss_kw_per_k / (1 - decay)
            self.first_heat_per_k = decay[0] * heat_per_k[0]
            now |= {
                (BALANCE, CHP): 1.0,
                (BALANCE, COOLING): -1 / office.chiller.efficiency_ratio,
                (BUILDING, WARMTH): heat_per_k,
                (BUILDING, CHP): -1 / office.chp.power_to_heat,
                (BUILDING, BOILER): -1.0,
                (BUILDING, COOLING): 1.0,
            }
            before[BUILDING, WARMTH] = -(decay * heat_per_k)[1:]
        columns = np.arange(self.x.size).reshape(self.shape)
        tied = columns[: tie_rows.shape[1], :, 0].T
        terms = [
            *((self.rows[row], columns[column], value) for (row, column), value in now.items()),
            *(
                (self.rows[row, :, 1:], columns[column, :, :-1], value)
                for (row, column), value in before.items()
            ),
            (tie_rows, tied[1:], 1.0),
            (tie_rows, tied[:-1], -1.0),
        ]
        rows, places, values = (
            np.concatenate([np.broadcast_to(term[part], term[0].shape).ravel() for term in terms])
            for part in range(3)
        )
        return sparse.csc_array((values, (rows, places)), shape=(len(self.rhs), self.x.size))

    def _set_constants(self) -> None:
        storage, office, hours = self.model.storage, self.model.office, self.model.hours
        self.price[CHARGE] = hours * self.model.cycling_price
        self.price[DISCHARGE] = hours * (
            self.model.cycling_price + storage.wear_per_kwh / storage.discharge_efficiency
        )
        self.price[RISE] = self.model.demand_price
        self.low[STORED], self.high[STORED] = storage.floor_kwh, storage.ceiling_kwh
        if (settled_kwh := self.model.settled_kwh) is not None:
            self.high[STORED, :, -1], self.high[GAINED, :, -1] = (
                settled_kwh,
                storage.ceiling_kwh - settled_kwh,
            )
        self.most_demand_kw = storage.charge_kw + self.model.most_chiller_kw
        self.most_supply_kw = storage.discharge_kw + (office.chp.electric_kw if office else 0.0)
        if office:
            self.curvature[WARMTH] = 2 * hours * office.weights.comfort / office.weights.money
            self.high[CHP], self.high[BOILER] = office.chp.electric_kw, office.boiler.heat_kw
            self.high[COOLING] = office.chiller.cooling_kw

    def update(self, problem: Problem) -> kernels.Vectors:
        storage, office, price, high = self.model.storage, self.model.office, self.price, self.high
        net_kw, paid_hours = problem.net_kw, self.model.hours * problem.within_period
        price[BOUGHT] = problem.buy * paid_hours
        price[EXCESS] = price[BOUGHT] + storage.excess_price * self.model.hours
        price[SOLD] = -problem.sell * paid_hours
        price[SPILT] = np.maximum(price[SOLD], 0.0)
        price[STORED, :, -1] = -problem.terminal.missing_price
        if self.model.settled_kwh is not None:
            price[GAINED, :, -1] = -problem.terminal.gained_price
        high[CHARGE] = storage.charge_kw * problem.battery_runs
        high[DISCHARGE] = storage.discharge_kw * problem.battery_runs

        # Every variable needs a finite range. These lie a little past what the machines can reach.
        most_import_kw = 1.05 * np.maximum(net_kw + self.most_demand_kw, 0.0)
        most_export_kw = 1.05 * np.maximum(self.most_supply_kw - net_kw, 0.0)
        high[BOUGHT], high[EXCESS] = (
            np.minimum(most_import_kw, storage.import_kw),
            self.model.most_excess_kw(net_kw),
        )
        high[SOLD] = np.minimum(most_export_kw, storage.export_kw)
        high[SPILT] = most_export_kw - high[SOLD]
        highest_kw = float(most_import_kw.max())
        high[HEADROOM], high[RISE] = (
            1.05 * max(highest_kw, problem.peak_kw),
            max(highest_kw - problem.peak_kw, 0.0),
        )

        self.rhs[self.rows[BALANCE]] = net_kw
        self.rhs[self.rows[BATTERY, :, 0]] = problem.stored_kwh
        self.rhs[self.rows[PEAK, :, 0]] = problem.peak_kw
        if office:
            setpoint_c = office.building.setpoint_c
            price[CHP], price[BOILER] = office.chp_price * paid_hours, office.boiler_price * paid_hours
            self.low[WARMTH], high[WARMTH] = problem.coldest_c - setpoint_c, problem.warmest_c - setpoint_c
            gain_kw = office.building.loss_kw_per_k * (problem.air_c - setpoint_c)
            gain_kw[0] += self.first_heat_per_k * (problem.building_c - setpoint_c)
            self.rhs[self.rows[BUILDING]] = gain_kw
        return kernels.Vectors(
            self.curvature.ravel(), price.ravel(), self.rhs, self.low.ravel(), high.ravel()
        )

    def solve(self, problem: Problem) -> Plan | None:
        """The optimal plan, or None if the solver reaches it neither from the previous one nor from afresh."""
        vectors, x = self.update(problem), self.x.ravel()
        self.iterations = kernels.solve(self.pattern, vectors, x, self.y, self.warmth)
        if self.iterations < 0:
            x[:], self.y[:] = 0.0, 0.0
            if self.warmth:
                self.warmth = 0.0
                return self.solve(problem)
            return None
        self.warmth = WARM_START
        objective = float((0.5 * vectors.curvature * x + vectors.price) @ x) / self.shape[1]
        charge, discharge, chp, boiler, cooling = self.x[_SHARED].copy()
        return Plan(objective, discharge - charge, chp, boiler, cooling)
