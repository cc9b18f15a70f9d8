"""The program of `reference`, in the form that `kernels` solves. It is set up once; `program_kernels` updates it.

Each step has an equation for the power balance, the battery, the building if there is one, and each demand charge.
A charge's peak so far is the import plus a headroom, and can only rise. In a step that does not count, the headroom
may be negative; where a billing period starts, the peak may fall. Tying each step to its neighbours alone keeps the
factor narrow.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.solvers.interior_point.kernels import Iterate, iterate_for
from controllers.solvers.interior_point.normal_matrix import Entries, Integers, Pattern, analyse
from controllers.solvers.interior_point.problem import Model, Plan
from controllers.solvers.lanes import LANES
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array

(
    CHARGE,
    DISCHARGE,
    CHP,
    BOILER,
    COOLING,
    BOUGHT,
    EXCESS,
    SOLD,
    SPILT,
    STORED,
    SHORT,
    GAINED,
    WARMTH,
    HEADROOM,
) = range(14)
"""A step's variables. The battery holds STORED less SHORT, which it lacks of the reserve. Where energy is settled,
GAINED is what the last step leaves above that level, and STORED the rest. WARMTH is above the setpoint."""
RISE = HEADROOM + 1
"""These two repeat for each demand charge."""
BALANCE, BATTERY, BUILDING, PEAK = range(4)
"""A step's equations. The last repeats for each demand charge."""
_CONTROLS = BOUGHT
"""How many variables come first, and are tied where scenarios share a step."""

Term = tuple[int, int, float | Array]
"""An equation, a variable, and its coefficient in each step."""


class Machines(NamedTuple):
    """What the office adds to a program's vectors. The defaults stand for none."""

    chp_kw: float = 0.0
    chiller_kw: float = 0.0
    """Both are the most electric power."""
    chp_price: float = 0.0
    boiler_price: float = 0.0
    setpoint_c: float = 0.0
    loss_kw_per_k: float = 0.0
    first_heat_per_k: float = 0.0
    """The heat in the first step that a kelvin of the building's present warmth is worth."""


class Program(NamedTuple):
    """The vectors of variables are shaped (variables, scenarios, steps). A plant ignores those that it lacks."""

    storage: StorageModel
    machines: Machines
    hours: Array
    demand_prices: Array
    shared: bool
    shifts: bool
    """Whether each problem is expected to start one even step after the one before."""
    curvature: Array
    price: Array
    low: Array
    high: Array
    x: Array
    rhs: Array
    """Shaped (scenarios, 1 + steps, equations), like y. A scenario's ties to the one before come first."""
    y: Array
    warmth: Array
    """One number: how far towards x and y the next solve starts."""
    first_kw: Array
    """The last plan's first step, as the mean over scenarios of each of a `Plan`'s powers."""
    pattern: Pattern
    iterate: Iterate

    def objective(self) -> float:
        """That of the last plan, as `Reference.objective`."""
        return float(np.vdot(0.5 * self.curvature * self.x + self.price, self.x)) / len(self.rhs)

    def plan(self) -> Plan:
        machines_kw = self.x[CHP:_CONTROLS].copy() if len(self.first_kw) > 1 else ()
        return Plan(self.x[DISCHARGE] - self.x[CHARGE], *machines_kw)


def program_for(model: Model, scenarios: int, shared: bool, shifts: bool = False) -> Program:
    storage, office, hours, charges = model.storage, model.office, model.hours, len(model.demand_prices)
    curvature, price, low, high, x = np.zeros((5, HEADROOM + 2 * charges, scenarios, len(hours)))
    rhs, y = np.zeros((2, scenarios, 1 + len(hours), max(PEAK + charges, _CONTROLS)))
    price[CHARGE] = hours * model.cycling_price
    price[DISCHARGE] = hours * (model.cycling_price + storage.wear_per_kwh / storage.discharge_efficiency)
    price[RISE::2], price[SHORT] = model.demand_prices[:, None, None], storage.reserve_price
    low[STORED], high[STORED] = storage.floor_kwh, storage.ceiling_kwh
    if model.settled_kwh is not None:
        high[STORED, :, -1], high[GAINED, :, -1] = model.settled_kwh, storage.ceiling_kwh - model.settled_kwh
    if office:
        curvature[WARMTH] = 2 * hours * office.weights.comfort / office.weights.money
        high[CHP], high[BOILER] = office.chp.electric_kw, office.boiler.heat_kw
        high[COOLING] = office.chiller.cooling_kw
    pattern = analyse(_entries(model, x.shape, y.shape, shared))
    constants = storage, _machines(model), hours, model.demand_prices, shared, shifts
    vectors, first_kw = (curvature, price, low, high, x, rhs, y), np.zeros(4 if office else 1)
    return Program(*constants, *vectors, np.zeros(1), first_kw, pattern, iterate_for(pattern))


