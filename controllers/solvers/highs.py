"""How linear and mixed-integer programs are solved."""

import cvxpy as cp
from highspy import Highs


def solved(problem: cp.Problem, **options: float) -> bool:
    """Solve with HiGHS on one thread, and say whether it reached the optimum. An error of HiGHS is raised."""
    # The first solve in a process fixes the number of threads, and HiGHS refuses any later one that asks for
    # another. A plug-in may solve before or after us, so we neither take over its threads nor leave it ours.
    Highs.resetGlobalScheduler(True)
    try:
        problem.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND, threads=1, **options)
    finally:
        Highs.resetGlobalScheduler(True)
    return bool(problem.status == cp.OPTIMAL)
