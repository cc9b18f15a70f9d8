"""The program of `reference`, in the form that `kernels` solves. It is set up once; each step updates vectors.

Each step has an equation for the power balance, the battery, the building if there is one, and each demand charge.
A charge's peak so far is the import plus a headroom, and can only rise. In a step that does not count, the headroom
may be negative; where a billing period starts, the peak may fall. Tying each step to its neighbours alone keeps the
factor narrow.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from controllers.solvers.interior_point import kernels
from controllers.solvers.interior_point.normal_matrix import analyse
from controllers.solvers.interior_point.problem import Model, Plan, Problem
from plants.parameters import Array

WARM_START = 0.9
"""How far towards the previous solution the solver starts."""
SHIFTED_START = 0.99
"""And where that solution is first moved on by a step."""
_BALANCE, _BATTERY, _BUILDING = range(3)
"""A step's first equations. Those of the demand charges follow."""
_MACHINES = ("chp", "boiler", "cooling")


def _variables(model: Model, scenarios: int) -> dict[str, tuple[int, ...]]:
    """The shape of each variable that this plant needs."""
    shape, storage = (scenarios, len(model.hours)), model.storage
    needed = {
        **dict.fromkeys(("charge", "discharge", "bought", "sold", "stored"), True),
        **dict.fromkeys((*_MACHINES, "warmth"), model.office is not None),  # warmth is above the setpoint
        "excess": storage.import_kw < math.inf,
        "spilt": storage.export_kw < math.inf,
        "short": model.has_reserve,  # of the reserve; the battery holds `stored` less this
    }
    shapes: dict[str, tuple[int, ...]] = {name: shape for name in needed if needed[name]}
    shapes |= dict.fromkeys(("headroom", "rise"), (len(model.demand_prices), *shape))
    if model.settled_kwh is not None:
        shapes["gained"] = scenarios, 1  # what the last step leaves above that level; `stored` is the rest
    return shapes


