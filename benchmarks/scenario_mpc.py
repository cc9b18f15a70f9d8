"""Two-stage MPC on the villa: 49 scenarios of 96 steps, over four synthetic days.

The baseline is the same linear program kept in highspy. It is built once, has five variables for each step of
each scenario and one for the shared power, and gets only new bounds and prices at each step, so that the dual
simplex starts from the previous basis. Decisions are timed on the same problems on both sides: the consecutive
ones of one run that have a full horizon. Our first step must reach the baseline's optimum, or the benchmark
stops. The second baseline builds the program in cvxpy at each step and solves it with HiGHS, on every 24th.
"""

import time
from collections.abc import Callable, Iterator

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

from benchmarks.runs import Run
from benchmarks.timing import Ratio, cpu_seconds
from controllers import Decision, Observation, Policy, Setting
from controllers.scenario_mpc import ScenarioMpc
from controllers.solvers.convex import curve_kernels, reference, scenario_kernels
from controllers.solvers.convex.planner import ConvexPlanner
from controllers.solvers.convex.problem import Problem
from controllers.solvers.highs import solved
from controllers.solvers.storage_model import StorageModel

STEPS, SCENARIOS = 96, 49
STUDY = {"plant.kind": "villa", "site.days": 4, "controller.kind": "scenario_mpc"}


class KeptProgram:
    """Columns: charge, discharge, bought, sold and stored, each by step and scenario; then the shared power."""

    def __init__(self, model: StorageModel) -> None:
        self.hours, cells = model.hours, STEPS * SCENARIOS
        one, first = sparse.eye(cells), sparse.eye(SCENARIOS, cells)
        gained, drawn = model.hours * model.charge_efficiency, model.hours / model.discharge_efficiency
        matrix = sparse.bmat(
            [
                [-one, one, one, -one, None, None],
                [-gained * one, drawn * one, None, None, one - sparse.eye(cells, k=-SCENARIOS), None],
                [-first, first, None, None, None, -np.ones((SCENARIOS, 1))],
            ],
            format="csc",
        )
        lowest = [0, 0, 0, 0, model.floor_kwh]
        highest = [model.charge_kw, model.discharge_kw, model.import_kw, model.export_kw, model.ceiling_kwh]
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.zeros(matrix.shape[1])
        lp.col_lower_ = np.append(np.repeat(lowest, cells), -model.charge_kw)
        lp.col_upper_ = np.append(np.repeat(highest, cells), model.discharge_kw)
        lp.row_lower_ = lp.row_upper_ = np.zeros(matrix.shape[0])
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("threads", 1)
        self.highs.passModel(lp)
        self.rows = np.arange(cells + SCENARIOS, dtype=np.int32)
        self.priced = np.arange(2 * cells, 4 * cells, dtype=np.int32)
        self.shared = 5 * cells

    def first_step(self, problem: Problem) -> float:
        """Steps past the end of the period have no load and no price."""
        missing = STEPS - len(problem.buy)
        sides = np.append(np.pad(problem.net_kw, [(0, missing), (0, 0)]), [problem.stored_kwh] * SCENARIOS)
        prices = np.pad([problem.buy, -problem.sell], [(0, 0), (0, missing)]) * self.hours
        self.highs.changeRowsBounds(len(self.rows), self.rows, sides, sides)
        self.highs.changeColsCost(len(self.priced), self.priced, np.repeat(prices, SCENARIOS))
        self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return float(self.highs.getSolution().col_value[self.shared])

    def cost(self, problem: Problem, held_kw: float | None = None) -> float:
        """The optimum; once a first step is held, it stays so."""
        if held_kw is not None:
            self.highs.changeColBounds(self.shared, held_kw - 1e-9, held_kw + 1e-9)
        self.first_step(problem)
        return float(self.highs.getObjectiveValue()) / SCENARIOS


class _KeptPlanner(ConvexPlanner):
    kept: KeptProgram | None = None

    def decide(self, seen: Observation) -> Decision:
        self.kept = self.kept or KeptProgram(self.model)
        problem = self.problem(seen.step, seen.state.stored_kwh, self.paths(seen))
        return Decision(battery_kw=self.kept.first_step(problem))


class InHighspy(ScenarioMpc):
    def start(self, setting: Setting) -> Policy:
        return _KeptPlanner(setting, self.aim())


CURVES = curve_kernels.Curves.room_for(SCENARIOS, STEPS)
KINKS = scenario_kernels.room_for_kinks(CURVES)


def _first_step(model: StorageModel, problem: Problem) -> float:
    """With nothing reused from the step before."""
    curve_kernels.begin(model, problem, 1, CURVES)
    now = problem.net_kw[0], problem.buy[0], problem.sell[0], problem.stored_kwh
    return scenario_kernels.first_step(model, CURVES, KINKS, 0, *now, False)


def _problems(run: Run) -> tuple[StorageModel, list[Problem]]:
    planner, stored_kwh, problems = (
        ConvexPlanner(run.setting, run.controller.aim()),
        run.plant.battery.initial_kwh,
        [],
    )
    for step, forecast in enumerate(run.feed()):
        if forecast.steps == STEPS:
            problems.append(planner.problem(step, stored_kwh, forecast.scenarios(SCENARIOS)))
            battery_kw = _first_step(planner.model, problems[-1])
            stored_kwh = run.plant.battery.stored_after(stored_kwh, battery_kw, planner.model.hours)
    return planner.model, problems


def _mean_seconds(decide: Callable[[Problem], object], problems: list[Problem]) -> float:
    """After one problem that warms the solver up."""
    decide(problems[0])
    started = time.process_time()
    for problem in problems[1:]:
        decide(problem)
    return (time.process_time() - started) / (len(problems) - 1)


def measure() -> Iterator[Ratio]:
    run = Run(STUDY)
    model, problems = _problems(run)
    for problem in problems[::96]:
        kept, ours_kw = KeptProgram(model), _first_step(model, problem)
        np.testing.assert_allclose(kept.cost(problem), kept.cost(problem, ours_kw), atol=1e-6)

    def rebuilt(problem: Problem) -> None:
        cost, constraints, *_ = reference.program(model, problem)
        assert solved(cp.Problem(cp.Minimize(cost), constraints))

    work = f"a `scenario_mpc` decision, `villa`, {SCENARIOS} × {STEPS}"
    ours = cpu_seconds(lambda: [_first_step(model, each) for each in problems])
    ours /= len(problems)
    warm = "the LP kept in highspy, warm-started"
    yield Ratio(work, warm, ours, _mean_seconds(KeptProgram(model).first_step, problems), at_least=200)
    yield Ratio(work, "cvxpy and HiGHS, rebuilt at each step", ours, _mean_seconds(rebuilt, problems[::24]))
    whole = run.typical().seconds, run.timed(InHighspy()).seconds
    yield Ratio("a whole run of it, four days", warm, *whole, at_least=100)
