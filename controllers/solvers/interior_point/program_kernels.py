"""One plan in compiled code: write a problem into the vectors of its `Program`, and solve that."""

from controllers.solvers.interior_point import kernels
from controllers.solvers.interior_point.cholesky_kernels import kernel
from controllers.solvers.interior_point.outlook import Known, Outlook, problem_at
from controllers.solvers.interior_point.problem import Problem
from controllers.solvers.interior_point.program import (
    BALANCE,
    BATTERY,
    BOILER,
    BOUGHT,
    BUILDING,
    CHARGE,
    CHP,
    DISCHARGE,
    EXCESS,
    GAINED,
    HEADROOM,
    PEAK,
    RISE,
    SHORT,
    SOLD,
    SPILT,
    STORED,
    WARMTH,
    Program,
)
from forecasts.numerics.compiling import compiled
from plants.parameters import Array

WARM_START = 0.9
"""How far towards the previous solution the solver starts."""
SHIFTED_START = 0.99
"""And where that solution is first moved on by a step."""
_SLACK = 1.05
"""Every variable needs a finite range. Those without a limit get this many times what the machines can reach."""


@kernel
def _update_battery(program: Program, problem: Problem) -> None:
    storage, price, high, (scenarios, steps) = (
        program.storage,
        program.price,
        program.high,
        problem.net_kw.shape,
    )
    for scenario in range(scenarios):
        program.rhs[scenario, 1, BATTERY] = problem.stored_kwh
        price[STORED, scenario, -1] = -problem.terminal.missing_price
        price[GAINED, scenario, -1] = -problem.terminal.gained_price
        for step in range(steps):
            net_kw, runs = problem.net_kw[scenario, step], problem.battery_runs[step]
            charge_kw, discharge_kw = storage.charge_kw * runs, storage.discharge_kw * runs
            if storage.charge_import_kw < storage.import_kw:
                charge_kw = min(max(-net_kw, 0.0), charge_kw)
            if storage.discharge_export_kw < storage.export_kw:
                discharge_kw = min(max(net_kw, 0.0), discharge_kw)
            high[CHARGE, scenario, step], high[DISCHARGE, scenario, step] = charge_kw, discharge_kw
            if len(problem.required_kwh):
                program.low[STORED, scenario, step] = problem.required_kwh[scenario, step]
                high[SHORT, scenario, step] = problem.required_kwh[scenario, step] - storage.floor_kwh
    if program.shared:  # a shared step may break a rule in some scenarios
        for control in (CHARGE, DISCHARGE):
            most_kw = 0.0
            for scenario in range(scenarios):
                most_kw = max(most_kw, high[control, scenario, 0])
            for scenario in range(scenarios):
                high[control, scenario, 0] = most_kw


@kernel
def _update_grid(program: Program, problem: Problem) -> float:
    """Return the highest import that any step allows."""
    storage, machines, price, high, highest_kw = (
        program.storage,
        program.machines,
        program.price,
        program.high,
        0.0,
    )
    for scenario in range(len(problem.net_kw)):
        for step in range(len(program.hours)):
            net_kw, hours = problem.net_kw[scenario, step], program.hours[step]
            paid_hours = hours * problem.within_period[step]
            bought, sold = problem.buy[step] * paid_hours, -problem.sell[step] * paid_hours
            price[BOUGHT, scenario, step], price[EXCESS, scenario, step] = (
                bought,
                bought + storage.excess_price * hours,
            )
            price[SOLD, scenario, step], price[SPILT, scenario, step] = sold, max(sold, 0.0)
            import_kw = _SLACK * max(net_kw + (storage.charge_kw + machines.chiller_kw), 0.0)
            export_kw = _SLACK * max(storage.discharge_kw + machines.chp_kw - net_kw, 0.0)
            high[BOUGHT, scenario, step] = min(import_kw, storage.import_kw)
            # The import limit may be passed for the load and the chiller, but not to charge.
            high[EXCESS, scenario, step] = max(net_kw + machines.chiller_kw - storage.import_kw, 0.0)
            high[SOLD, scenario, step] = min(export_kw, storage.export_kw)
            high[SPILT, scenario, step] = max(export_kw - storage.export_kw, 0.0)
            program.rhs[scenario, 1 + step, BALANCE], highest_kw = net_kw, max(highest_kw, import_kw)
    return highest_kw


