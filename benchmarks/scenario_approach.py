"""The scenario approach on the street lights: 1,000 scenarios of 12 steps and d = 3, over a synthetic day.

The baseline is `controller.solver = "reference"`: the full linear program, built in cvxpy at each step as
researchers usually write it, and solved by HiGHS. Decisions are timed on the same problems on both sides: every
third of one run that has a full horizon. Both must reach the same cost bound, or the benchmark stops.
"""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.runs import Run
from benchmarks.timing import Ratio, cpu_seconds
from controllers import Observation, Policy, Setting
from controllers.scenario_approach import kernels, reference
from controllers.scenario_approach.controller import AffinePolicy, ScenarioApproach
from controllers.scenario_approach.problem import Layout, Problem, Solution

STEPS, SCENARIOS = 12, 1000
STUDY = {
    "plant.kind": "street_lighting",
    "site.days": 1,
    "site.synthetic.pv_kwp": 10,
    "controller.kind": "scenario_approach",
    "controller.scenarios": SCENARIOS,
}


def _programs(run: Run) -> list[tuple[Layout, Problem]]:
    programs = []

    class Recording(AffinePolicy):
        def problem(self, seen: Observation) -> tuple[Layout, Problem]:
            programs.append(super().problem(seen))
            return programs[-1]

    class Recorded(ScenarioApproach):
        def start(self, setting: Setting) -> Policy:
            return Recording(self, setting)

    run.timed(Recorded(scenarios=SCENARIOS))
    return [(layout, problem) for layout, problem in programs if len(problem.buy) == STEPS][::3]


def measure() -> Iterator[Ratio]:
    run = Run(STUDY)
    policy, programs = AffinePolicy(run.controller, run.setting), _programs(run)
    model, kept = policy.model, np.ones(SCENARIOS, dtype=bool)

    def tuned() -> list[Solution | None]:
        return [
            policy.solve(layout, problem, kernels.required_energy(model, problem), kept, 0)
            for layout, problem in programs
        ]

    ours, started = cpu_seconds(tuned, repeats=51), time.process_time()
    full = [
        reference.solve(model, layout, problem, kernels.required_energy(model, problem), kept, 0)
        for layout, problem in programs
    ]
    baseline = time.process_time() - started
    bounds = ([each.cost_bound if each else np.nan for each in side] for side in (tuned(), full))
    np.testing.assert_allclose(*bounds, atol=1e-4, equal_nan=False)

    work, against = "a `scenario_approach` decision, 1,000 × 12, d = 3", "the full LP, cvxpy and HiGHS"
    yield Ratio(work, against, ours / len(programs), baseline / len(programs), at_least=1500)
    plain = run.controller.model_copy(update={"solver": "reference"})
    yield Ratio(
        "a whole run of it, one day", against, run.typical().seconds, run.timed(plain).seconds, at_least=700
    )
