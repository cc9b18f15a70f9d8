"""One run in this process, with nothing between it and a debugger: no folder, no scheduler and no Ray."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from forecasts.site.site import Site
from sweep.engine.nodes import Node, Nodes
from sweep.engine.worker.batches import Deliverables, Job, simulate_job
from sweep.engine.worker.tables import Layout, Trajectory, step_rows
from sweep.engine.worker.tasks import ScoredFeed
from sweep.study.check.runs import Run
from sweep.study.columns import Schemas


@dataclass(frozen=True)
class Simulation:
    run_id: str
    totals: dict[str, float]
    """The run's measures, named as in `runs/`."""
    steps: pd.DataFrame
    """Its trajectory, with the columns of `examples/`."""


class NodeValues:
    """Computes a node when it is first asked for. What a node raises is not caught."""

    def __init__(self) -> None:
        self.nodes, self._values = Nodes(), dict[Node, Any]()

    def of(self, node: Node) -> Any:
        if node not in self._values:
            arguments = [self.of(each) if isinstance(each, Node) else each for each in node.arguments]
            self._values[node] = node.function(*arguments) if node.function else arguments[0]()
        return self._values[node]

    def site_and_feed(self, run: Run) -> tuple[Site, ScoredFeed | None]:
        site, feed, *_ = self.nodes.inputs_of(run.case, run.seed)
        return self.of(site), self.of(feed) if feed else None

    def forget(self, run: Run) -> None:
        for node in self.nodes.inputs_of(run.case, run.seed).lineage:
            self._values.pop(node, None)


def simulate_run(run: Run, schemas: Schemas) -> Simulation:
    plant, controller = run.case.plant.parameters, run.case.controller.parameters
    job, values = Job(run.seed, plant, controller, 0, None, Deliverables(example=True)), NodeValues()
    with threadpool_limits(1):
        fitted = values.of(node) if (node := values.nodes.inputs_of(run.case, run.seed).fitted) else None
        outcome = simulate_job(job, *values.site_and_feed(run), fitted)
    trajectory = Trajectory(run.run_id, run.case.site.timeline, outcome.steps or {})
    steps = step_rows([trajectory], Layout.of(schemas).examples).to_pandas().drop(columns="run_id")
    return Simulation(run.run_id, outcome.totals, steps.dropna(axis="columns", how="all"))