def _machines(model: Model) -> Machines:
    if not (office := model.office):
        return Machines()
    building, decay = office.building, office.building.decay(model.hours[0])
    numbers = Machines(
        office.chp.electric_kw,
        model.most_chiller_kw,
        office.chp_price,
        office.boiler_price,
        building.setpoint_c,
        building.loss_kw_per_k,
        decay * (building.loss_kw_per_k / (1 - decay)),
    )
    return Machines._make(map(float, numbers))


def _terms(model: Model) -> tuple[list[Term], list[Term]]:
    """Those of a step's variables in its own equations, and in the next step's."""
    storage, office, hours = model.storage, model.office, model.hours
    now: list[Term] = [
        *((BALANCE, supply, 1.0) for supply in (DISCHARGE, BOUGHT, EXCESS)),
        *((BALANCE, demand, -1.0) for demand in (CHARGE, SOLD, SPILT)),
        (BATTERY, STORED, 1.0),
        (BATTERY, SHORT, -1.0),
        (BATTERY, GAINED, 1.0 * (np.arange(len(hours)) == len(hours) - 1)),
        (BATTERY, CHARGE, -hours * storage.charge_efficiency),
        (BATTERY, DISCHARGE, hours / storage.discharge_efficiency),
    ]
    next_step: list[Term] = [(BATTERY, STORED, -1.0), (BATTERY, SHORT, 1.0)]
    for charge in range(len(model.demand_prices)):
        level = BOUGHT, EXCESS, HEADROOM + 2 * charge
        now += [*((PEAK + charge, part, 1.0) for part in level), (PEAK + charge, RISE + 2 * charge, -1.0)]
        next_step += [(PEAK + charge, part, -1.0) for part in level]
    if office:  # the building's equation is in kW of heat
        decay = np.array([office.building.decay(each) for each in hours])
        heat_per_k = office.building.loss_kw_per_k / (1 - decay)
        now += [
            (BALANCE, CHP, 1.0),
            (BALANCE, COOLING, -1 / office.chiller.efficiency_ratio),
            (BUILDING, WARMTH, heat_per_k),
            (BUILDING, CHP, -1 / office.chp.power_to_heat),
            (BUILDING, BOILER, -1.0),
            (BUILDING, COOLING, 1.0),
        ]
        next_step.append((BUILDING, WARMTH, -decay * heat_per_k))
    lacks = {
        EXCESS: storage.import_kw == math.inf,
        SPILT: storage.export_kw == math.inf,
        SHORT: not model.has_reserve,
        GAINED: model.settled_kwh is None,
    }
    return [term for term in now if not lacks.get(term[1])], [
        term for term in next_step if not lacks.get(term[1])
    ]


def _entries(model: Model, x_shape: tuple[int, ...], y_shape: tuple[int, ...], shared: bool) -> Entries:
    """A block is a segment of a scenario's steps. There are as few as fill all lanes."""
    (_, scenarios, steps), equations = x_shape, y_shape[2]
    length = math.ceil(steps / (LANES // math.gcd(scenarios, LANES)))
    parts = []

    def add(
        row: tuple[Integers | int, ...],
        column: tuple[Integers | int, ...],
        value: Array | float,
        slot: Integers | int,
    ) -> None:
        variable, scenario, step = column
        places = np.ravel_multi_index(row, y_shape), np.ravel_multi_index(column, x_shape)
        block, column_slot = step // length * scenarios + scenario, variable * length + step % length
        parts.append([each.ravel() for each in np.broadcast_arrays(*places, value, block, column_slot, slot)])

    # A block's balances go first, which fills in nothing. Its other rows go from the last step to the first.
    every, first_tie = np.arange(scenarios)[:, None], (length + 2) * equations + length
    for later, terms in enumerate(_terms(model)):
        for equation, variable, coefficient in terms:
            values = np.broadcast_to(coefficient, steps)[later:]
            step = np.flatnonzero(values)
            from_last = length - step % length - later
            slot = step % length if equation == BALANCE else length + from_last * equations + equation
            add((every, 1 + step + later, equation), (variable, every, step), values[step], slot)
    for control in range((_CONTROLS if model.office else CHP) if shared else 0):
        add((every[1:], 0, control), (control, every[1:], 0), 1.0, first_tie + control)
        add((every[1:], 0, control), (control, every[:-1], 0), -1.0, first_tie + _CONTROLS + control)
    return Entries._make(map(np.concatenate, zip(*parts, strict=True)))
