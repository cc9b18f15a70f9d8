"""The task graph: site → fitted source → calibration → issued forecasts → runs. Nodes are keyed by content.
A controller that has a `fit` adds a second path: site → fitted controller → runs.

A node is computed once, when its inputs exist, and let go when its last run is done. So every task in flight can
run, and a slow fit holds up only the runs that need it.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from controllers.fitting import fit_controller
from forecasts.feed import learn, learns
from forecasts.site.from_spec import build_site
from sweep.closed_loop import compiles
from sweep.engine.executor import Handle
from sweep.engine.worker.tasks import fit_source, issue_forecasts, rehearse
from sweep.study.check.cases import Case
from sweep.study.check.fitting import fit_key
from sweep.study.check.plan import Run


@dataclass(eq=False, slots=True)
class Node:
    function: Callable[..., Any] | None
    """None for data that the driver holds; the only argument is then a function that gives it."""
    arguments: tuple[Any, ...]
    """Other nodes among them stand for their values."""
    rank: int = -1
    """The place of the first run that needs it."""
    runs_left: int = 0
    handle: Handle | None = None
    """Its value, while that exists."""
    kept_bytes: int = 0
    """How much of that value is issued forecasts, or what a controller has learnt."""
    under_way: bool = False
    """Whether it waits for an input, waits for its turn, or is being computed."""
    waiting_nodes: list["Node"] = field(default_factory=list)
    waiting_runs: list[Run] = field(default_factory=list)

    @property
    def inputs(self) -> list["Node"]:
        return [argument for argument in self.arguments if isinstance(argument, Node)]

    def lineage(self) -> set["Node"]:
        return {self}.union(*(node.lineage() for node in self.inputs))

    def __lt__(self, other: "Node") -> bool:
        return self.rank < other.rank


def _lineage(nodes: Iterable[Node]) -> set[Node]:
    return set[Node]().union(*(node.lineage() for node in nodes))


class Graph:
    def __init__(self, runs: list[Run], first: list[Run], simulates: bool = True) -> None:
        """The nodes of the `first` runs, which are among `runs`, are computed before all others.

        Unless it `simulates`, the runs only stand for their forecasts, and no controller is fitted.
        """
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self._known: dict[tuple[Any, ...], tuple[Node, ...]] = {}
        self._computable: list[Node] = []
        self._first = len(first)
        cases = {run.case for run in runs if simulates}
        self._fit_keys: dict[Case, str] = {
            case: key for case in cases if (key := fit_key(case.plant, case.controller))
        }
        # Runs that share nodes stand together, so that few nodes are alive at a time.
        by_site: dict[Node, dict[Node, dict[tuple[Node, ...], list[Run]]]] = {}
        for run in runs:
            site, *feed = self.inputs_of(run)
            fit = feed[0].inputs[1] if feed else site
            by_site.setdefault(site, {}).setdefault(fit, {}).setdefault(self.ends_of(run), []).append(run)
        groups = [
            group for by_fit in by_site.values() for by_ends in by_fit.values() for group in by_ends.items()
        ]
        leading: list[tuple[tuple[Node, ...], list[Run]]] = [(self.ends_of(run), []) for run in first]
        for rank, (ends, sharing) in enumerate(leading + groups):
            for node in _lineage(ends):
                node.rank = rank if node.rank < 0 else node.rank
                node.runs_left += len(sharing)
        for ends, sharing in groups:
            ends[0].waiting_runs += sharing
            self._want(ends[0])
        self.rehearsals: dict[str, Node] = {}
        """By controller. They go before all else, and nothing waits for them or heeds their failure."""
        for run in first:
            name, parts = (
                run.case.controller.name,
                (run.case.plant.parameters, run.case.controller.parameters),
            )
            if name not in self.rehearsals and run.case.forecast and compiles(*parts):
                self.rehearsals[name] = Node(rehearse, (*self.inputs_of(run)[0].arguments, *parts))
                self._want(self.rehearsals[name])

    def _node(self, key: tuple[Any, ...], function: Callable[..., Any] | None, *arguments: Any) -> Node:
        if key not in self._nodes:
            self._nodes[key] = Node(function, arguments)
        return self._nodes[key]

    def inputs_of(self, run: Run) -> tuple[Node, ...]:
        """A run's site, and its forecasts if it takes any."""
        key = run.case.site, run.case.forecast, run.seed
        if key not in self._known:
            self._known[key] = tuple(self._make_inputs(run))
        return self._known[key]

    def fitted_of(self, run: Run) -> Node | None:
        """What a run's controller learns from its site, if it has a `fit`."""
        if not (key := self._fit_keys.get(run.case)):
            return None
        site, parts = self.inputs_of(run)[0], (run.case.plant.parameters, run.case.controller.parameters)
        return self._node(("fitted", site, key), fit_controller, site, *parts)

    def ends_of(self, run: Run) -> tuple[Node, ...]:
        """The last node of each path to a run. A fit goes first, so that no feed is made only to wait for it."""
        fitted, last = self.fitted_of(run), self.inputs_of(run)[-1]
        return (fitted, last) if fitted else (last,)

    def _make_inputs(self, run: Run) -> Iterator[Node]:
        data, choice = run.case.site, run.case.forecast
        seed = data.seed_for(run.seed)
        measurements = self._node(("measurements", data.key), None, data.fetch)
        site = self._node(("site", data.key, seed), build_site, data.part.parameters, measurements, seed)
        yield site
        if choice is not None:
            source, horizon = choice.source.parameters, choice.horizon
            inputs = self._node(("inputs", data.key, choice.source.key), None, choice.fetch)
            fit = self._node(("fit", site, choice.fit_key), fit_source, site, source, horizon, inputs)
            stages = choice.pipeline.parameters, choice.calibration.parameters
            arguments, learnt = (site, fit, *stages, horizon, run.seed), None
            if learns(*stages):
                learnt = self._node(("learnt", site, choice.learning_key, run.seed), learn, *arguments)
            yield self._node(("feed", site, choice.key, run.seed), issue_forecasts, *arguments, learnt)

    def _want(self, node: Node) -> None:
        if node.handle is None and not node.under_way:
            self.schedule(node)

    def schedule(self, node: Node) -> None:
        """Have a node computed, or computed again, as soon as its inputs exist."""
        node.under_way = True
        if missing := next((each for each in node.inputs if each.handle is None), None):
            missing.waiting_nodes.append(node)
            self._want(missing)
        else:
            heapq.heappush(self._computable, node)

    def next_node(self, only_first: bool = False) -> Node | None:
        """The most urgent node whose inputs exist."""
        while self._computable and not (only_first and self._computable[0].rank >= self._first):
            node = heapq.heappop(self._computable)
            if all(each.handle is not None for each in node.inputs):
                return node
            self.schedule(node)
        return None

    def computed(self, node: Node, handle: Handle) -> list[Run]:
        """Take a node's value, and return the runs that waited for it and now lack nothing."""
        node.handle, node.under_way = handle, False
        nodes, runs, node.waiting_nodes, node.waiting_runs = node.waiting_nodes, node.waiting_runs, [], []
        for waiting in nodes:
            self.schedule(waiting)
        return [run for run in runs if self.admits(run)]

    def admits(self, run: Run) -> bool:
        """Whether a run's inputs exist. If one is yet to come or was lost, the run waits until it is computed."""
        for node in (*self.ends_of(run), self.inputs_of(run)[0]):
            if node.handle is None:
                node.waiting_runs.append(run)
                self._want(node)
                return False
        return True

    def release(self, runs: Iterable[Run]) -> None:
        """Take note that these runs are done."""
        for ends, count in Counter(map(self.ends_of, runs)).items():
            for node in _lineage(ends):
                node.runs_left -= count
                if not node.runs_left:
                    node.handle = None