@kernel
def _update_peaks(program: Program, problem: Problem, highest_kw: float) -> None:
    """The rises add up to the last billing period's peak. Each earlier one's is priced in its last step."""
    price, low, high = program.price, program.low, program.high
    for charge in range(len(problem.peaks_kw)):
        peak_kw, headroom, rise = problem.peaks_kw[charge], HEADROOM + 2 * charge, RISE + 2 * charge
        most_kw = _SLACK * max(highest_kw, peak_kw)
        for scenario in range(len(problem.net_kw)):
            program.rhs[scenario, 1, PEAK + charge], most_rise_kw = peak_kw, max(highest_kw - peak_kw, 0.0)
            for step in range(len(program.hours)):
                price[headroom, scenario, step] = low[rise, scenario, step] = 0.0
                low[headroom, scenario, step] = 0.0 if problem.counts[charge, step] else -most_kw
                if problem.resets[charge, step]:
                    low[rise, scenario, step], most_rise_kw = -most_kw, most_kw
                    for part in (headroom, BOUGHT, EXCESS):
                        price[part, scenario, step - 1] += program.demand_prices[charge]
                high[headroom, scenario, step], high[rise, scenario, step] = most_kw, most_rise_kw


@kernel
def _update_building(program: Program, problem: Problem) -> None:
    machines, climate, setpoint_c = program.machines, problem.climate, program.machines.setpoint_c
    for scenario in range(len(problem.net_kw)):
        for step in range(len(climate.air_c)):
            paid_hours = program.hours[step] * problem.within_period[step]
            program.price[CHP, scenario, step] = machines.chp_price * paid_hours
            program.price[BOILER, scenario, step] = machines.boiler_price * paid_hours
            program.low[WARMTH, scenario, step] = climate.coldest_c[step] - setpoint_c
            program.high[WARMTH, scenario, step] = climate.warmest_c[step] - setpoint_c
            gain_kw = machines.loss_kw_per_k * (climate.air_c[step] - setpoint_c)
            if step == 0:
                gain_kw += machines.first_heat_per_k * (climate.building_c - setpoint_c)
            program.rhs[scenario, 1 + step, BUILDING] = gain_kw


@kernel
def _shift(x: Array, y: Array) -> None:
    """Move a solution on by a step. The last step's values stand for themselves."""
    for scenario in range(len(y)):
        for step in range(x.shape[2] - 1):
            for variable in range(len(x)):
                x[variable, scenario, step] = x[variable, scenario, step + 1]
            for equation in range(y.shape[2]):
                y[scenario, 1 + step, equation] = y[scenario, 2 + step, equation]


@kernel
def _average_first_step(x: Array, first_kw: Array) -> None:
    for power in range(len(first_kw)):
        summed_kw = 0.0
        for scenario in range(x.shape[1]):
            summed_kw += x[DISCHARGE + power, scenario, 0] - (0.0 if power else x[CHARGE, scenario, 0])
        first_kw[power] = summed_kw / x.shape[1]


@compiled
def solve(known: Known, outlook: Outlook, program: Program) -> bool:
    """Leave the optimal plan in `program`, if the solver reaches it from the previous one or else from afresh."""
    problem = problem_at(known, outlook)
    _update_battery(program, problem)
    _update_peaks(program, problem, _update_grid(program, problem))
    _update_building(program, problem)
    if program.shifts:
        _shift(program.x, program.y)
    size, rows = program.x.size, program.y.size
    vectors = kernels.Vectors(
        program.curvature.reshape(size),
        program.price.reshape(size),
        program.rhs.reshape(rows),
        program.low.reshape(size),
        program.high.reshape(size),
    )
    x, y = program.x.reshape(size), program.y.reshape(rows)
    while kernels.solve(program.pattern, vectors, program.iterate, x, y, program.warmth[0]) < 0:
        if program.warmth[0] == 0.0:
            return False
        program.warmth[0] = 0.0
    program.warmth[0] = SHIFTED_START if program.shifts else WARM_START
    _average_first_step(program.x, program.first_kw)
    return True
