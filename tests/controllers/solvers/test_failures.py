"""A solver that cannot be called fails the run. One that finds no optimum falls back, except in hindsight."""

from types import SimpleNamespace

import cvxpy as cp
import pytest
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import sweep
from controllers.scenario_approach.controller import AffinePolicy
from controllers.scenario_approach.law import Simplex
from controllers.sddp import reference as sddp_reference
from controllers.solvers.highs import solved
from controllers.solvers.interior_point import kernels as peak_kernels

VILLA = {"site.days": 1, "site.step": "4h", "site.history_days": 14, "plant.kind": "villa"}
REFERENCE = VILLA | {"controller.solver": "reference"}
DEMAND = {"plant.tariff.demand_charge_per_kw": 5}
APPROACH = {"controller.kind": "scenario_approach", "controller.scenarios": 5}
SDDP = {"controller.kind": "sddp", "controller.iterations": 1, "controller.quantiles": 2}
ON_HIGHS = {
    "mpc": {"controller.kind": "mpc"},
    "scenario_mpc": {"controller.kind": "scenario_mpc", "controller.scenarios": 2},
    "scenario_approach": APPROACH,
    "sddp": SDDP,
}
HINDSIGHT = {"controller.kind": "hindsight"}
CONTROLLERS = ON_HIGHS | {
    "mpc on Clarabel": DEMAND | {"controller.kind": "mpc"},
    "hindsight": HINDSIGHT,
    "hindsight on Clarabel": DEMAND | HINDSIGHT,
}
PLUG_IN = """
import cvxpy as cp

from controllers import Controller, Decision

class OnTwoThreads(Controller):
    uses_forecast = False

    def decide(self, seen):
        power_kw = cp.Variable()
        cp.Problem(cp.Minimize(power_kw), [power_kw >= 0]).solve(solver=cp.HIGHS, threads=2)
        return Decision(battery_kw=float(power_kw.value))
"""


def only_run(folder, keys):
    [run] = sweep.run({}, folder, workers=0, overrides=keys).runs.itertuples()
    return run


def test_highs_serves_a_plug_in_on_two_threads_and_us_on_one_in_either_order(tmp_path):
    (tmp_path / "own.py").write_text(PLUG_IN)
    own = VILLA | {"controller.kind": f"{tmp_path / 'own.py'}:OnTwoThreads"}
    expected = only_run(tmp_path / "fast", VILLA | HINDSIGHT).cost
    for turn in range(2):
        ours = only_run(tmp_path / f"ours-{turn}", REFERENCE | HINDSIGHT)
        assert (ours.status, ours.fallback_rate, ours.cost) == ("ok", 0, pytest.approx(expected))
        assert only_run(tmp_path / f"own-{turn}", own).status == "ok"
    assert only_run(tmp_path / "mpc", REFERENCE).fallback_rate == 0


def test_an_infeasible_program_is_no_error():
    power_kw = cp.Variable()
    assert not solved(cp.Problem(cp.Minimize(power_kw), [power_kw >= 1, power_kw <= 0]))


@pytest.fixture
def out_of_order(monkeypatch):
    def refuse(*_, **__):
        raise cp.SolverError("out of order")

    monkeypatch.setattr(SolvingChain, "solve_via_data", refuse)


@pytest.mark.usefixtures("out_of_order")
@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_solver_that_cannot_be_called_fails_the_run(name, tmp_path):
    run = only_run(tmp_path, REFERENCE | CONTROLLERS[name])
    assert run.status == "failed" and "out of order" in run.error


@pytest.mark.usefixtures("out_of_order")
@pytest.mark.parametrize(
    ("keys", "giving_up"),
    [
        (DEMAND, [(peak_kernels, "MOST_ITERATIONS", 0)]),
        (APPROACH, [(Simplex, "solve", lambda *_: None), (AffinePolicy, "law", lambda *_: None)]),
    ],
    ids=["interior point", "simplex"],
)
def test_also_where_it_steps_in_for_a_compiled_solver(keys, giving_up, tmp_path, monkeypatch):
    for patch in giving_up:
        monkeypatch.setattr(*patch)
    run = only_run(tmp_path, VILLA | keys)
    assert run.status == "failed" and "out of order" in run.error


def test_an_arithmetic_error_in_sddp_fails_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(sddp_reference.Program, "iterate", lambda *_: 1 / 0)
    run = only_run(tmp_path, REFERENCE | SDDP)
    assert run.status == "failed" and "ZeroDivisionError" in run.error


@pytest.fixture
def no_optimum(monkeypatch):
    """HiGHS gets a constraint that nothing meets, and Clarabel stalls."""
    build, never = cp.Problem.__init__, cp.Variable(nonneg=True) <= -1
    monkeypatch.setattr(
        cp.Problem, "__init__", lambda self, options, limits=(): build(self, options, [*limits, never])
    )
    stalled = SimpleNamespace(status="InsufficientProgress")
    monkeypatch.setattr(CLARABEL, "solve_via_data", lambda *_, **__: stalled)


@pytest.mark.usefixtures("no_optimum")
@pytest.mark.parametrize("name", CONTROLLERS)
def test_with_no_optimum_a_step_falls_back_but_hindsight_fails(name, tmp_path):
    run = only_run(tmp_path, REFERENCE | CONTROLLERS[name])
    if name.startswith("hindsight"):
        assert run.status == "failed" and "no optimum for the whole period" in run.error
    else:
        assert (run.status, run.fallback_rate) == ("ok", 1)
