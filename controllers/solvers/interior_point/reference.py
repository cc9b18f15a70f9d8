"""The quadratic program in cvxpy, parametrised, for Clarabel (Schmitt, Rodemann and Adamy, eq. 2 to 9).

    minimise    Σ Δt·(bill(grid) + gas + comfort·(θ − setpoint)² + cycling·|battery| + wear)
                + Σ over billing periods of  demand_price·max(0, max of grid in its hours − its peak so far)
                + Σ reserve_price·(required − stored)⁺ + terminal(stored[−1])
    subject to  grid = net + chiller − chp − battery
                the battery's and the building's dynamics and limits

Arrays are shaped (scenarios, steps), the objective is the mean over scenarios, and all may share the first step.
"""

import warnings

import cvxpy as cp
import numpy as np

from controllers.solvers.interior_point.problem import Model, Plan, Problem
from controllers.solvers.storage_model import StorageModel
from plants.office import Office
from plants.parameters import Array

MOST_ITERATIONS = 200


class Reference:
    def __init__(self, model: Model, scenarios: int, shared: bool) -> None:
        self.model, self.shared = model, shared
        storage, shape = model.storage, (scenarios, len(model.hours))
        self.hours = np.broadcast_to(model.hours, shape)
        self.given = {
            name: cp.Parameter(shape) for name in ("net", "air", "coldest", "warmest", "most_excess")
        }
        self.given |= {name: cp.Parameter(shape) for name in ("buy", "sell", "spill", "paid_hours")}
        self.given |= {name: cp.Parameter() for name in ("stored", "building", "gained_price")}
        self.given |= {name: cp.Parameter(shape) for name in ("most_charge", "most_discharge", "required")}
        self.given["missing_premium"] = cp.Parameter(nonneg=True)
        given = self.given

        charge, discharge, bought, sold = (cp.Variable(shape, nonneg=True) for _ in range(4))
        stored = cp.Variable(shape)
        drawn = cp.multiply(self.hours, discharge) / storage.discharge_efficiency
        gained = cp.multiply(self.hours, charge) * storage.charge_efficiency - drawn
        self.controls = [discharge - charge]
        self.constraints = [
            stored == _before(stored, given["stored"]) + gained,
            stored >= storage.floor_kwh,
            stored <= storage.ceiling_kwh,
            charge <= given["most_charge"],
            discharge <= given["most_discharge"],
        ]
        cost = (
            cp.multiply(given["buy"], bought)
            - cp.multiply(given["sell"], sold)
            + storage.wear_per_kwh * drawn
        )
        cost += model.cycling_price * cp.multiply(self.hours, charge + discharge)
        grid = given["net"] + charge - discharge
        tied = [charge, discharge]
        if model.office:
            own_cost, own_kw = self._building(model.office, shape)
            cost, grid, tied = cost + own_cost, grid + own_kw, tied + self.controls[1:]
        if np.isfinite(storage.export_kw):
            spilt = cp.Variable(shape, nonneg=True)
            cost, grid = cost + cp.multiply(given["spill"], spilt), grid + spilt
            self.constraints.append(sold <= storage.export_kw)
        if np.isfinite(storage.import_kw):
            excess = cp.Variable(shape, nonneg=True)
            cost += storage.excess_price * cp.multiply(self.hours, excess)
            self.constraints += [bought <= storage.import_kw + excess, excess <= given["most_excess"]]
        self.constraints.append(grid == bought - sold)
        if shared and scenarios > 1:
            self.constraints += [each[1:, 0] == each[:-1, 0] for each in tied]
        if model.has_reserve:
            cost += storage.reserve_price * cp.pos(given["required"] - stored)
        total = cp.sum(cost)
        for index, price in enumerate(model.demand_prices):
            rise = cp.Variable((scenarios, model.most_resets + 1), nonneg=True)
            free = given[f"free_{index}"] = cp.Parameter(shape)
            billed_in = given[f"billed_in_{index}"] = cp.Parameter((model.most_resets + 1, shape[1]))
            self.constraints.append(bought <= free + rise @ billed_in)
            total += price * cp.sum(rise)
        total -= given["gained_price"] * cp.sum(stored[:, -1])
        if model.settled_kwh is not None:
            total -= given["missing_premium"] * cp.sum(cp.minimum(stored[:, -1], model.settled_kwh))
        self.program = cp.Problem(cp.Minimize(total / scenarios), self.constraints)

    def _building(self, office: Office, shape: tuple[int, int]) -> tuple[cp.Expression, cp.Expression]:
        """Add the building, and return its cost and its electric load in each step."""
        given, building = self.given, office.building
        chp, boiler, cooling = (cp.Variable(shape, nonneg=True) for _ in range(3))
        warmth = cp.Variable(shape)
        inside = building.setpoint_c + warmth
        decay = np.exp(-building.loss_kw_per_k * self.hours / building.capacity_kwh_per_k)
        heat = chp / office.chp.power_to_heat + boiler - cooling
        gain = heat + building.loss_kw_per_k * given["air"]
        heat_per_k = building.loss_kw_per_k / (1 - decay)  # in kW, the equation is better scaled than in K
        self.controls += [chp, boiler, cooling]
        self.constraints += [
            cp.multiply(heat_per_k, inside - cp.multiply(decay, _before(inside, given["building"]))) == gain,
            inside >= given["coldest"],
            inside <= given["warmest"],
            chp <= office.chp.electric_kw,
            boiler <= office.boiler.heat_kw,
            cooling <= office.chiller.cooling_kw,
        ]
        gas = cp.multiply(given["paid_hours"], office.chp_price * chp + office.boiler_price * boiler)
        discomfort = cp.multiply(self.hours, cp.square(warmth))
        return (
            gas + office.weights.comfort / office.weights.money * discomfort,
            cooling / office.chiller.efficiency_ratio - chp,
        )

    def solve(self, problem: Problem) -> Plan | None:
        """The optimal plan, or None if Clarabel does not reach it."""
        paid_hours = self.model.hours * problem.within_period
        most_charge_kw, most_discharge_kw = _most_battery_kw(self.model.storage, problem, self.shared)
        values: dict[str, Array | float] = {
            "net": problem.net_kw,
            # The import limit may be passed for the load and the chiller, but not to charge.
            "most_excess": np.maximum(
                problem.net_kw + self.model.most_chiller_kw - self.model.storage.import_kw, 0.0
            ),
            "buy": problem.buy * paid_hours,
            "sell": problem.sell * paid_hours,
            "spill": np.maximum(-problem.sell, 0) * paid_hours,
            "paid_hours": paid_hours,
            "stored": problem.stored_kwh,
            "most_charge": most_charge_kw,
            "most_discharge": most_discharge_kw,
            "required": problem.required_kwh if self.model.has_reserve else 0.0,
            "gained_price": problem.terminal.gained_price,
            "missing_premium": problem.terminal.missing_price - problem.terminal.gained_price,
        }
        climate = problem.climate[:4] if self.model.office else (0.0,) * 4
        values |= zip(("air", "coldest", "warmest", "building"), climate, strict=True)
        out_of_reach_kw = (
            1 + max(problem.net_kw.max(), 0) + self.model.storage.charge_kw + self.model.most_chiller_kw
        )
        for index, peak_kw in enumerate(problem.peaks_kw):
            period, counts = np.cumsum(problem.resets[index]), problem.counts[index]
            values[f"free_{index}"] = np.where(counts, peak_kw * (period == 0), out_of_reach_kw)
            values[f"billed_in_{index}"] = (
                counts * (period == np.arange(self.model.most_resets + 1.0)[:, None]) * 1.0
            )
        for name, parameter in self.given.items():
            parameter.value = np.broadcast_to(values[name], parameter.shape)
        # A long plan is solved once, and parametrising it would cost far more than it saves.
        if not _solved(self.program, once=problem.net_kw.size > 1000):
            return None
        return Plan(*(each.value for each in self.controls))

    def objective(self) -> float:
        """That of the last plan: the mean over scenarios, without the charges on the peaks so far."""
        return float(self.program.value)


