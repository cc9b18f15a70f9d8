"""What runs need: site → fitted source → calibration → issued forecasts. Nodes are keyed by content.

A controller that has a `fit` adds a second path: site → fitted controller.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from controllers.fitting import fit_controller
from forecasts.feed import learn, learns
from forecasts.site.from_spec import build_site
from sweep.engine.executor import Handle
from sweep.engine.worker.tasks import fit_source, issue_forecasts
from sweep.study.check.cases import Case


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

    @property
    def inputs(self) -> list["Node"]:
        return [argument for argument in self.arguments if isinstance(argument, Node)]

    def lineage(self) -> set["Node"]:
        return {self}.union(*(node.lineage() for node in self.inputs))

    def __lt__(self, other: "Node") -> bool:
        return self.rank < other.rank


class Inputs(NamedTuple):
    """Those of a run."""

    site: Node
    feed: Node | None
    fitted: Node | None
    lineage: tuple[Node, ...]
    """These, and all that they need."""

    @property
    def ends(self) -> tuple[Node, ...]:
        """The last node of each path. A fit goes first, so that no feed is made only to wait for it."""
        last = self.feed or self.site
        return (self.fitted, last) if self.fitted else (last,)


class Nodes:
    def __init__(self) -> None:
        self.by_key: dict[tuple[Any, ...], Node] = {}

    def _node(self, key: tuple[Any, ...], function: Callable[..., Any] | None, *arguments: Any) -> Node:
        if key not in self.by_key:
            self.by_key[key] = Node(function, arguments)
        return self.by_key[key]

    def inputs_of(self, case: Case, seed: int, simulates: bool = True) -> Inputs:
        """Unless it `simulates`, a run only stands for its forecasts, and no controller is fitted."""
        data, site_seed, fitted = case.site, case.site.seed_for(seed), None
        measurements = self._node(("measurements", data.key), None, data.fetch)
        site = self._node(
            ("site", data.key, site_seed), build_site, data.part.parameters, measurements, site_seed
        )
        if simulates and case.fit_key:
            parts = case.plant.parameters, case.controller.parameters
            fitted = self._node(("fitted", site, case.fit_key), fit_controller, site, *parts)
        feed = self._feed(case, site, seed)
        return Inputs(site, feed, fitted, (*(feed or site).lineage(), *filter(None, [fitted])))

    def _feed(self, case: Case, site: Node, seed: int) -> Node | None:
        if (choice := case.forecast) is None:
            return None
        source, horizon = choice.source.parameters, choice.horizon
        inputs = self._node(("inputs", case.site.key, choice.source.key), None, choice.fetch)
        fit = self._node(("fit", site, choice.fit_key), fit_source, site, source, horizon, inputs)
        stages = choice.pipeline.parameters, choice.calibration.parameters
        arguments, learnt = (site, fit, *stages, horizon, seed), None
        if learns(*stages):
            learnt = self._node(("learnt", site, choice.learning_key, seed), learn, *arguments)
        return self._node(("feed", site, choice.key, seed), issue_forecasts, *arguments, learnt)
