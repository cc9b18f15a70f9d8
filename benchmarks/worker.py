"""What a sweep's workers do for one run, in either release: make its site and feed, and simulate it.

These functions are called in a `Release`, and so import Gridsweep only when they run.
"""

import gc
import os
import pickle
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.releases import PACKAGES
from benchmarks.timing import peak_mb

Study = Path | dict[str, Any]


class Timed(NamedTuple):
    seconds: float
    """CPU time."""
    warm: bool
    """False if it includes importing a module, or compiling or loading a kernel."""
    value: Any


def _timed(function: Any, *arguments: Any) -> Timed:
    from numba.core import event

    modules = len(sys.modules)
    with event.install_recorder("numba:compiler_lock") as compiler:
        started = time.process_time()
        value = function(*arguments)
        seconds = time.process_time() - started
    return Timed(seconds, not compiler.buffer and len(sys.modules) == modules, value)


def _tasks() -> Any:
    try:
        from sweep.engine.worker import batches
    except ModuleNotFoundError:  # release 1
        from sweep.engine import tasks as batches
    return batches


def _forget() -> None:
    """Empty the process-wide caches of Gridsweep's functions."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in PACKAGES:
            for each in vars(module).values():
                if callable(each) and hasattr(each, "cache_clear"):
                    each.cache_clear()


_plans: dict[str, Any] = {}


def _nodes(run: Any) -> tuple[Any, Any]:
    """Those of its site and its feed."""
    try:
        from sweep.engine.nodes import Nodes
    except ModuleNotFoundError:  # release 1
        from sweep.engine.graph import Graph

        return (*Graph([run], []).inputs_of(run), None)[:2]
    return Nodes().inputs_of(run.case, run.seed)[:2]


def _inputs(study: Study, overrides: dict[str, Any], seed: int) -> Timed:
    """The job of the study's only run, its site and its feed. The time is that of the feed."""
    from sweep.api import plan_of

    if (key := repr((study, overrides))) not in _plans:
        _plans[key] = plan_of(study, overrides)
    [run] = (each._replace(seed=seed) for each in _plans[key].runs)
    site_node, feed_node = _nodes(run)
    values: dict[Any, Any] = {}

    def value_of(node: Any) -> Any:
        if node not in values:
            given = [value_of(each) if type(each) is type(node) else each for each in node.arguments]
            if node.function:
                values[node] = node.function(*given)
            else:  # the data, as release 1 holds it, or a function that gives it
                values[node] = given[0]() if callable(given[0]) else given[0]
        return values[node]

    site = value_of(site_node)
    feed = _timed(value_of, feed_node) if feed_node else Timed(0.0, True, None)
    tasks, case = _tasks(), run.case
    totals_only = (getattr(tasks, "Deliverables", None) or tasks.Wishes)()
    job = tasks.Job(seed, case.plant.parameters, case.controller.parameters, 0, None, totals_only)
    return feed._replace(value=(job, site, feed.value))


def make_inputs(file: Path, study: Study, overrides: dict[str, Any], seed: int) -> Timed:
    """Write a run's inputs to a file. The time is that of fitting the source, and making and scoring the feed."""
    _forget()
    made = _inputs(study, overrides, seed)
    file.write_bytes(pickle.dumps(made.value, pickle.HIGHEST_PROTOCOL))
    return made._replace(value=None)


def simulate(file: Path, warm_up: Path) -> Timed:
    """The run in `file` and its cost, after the short one in `warm_up` has loaded the kernels."""
    _forget()
    simulate_job = _tasks().simulate_job
    inputs = pickle.loads(file.read_bytes())
    gc.collect()
    simulate_job(*pickle.loads(warm_up.read_bytes()))
    run = _timed(simulate_job, *inputs)
    return run._replace(value=run.value.totals["cost"])


def peak_mb_after(study: Study, overrides: dict[str, Any]) -> float:
    """This process's peak memory, once it has made a run's inputs and simulated it."""
    _tasks().simulate_job(*_inputs(study, overrides, 0).value)
    return peak_mb(os.getpid())
