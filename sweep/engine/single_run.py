"""One run in this process, with nothing between it and a debugger: no folder, no scheduler and no Ray."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from sweep.engine.graph import Graph, Node
from sweep.engine.saving.rows import step_rows
from sweep.engine.worker.tasks import Deliverables, Job, simulate_job
from sweep.study.check.plan import Run


@dataclass(frozen=True)
class Simulation:
    run_id: str
    totals: dict[str, float]
    """The run's measures, named as in `runs/`."""
    steps: pd.DataFrame
    """Its trajectory, with the columns of `examples/`."""


class Inputs:
    """Computes the nodes that runs need, and keeps their values. What a node raises is not caught."""

    def __init__(self) -> None:
        self._graph, self._values = Graph([], []), dict[Node, Any]()

    def of(self, run: Run) -> list[Any]:
        """The values of `Graph.inputs_of`."""
        with threadpool_limits(1):  # as on a worker, so that sums come out the same
            return [self._value(node) for node in self._graph.inputs_of(run)]

    def forget(self, run: Run) -> None:
        for last in self._graph.inputs_of(run):
            for node in last.lineage():
                self._values.pop(node, None)

    def _value(self, node: Node) -> Any:
        if node not in self._values:
            arguments = [self._value(each) if isinstance(each, Node) else each for each in node.arguments]
            self._values[node] = node.function(*arguments) if node.function else arguments[0]()
        return self._values[node]


def simulate_run(run: Run, schema: pa.Schema) -> Simulation:
    """`schema` is that of `examples/`."""
    plant, controller = run.case.plant.parameters, run.case.controller.parameters
    job = Job(run.seed, plant, controller, 0, None, Deliverables(example=True))
    site, *feed = Inputs().of(run)
    with threadpool_limits(1):
        outcome = simulate_job(job, site, feed[0] if feed else None)
    steps = step_rows([(run, outcome.steps or {})], schema).drop_columns("run_id").to_pandas()
    return Simulation(run.run_id, outcome.totals, steps.dropna(axis="columns", how="all"))
