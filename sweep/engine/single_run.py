"""One run in this process, with nothing between it and a debugger: no folder, no scheduler and no Ray."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from forecasts.site.site import Site
from sweep.engine.graph import Graph, Node
from sweep.engine.saving.rows import step_rows
from sweep.engine.worker.tasks import Deliverables, Job, ScoredFeed, simulate_job
from sweep.study.check.plan import Run


@dataclass(frozen=True)
class Simulation:
    run_id: str
    totals: dict[str, float]
    """The run's measures, named as in `runs/`."""
    steps: pd.DataFrame
    """Its trajectory, with the columns of `examples/`."""


class NodeValues:
    """Computes any node of some runs' graph when it is first asked for. What a node raises is not caught."""

    def __init__(self, runs: list[Run]) -> None:
        self.graph, self._values = Graph(runs, []), dict[Node, Any]()

    def of(self, node: Node) -> Any:
        if node not in self._values:
            arguments = [self.of(each) if isinstance(each, Node) else each for each in node.arguments]
            self._values[node] = node.function(*arguments) if node.function else arguments[0]()
        return self._values[node]

    def site_and_feed(self, run: Run) -> tuple[Site, ScoredFeed | None]:
        site, *feed = map(self.of, self.graph.inputs_of(run))
        return site, feed[0] if feed else None

    def forget(self, run: Run) -> None:
        for node in self.graph.inputs_of(run)[-1].lineage():
            self._values.pop(node, None)


def simulate_run(run: Run, schema: pa.Schema) -> Simulation:
    """`schema` is that of `examples/`."""
    plant, controller = run.case.plant.parameters, run.case.controller.parameters
    job, values = Job(run.seed, plant, controller, 0, None, Deliverables(example=True)), NodeValues([run])
    with threadpool_limits(1):
        fitted = values.of(node) if (node := values.graph.fitted_of(run)) else None
        outcome = simulate_job(job, *values.site_and_feed(run), fitted)
    steps = step_rows([(run, outcome.steps or {})], schema).drop_columns("run_id").to_pandas()
    return Simulation(run.run_id, outcome.totals, steps.dropna(axis="columns", how="all"))
