"""The task graph: blocks of runs, the nodes that they wait for, and the order of those.

A node is computed once, when its inputs exist, and let go when its last run is done. So every task in flight can
run, and a slow fit holds up only the runs that need it.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

from sweep.closed_loop import compiles
from sweep.engine.executor import Handle
from sweep.engine.nodes import Inputs, Node, Nodes
from sweep.engine.worker.tasks import rehearse
from sweep.study.check.runs import Runs
from sweep.study.rows import Rows, grouped


class Block(NamedTuple):
    """Runs that share a seed, a site and a feed."""

    inputs: Inputs
    runs: Rows
    """Their places in the plan."""


class Graph:
    def __init__(self, runs: Runs, pending: Rows, first: list[int], simulates: bool) -> None:
        """The nodes of the `first` runs, which are among the `pending`, are computed before all others."""
        self.nodes, self._first = Nodes(), len(first)
        self._computable: list[Node] = []
        self._waiting_nodes: dict[Node, list[Node]] = defaultdict(list)
        self._waiting_blocks: dict[Node, list[Block]] = defaultdict(list)

        def inputs_of(run: int) -> Inputs:
            return self.nodes.inputs_of(runs.case_at(run), runs.seeds.item(run), simulates)

        # Blocks that share nodes stand together, so that few nodes are alive at a time.
        by_site: dict[Node, dict[Node, list[Block]]] = defaultdict(lambda: defaultdict(list))
        sharing = runs.numbered_by(lambda case: (case.site, case.forecast, case.fit_key))
        for rows in grouped(sharing[pending], runs.seeds[pending]):
            inputs = inputs_of(pending[rows[0]])
            fit = inputs.feed.inputs[1] if inputs.feed else inputs.site
            by_site[inputs.site][fit].append(Block(inputs, pending[rows]))
        blocks = [block for by_fit in by_site.values() for own in by_fit.values() for block in own]
        for rank, block in enumerate([Block(inputs_of(run), pending[:0]) for run in first] + blocks):
            for node in block.inputs.lineage:
                node.rank = rank if node.rank < 0 else node.rank
                node.runs_left += len(block.runs)
        for block in blocks:
            self.admits(block)
        self.rehearsals: dict[str, Node] = {}
        """By controller. They go before all else, and nothing waits for them or heeds their failure."""
        for run in first:
            case = runs.case_at(run)
            name, parts = case.controller.name, (case.plant.parameters, case.controller.parameters)
            if name not in self.rehearsals and case.forecast and compiles(*parts):
                self.rehearsals[name] = Node(rehearse, (*inputs_of(run).site.arguments, *parts))
                self._want(self.rehearsals[name])

    def _want(self, node: Node) -> None:
        if node.handle is None and not node.under_way:
            self.schedule(node)

    def schedule(self, node: Node) -> None:
        """Have a node computed, or computed again, as soon as its inputs exist."""
        node.under_way = True
        if missing := next((each for each in node.inputs if each.handle is None), None):
            self._waiting_nodes[missing].append(node)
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

    def computed(self, node: Node, handle: Handle) -> list[Block]:
        """Take a node's value, and return the blocks that waited for it and now lack nothing."""
        node.handle, node.under_way = handle, False
        for waiting in self._waiting_nodes.pop(node, ()):
            self.schedule(waiting)
        return [block for block in self._waiting_blocks.pop(node, ()) if self.admits(block)]

    def admits(self, block: Block) -> bool:
        """Whether a block's inputs exist. If one is yet to come or was lost, it waits until that is computed."""
        for node in (*block.inputs.ends, block.inputs.site):
            if node.handle is None:
                self._waiting_blocks[node].append(block)
                self._want(node)
                return False
        return True

    def release(self, block: Block) -> None:
        """Take note that these runs are done."""
        for node in block.inputs.lineage:
            node.runs_left -= len(block.runs)
            if not node.runs_left:
                node.handle = None
