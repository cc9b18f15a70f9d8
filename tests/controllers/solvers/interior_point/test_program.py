import cvxpy as cp
import numpy as np
import pytest

from controllers.rules import Idle
from controllers.solvers.interior_point import program_kernels, shortcut
from controllers.solvers.interior_point.office_planner import OfficePlanner
from controllers.solvers.interior_point.outlook import problem_at
from controllers.solvers.interior_point.planner import DemandChargePlanner
from controllers.solvers.interior_point.program import program_for
from controllers.solvers.interior_point.reference import Reference
from controllers.solvers.planner import PlannerOptions
from plants import State
from plants.office import Office, OfficeState
from sweep.closed_loop import setting_for
from tests.controllers.strategies import random_net_kw, random_setting
from tests.rigs import synthetic_site


def random_office(rng, settle):
    def maybe(usual, *others):
        return usual if rng.random() < 0.7 else others[rng.integers(len(others))]

    return Office(
        battery={
            "capacity_kwh": maybe(98, 0, 400),
            "charge_efficiency": maybe(1, 0.9),
            "wear_per_kwh": maybe(0, 0.02),
            "settle": settle,
        },
        grid={"import_limit_kw": maybe(1000, 60), "export_limit_kw": maybe(1000, 0, 100)},
        tariff={
            "buy": maybe(0.131, {"06:00": 0.2, "22:00": 0.09}),
            "demand_charge_per_kw": maybe(100.01, 0, 2),
        },
        chp={"electric_kw": maybe(199, 0, 40)},
        boiler={"heat_kw": maybe(600, 0)},
        chiller={"cooling_kw": maybe(440, 0, 50)},
        weights={"comfort": maybe(0.8, 0, 50)},
    )


def assert_same_objective(planner, outlooks, shared):
    """One program meets all the problems in turn, so that it also starts warm from an unrelated solution."""
    shape = planner.model, outlooks[0].net_kw.shape[1], shared
    program, reference = program_for(*shape, shifts=not planner.model.office), Reference(*shape)
    for outlook in outlooks:
        assert program_kernels.solve(planner.known, outlook, program)
        reference.solve(problem_at(planner.known, outlook))
        assert program.objective() == pytest.approx(
            reference.objective(), rel=1e-5, abs=1e-5
        )  # Clarabel's accuracy
        if shared:
            assert np.ptp(np.stack(program.plan().powers_kw)[:, :, 0], axis=1) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("seed", range(24))
def test_office_plans_attain_the_reference_objective(seed):
    rng = np.random.default_rng(seed)
    office, scenarios = random_office(rng, settle=seed % 4 == 0), [1, 1, 3][seed % 3]
    site = synthetic_site(office, seed, start=f"2025-{1 + seed % 12:02}-01")
    planner = OfficePlanner(
        setting_for(site, office, Idle(), 0), PlannerOptions(terminal_value=rng.choice([0, 0.1]))
    )
    planner.lay_out(np.zeros((1, 96)))
    outlooks = []
    for step in rng.integers(0, 192, 4).tolist():  # some horizons run past the end of the period
        net_kw = site.actual("net", step, 96)
        stored_kwh = rng.uniform(office.battery.floor_kwh, office.battery.ceiling_kwh)
        state = OfficeState(stored_kwh, rng.uniform(0, 200), building_c=rng.uniform(18, 24))
        outlooks.append(
            planner.outlook(
                step, state, (state.peak_kw,), net_kw + rng.normal(0, 30, (scenarios, len(net_kw)))
            )
        )
    assert_same_objective(planner, outlooks, shared=seed % 6 != 5)


@pytest.mark.parametrize("seed", range(100, 124))
def test_storage_plans_attain_the_reference_objective(seed):
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(1, 30))
    setting = random_setting(rng, steps, settle=seed % 2 == 0, rules=seed // 3, demand=True)
    planner = DemandChargePlanner(setting, PlannerOptions())
    planner.lay_out(np.zeros((1, horizon := int(rng.integers(1, steps + 1)))))
    state, scenarios, outlooks = (
        State(setting.plant.battery.initial_kwh),
        int(rng.choice([1, 1, 2, 3, 4, 5, 8, 10])),
        [],
    )
    for step in rng.integers(0, steps, 3).tolist():
        net_kw = random_net_kw(rng, scenarios, min(horizon, steps - step))
        outlooks.append(
            planner.outlook(step, state, tuple(rng.uniform(0, 3, len(setting.demand.charges))), net_kw)
        )
    assert_same_objective(planner, outlooks, True)


def test_the_shortcut_takes_an_optimal_first_step_or_none():
    taken = 0
    for seed in range(200, 320):
        rng = np.random.default_rng(seed)
        steps = int(rng.integers(1, 20))
        setting = random_setting(rng, steps, settle=seed % 2 == 0, rules=seed // 3 * (seed % 2), demand=True)
        planner, net_kw = DemandChargePlanner(setting, PlannerOptions()), random_net_kw(rng, 1, steps)
        step, peaks_kw = steps // 2 * (seed % 4 > 0), tuple(rng.uniform(0, 4, len(setting.demand.charges)))
        planner.lay_out(net_kw := net_kw[:, step:])
        outlook = planner.outlook(step, setting.plant.initial_state(), peaks_kw, net_kw)
        if np.isnan(
            battery_kw := shortcut.first_step(shortcut.Shortcut.of(planner.model), planner.known, outlook)
        ):
            continue
        taken += 1
        problem, reference = (
            problem_at(planner.known, outlook),
            Reference(planner.model, 1, True),
        )
        reference.solve(problem)
        least, held = reference.objective(), cp.abs(reference.controls[0][0, 0] - battery_kw) <= 1e-7
        reference.program = cp.Problem(reference.program.objective, [*reference.constraints, held])
        reference.solve(problem)
        assert reference.objective() == pytest.approx(least, rel=1e-5, abs=1e-5), seed
    assert 20 < taken < 90