class Program:
    def __init__(self, model: Model, scenarios: int, shared: bool, shifts: bool = False) -> None:
        """With `shifts`, each problem is expected to start one even step after the one before."""
        self.model, self.shared, steps = model, shared, len(model.hours)
        self.shapes = _variables(model, scenarios)
        self.controls = [name for name in ("charge", "discharge", *_MACHINES) if name in self.shapes]
        self.imports = [name for name in ("bought", "excess") if name in self.shapes]

        self.first_peak = _BUILDING + (model.office is not None)
        shape = self.first_peak + len(model.demand_prices), scenarios, steps
        self.rows = np.arange(math.prod(shape)).reshape(shape)
        ties = len(self.controls) if shared else 0
        tie_rows = self.rows.size + np.arange((scenarios - 1) * ties).reshape(scenarios - 1, ties)
        self.y, rhs = np.zeros((2, self.rows.size + tie_rows.size))
        self.rhs = rhs[: self.rows.size].reshape(shape)
        # Each scenario's equations are eliminated from its last step to its first, and then its ties.
        first, *others = self.rows[..., ::-1].transpose(1, 2, 0).reshape(scenarios, -1)
        order = np.concatenate([first, *itertools.chain(*zip(others, tie_rows, strict=True))])

        self.x, curvature, price, low, high = np.zeros((5, sum(map(math.prod, self.shapes.values()))))
        self.vectors = kernels.Vectors(curvature, price, rhs, low, high)
        self.solution, self.price, self.low, self.high = map(self._by_name, (self.x, price, low, high))
        self.warmth, self.iterations = 0.0, 0
        self.next_step = self._next_step() if shifts else None
        self.pattern = analyse(self._matrix(tie_rows), order)
        self._set_constants()

    def _by_name(self, vector: NDArray) -> dict[str, NDArray]:
        """A view of each variable's part of a vector."""
        parts = np.split(vector, np.cumsum([math.prod(shape) for shape in self.shapes.values()])[:-1])
        return {name: part.reshape(self.shapes[name]) for name, part in zip(self.shapes, parts, strict=True)}

    def _next_step(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For each variable and each equation, its like in the next step; the last step's stand for themselves."""
        columns, rows = np.arange(len(self.x)), np.arange(len(self.y))
        for part in self._by_name(columns).values():
            part[..., :-1] = part[..., 1:]
        rows[self.rows[..., :-1]] = self.rows[..., 1:]
        return columns, rows

    def _matrix(self, tie_rows: np.ndarray) -> sparse.csc_array:
        storage, office, hours = self.model.storage, self.model.office, self.model.hours
        balance, battery, peaks = self.rows[_BALANCE], self.rows[_BATTERY], self.rows[self.first_peak :]
        level = ("bought", "excess", "headroom")
        now: list[tuple[np.ndarray, str, float | Array]] = [
            *((balance, supply, 1.0) for supply in ("discharge", "bought", "excess", "chp")),
            *((balance, demand, -1.0) for demand in ("charge", "sold", "spilt")),
            (battery, "stored", 1.0),
            (battery, "short", -1.0),
            (battery[:, -1:], "gained", 1.0),
            (battery, "charge", -hours * storage.charge_efficiency),
            (battery, "discharge", hours / storage.discharge_efficiency),
            *((peaks, part, 1.0) for part in level),
            (peaks, "rise", -1.0),
        ]
        before: list[tuple[np.ndarray, str, float | Array]] = [
            (battery, "stored", -1.0),
            (battery, "short", 1.0),
            *((peaks, part, -1.0) for part in level),
        ]
        if office:  # the building's equation is in kW of heat
            building, decay = self.rows[_BUILDING], np.array([office.building.decay(each) for each in hours])
            heat_per_k = office.building.loss_kw_per_k / (1 - decay)
            self.first_heat_per_k = decay[0] * heat_per_k[0]
            now += [
                (balance, "cooling", -1 / office.chiller.efficiency_ratio),
                (building, "warmth", heat_per_k),
                (building, "chp", -1 / office.chp.power_to_heat),
                (building, "boiler", -1.0),
                (building, "cooling", 1.0),
            ]
            before.append((building, "warmth", -(decay * heat_per_k)[1:]))
        columns = self._by_name(np.arange(self.x.size))
        tied = np.column_stack([columns[name][:, 0] for name in self.controls])[:, : tie_rows.shape[1]]
        terms = [
            *((rows, columns[name], value) for rows, name, value in now if name in columns),
            *(
                (rows[..., 1:], columns[name][..., :-1], value)
                for rows, name, value in before
                if name in columns
            ),
            (tie_rows, tied[1:], 1.0),
            (tie_rows, tied[:-1], -1.0),
        ]
        rows, places, values = (
            np.concatenate([np.broadcast_to(term[part], term[0].shape).ravel() for term in terms])
            for part in range(3)
        )
        return sparse.csc_array((values, (rows, places)), shape=(len(self.y), self.x.size))

    def _set_constants(self) -> None:
        model, price, high = self.model, self.price, self.high
        storage, office, hours = model.storage, model.office, model.hours
        price["charge"][:] = hours * model.cycling_price
        price["discharge"][:] = hours * (
            model.cycling_price + storage.wear_per_kwh / storage.discharge_efficiency
        )
        price["rise"][:] = model.demand_prices[:, None, None]
        self.low["stored"][:], high["stored"][:] = storage.floor_kwh, storage.ceiling_kwh
        if model.settled_kwh is not None:
            high["stored"][:, -1] = model.settled_kwh
            high["gained"][:] = storage.ceiling_kwh - model.settled_kwh
        if model.has_reserve:
            price["short"][:] = storage.reserve_price
        self.most_demand_kw = storage.charge_kw + model.most_chiller_kw
        self.most_supply_kw = storage.discharge_kw + (office.chp.electric_kw if office else 0.0)
        if office:
            curvature = self._by_name(self.vectors.curvature)["warmth"]
            curvature[:] = 2 * hours * office.weights.comfort / office.weights.money
            high["chp"][:], high["boiler"][:] = office.chp.electric_kw, office.boiler.heat_kw
            high["cooling"][:] = office.chiller.cooling_kw

    def update(self, problem: Problem) -> None:
        model, price, high, rhs = self.model, self.price, self.high, self.rhs
        storage, office = model.storage, model.office
        net_kw, paid_hours = problem.net_kw, model.hours * problem.within_period
        price["bought"][:], price["sold"][:] = problem.buy * paid_hours, -problem.sell * paid_hours
        price["stored"][:, -1] = -problem.terminal.missing_price
        if model.settled_kwh is not None:
            price["gained"][:] = -problem.terminal.gained_price
        high["charge"][:], high["discharge"][:] = model.most_battery_kw(problem, self.shared)
        if model.has_reserve:
            self.low["stored"][:] = problem.required_kwh
            high["short"][:] = problem.required_kwh - storage.floor_kwh

        # Every variable needs a finite range. These lie a little past what the machines can reach.
        most_import_kw = 1.05 * np.maximum(net_kw + self.most_demand_kw, 0.0)
        most_export_kw = 1.05 * np.maximum(self.most_supply_kw - net_kw, 0.0)
        np.minimum(most_import_kw, storage.import_kw, out=high["bought"])
        np.minimum(most_export_kw, storage.export_kw, out=high["sold"])
        if "excess" in high:
            price["excess"][:] = price["bought"] + storage.excess_price * model.hours
            high["excess"][:] = model.most_excess_kw(net_kw)
        if "spilt" in high:
            price["spilt"][:] = np.maximum(price["sold"], 0.0)
            high["spilt"][:] = most_export_kw - high["sold"]
        highest_kw = float(most_import_kw.max())
        for charge in range(len(problem.peaks_kw)):
            self._update_peak(problem, charge, highest_kw)

        rhs[_BALANCE], rhs[_BATTERY, :, 0] = net_kw, problem.stored_kwh
        if office and (climate := problem.climate):
            setpoint_c = office.building.setpoint_c
            price["chp"][:] = office.chp_price * paid_hours
            price["boiler"][:] = office.boiler_price * paid_hours
            self.low["warmth"][:] = climate.coldest_c - setpoint_c
            high["warmth"][:] = climate.warmest_c - setpoint_c
            gain_kw = office.building.loss_kw_per_k * (climate.air_c - setpoint_c)
            gain_kw[0] += self.first_heat_per_k * (climate.building_c - setpoint_c)
            rhs[_BUILDING] = gain_kw

    def _update_peak(self, problem: Problem, charge: int, highest_kw: float) -> None:
        """The rises add up to the last billing period's peak. Each earlier one's is priced in its last step."""
        peak_kw, price, low, high = problem.peaks_kw[charge], self.price, self.low, self.high
        most_kw, per_kw = 1.05 * max(highest_kw, peak_kw), self.model.demand_prices[charge]
        self.rhs[self.first_peak + charge, :, 0] = peak_kw
        low["headroom"][charge], high["headroom"][charge] = (problem.counts[charge] - 1.0) * most_kw, most_kw
        low["rise"][charge], high["rise"][charge] = 0.0, max(highest_kw - peak_kw, 0.0)
        price["headroom"][charge] = 0.0
        for step in problem.resets[charge].nonzero()[0].tolist():
            low["rise"][charge, :, step], high["rise"][charge, :, step:] = -most_kw, most_kw
            for part in (price["headroom"][charge], *(price[name] for name in self.imports)):
                part[:, step - 1] += per_kw

    def objective(self) -> float:
        """That of the last plan, as `Reference.objective`."""
        return (
            float((0.5 * self.vectors.curvature * self.x + self.vectors.price) @ self.x) / self.rows.shape[1]
        )

    def solve(self, problem: Problem) -> Plan | None:
        """The optimal plan, or None if the solver reaches it neither from the previous one nor from afresh."""
        self.update(problem)
        vectors, x, solution = self.vectors, self.x, self.solution
        if self.next_step:
            x[:], self.y[:] = x[self.next_step[0]], self.y[self.next_step[1]]
        self.iterations = kernels.solve(self.pattern, vectors, x, self.y, self.warmth)
        if self.iterations < 0:
            x[:], self.y[:] = 0.0, 0.0
            if self.warmth:
                self.warmth = 0.0
                return self.solve(problem)
            return None
        self.warmth = SHIFTED_START if self.next_step else WARM_START
        machines_kw = (solution[name].copy() for name in self.controls[2:])
        return Plan(solution["discharge"] - solution["charge"], *machines_kw)