def _most_battery_kw(storage: StorageModel, problem: Problem, shared: bool) -> tuple[Array, Array]:
    """The most charge and discharge in each step. A shared step may break a rule in some scenarios."""

    def within(most_kw: Array, there_kw: Array) -> Array:
        allowed_kw = np.minimum(np.maximum(there_kw, 0.0), most_kw)
        if shared:
            allowed_kw[:, 0] = allowed_kw[:, 0].max()
        return allowed_kw

    charge_kw, discharge_kw = (
        storage.charge_kw * problem.battery_runs,
        storage.discharge_kw * problem.battery_runs,
    )
    if storage.charge_import_kw < storage.import_kw:
        charge_kw = within(charge_kw, -problem.net_kw)
    if storage.discharge_export_kw < storage.export_kw:
        discharge_kw = within(discharge_kw, problem.net_kw)
    return charge_kw, discharge_kw


def _solved(program: cp.Problem, once: bool) -> bool:
    """Whether Clarabel reached the optimum. If it cannot be called, that error is raised.

    These are the three parts of `program.solve`, which raises the same error whether Clarabel is missing or
    merely stalls on a hard problem.
    """
    options = {"max_iter": MOST_ITERATIONS, "max_threads": 1}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        data, chain, inverse = program.get_problem_data(cp.CLARABEL, ignore_dpp=once, solver_opts=options)
        answer = chain.solve_via_data(program, data, warm_start=True, solver_opts=options)
        if str(answer.status) in ("NumericalError", "InsufficientProgress"):
            return False
        program.unpack_results(answer, chain, inverse)
    return program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)  # the latter is still good to 5e-5


def _before(after: cp.Expression, initial: cp.Parameter) -> cp.Expression:
    """A state at the start of each step, from its values at the ends."""
    first = initial * np.ones((after.shape[0], 1))
    return cp.hstack([first, after[:, :-1]]) if after.shape[1] > 1 else first
