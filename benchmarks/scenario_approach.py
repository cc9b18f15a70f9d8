"""The scenario approach on the street lights: 1,000 scenarios of 12 steps and d = 3, over a synthetic day.

The strongest usual method is row generation in highspy (see `row_generation`): one small model is kept through the
rounds of a decision and started warm, and NumPy finds the violated rows. It and ours alternate, on the problems of
one run that have a full horizon. The second baseline is `controller.solver = "reference"`: the full linear program,
built in cvxpy at each step as researchers usually write it, and solved by HiGHS. It and ours get every third of
those problems. All must reach the same cost bound, or the benchmark stops.
"""

import time
from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from benchmarks.row_generation import RowGeneration
from benchmarks.runs import Run
from benchmarks.timing import Ratio, cpu_seconds, in_alternation
from controllers import Controller, Decision, Observation
from controllers.scenario_approach import reference
from controllers.scenario_approach.controller import AffinePolicy
from controllers.scenario_approach.problem import Layout, Problem, Solution
from plants.parameters import Array

STEPS, SCENARIOS = 12, 1000
WORK = "a `scenario_approach` decision, 1,000 × 12, d = 3"
STUDY = {
    "plant.kind": "street_lighting",
    "site.days": 1,
    "site.synthetic.pv_kwp": 10,
    "controller.kind": "scenario_approach",
    "controller.scenarios": SCENARIOS,
}
Program = tuple[Layout, Problem, Array]
"""With the reserve that each step requires in each scenario."""


def _programs(run: Run) -> list[Program]:
    policy, programs = AffinePolicy(run.controller, run.setting), []

    class Recording(Controller):
        def decide(self, seen: Observation) -> Decision:
            layout, problem = deepcopy(policy.problem(seen))  # the policy may write to its arrays again
            if len(problem.buy) == STEPS:
                required_kwh = run.plant.required_kwh(problem.net_kw.T, policy.model.hours).T[:STEPS]
                programs.append((layout, problem, np.ascontiguousarray(required_kwh)))
            return policy.decide(seen)

    run.timed(Recording())
    return programs


def _tuned(policy: AffinePolicy, programs: list[Program]) -> list[Solution | None]:
    kept = np.ones(SCENARIOS, dtype=bool)
    return [policy.solve(*program, kept, 0) for program in programs]


def _beside_row_generation(policy: AffinePolicy, programs: list[Program]) -> Ratio:
    baseline = RowGeneration(policy.model)

    def generated() -> list[float]:
        return [baseline.cost_bound(*program) for program in programs]

    np.testing.assert_allclose([each.cost_bound for each in _tuned(policy, programs)], generated(), atol=1e-5)
    seconds = in_alternation(lambda: _tuned(policy, programs), generated)
    return Ratio(WORK, "row generation in highspy, warm-started", *(each / len(programs) for each in seconds))


def measure() -> Iterator[Ratio]:
    run = Run(STUDY)
    policy, programs = AffinePolicy(run.controller, run.setting), _programs(run)
    yield _beside_row_generation(policy, programs)

    model, kept, programs = policy.model, np.ones(SCENARIOS, dtype=bool), programs[::3]
    ours, started = cpu_seconds(lambda: _tuned(policy, programs), repeats=51), time.process_time()
    full = [reference.solve(model, *program, kept, 0) for program in programs]
    baseline = time.process_time() - started
    bounds = (
        [each.cost_bound if each else np.nan for each in side] for side in (_tuned(policy, programs), full)
    )
    np.testing.assert_allclose(*bounds, atol=1e-4, equal_nan=False)

    against = "the full LP, cvxpy and HiGHS"
    yield Ratio(WORK, against, ours / len(programs), baseline / len(programs), at_least=1500)
    plain = run.controller.model_copy(update={"solver": "reference"})
    yield Ratio(
        "a whole run of it, one day", against, run.typical().seconds, run.timed(plain).seconds, at_least=700
    )
