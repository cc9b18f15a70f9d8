"""Keeping a bounded number of tasks in flight until every run has an outcome, whatever is lost on the way.

When a task's process dies, the task is tried again under supervision, which finds the run that is to blame, if
there is one. If the supervisor dies too, each run goes alone. When an input is lost, it is computed again.
"""

import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.engine.batching import MOST_BLOCKS, Batcher
from sweep.engine.costs import Costs
from sweep.engine.early_stop import TrialRuns
from sweep.engine.executor import Executor, Handle
from sweep.engine.graph import Block, Graph
from sweep.engine.jobs import batch_of, runs_in
from sweep.engine.nodes import Node
from sweep.engine.progress import Advance
from sweep.engine.saving.recorder import Recorder
from sweep.engine.worker.batches import batch_task
from sweep.engine.worker.failures import Failure, Loss
from sweep.engine.worker.supervisor import Limits
from sweep.engine.worker.tables import Outcomes
from sweep.engine.worker.tasks import node_task

POLL_SECONDS = 0.5
COMPILING_SECONDS = 30.0
"""For this long from the start, a controller's first run is taken to be compiling its kernels."""
MOST_DEATHS = 4
"""Work is given up when this many workers have died with it."""
MOST_LOSSES = 20
"""Likewise for losses of any kind: machines come and go through no fault of a run."""


@dataclass(frozen=True)
class _Task:
    inputs: dict[Node, Handle]
    blocks: list[Block] = field(default_factory=list)
    node: Node | None = None
    """What it computes, if it is no batch; `result` is then the handle of that."""
    result: Handle | None = None


def _count(loss: Loss, work: Any, deaths: Any, losses: Any) -> Any:
    """Count a loss of a node, or of each of some runs, and say whether it was the last that is allowed."""
    losses[work] += 1
    if loss.of == "process":
        deaths[work] += 1
    return (deaths[work] >= MOST_DEATHS) | (losses[work] >= MOST_LOSSES)


def _divided(blocks: list[Block], is_taken: NDArray[np.bool_]) -> tuple[list[Block], list[Block]]:
    """The runs that are taken, and the others. The flags follow the blocks' runs."""
    taken, others, start = [], [], 0
    for inputs, runs in blocks:
        own, start = is_taken[start : start + len(runs)], start + len(runs)
        taken += [Block(inputs, runs[own])] if own.any() else []
        others += [] if own.all() else [Block(inputs, runs[~own])]
    return taken, others


class Scheduler:
    def __init__(
        self,
        recorder: Recorder,
        trial_runs: TrialRuns,
        limits: Limits,
        executor: Executor,
        costs: Costs,
        advance: Advance,
    ) -> None:
        self.runs, self.trial_runs, self.limits = recorder.runs, trial_runs, limits
        self.executor, self.recorder, self.costs, self.advance = executor, recorder, costs, advance
        self.graph = Graph(self.runs, recorder.pending, trial_runs.runs, recorder.outputs[0].totals)
        self.batcher = Batcher(self.runs, costs, recorder.outputs[0].steps)
        self.left = len(recorder.pending)
        self._alone: deque[Block] = deque()
        """Runs that go first, each in a batch of its own."""
        self._goes_alone = np.zeros(len(self.runs), bool)
        self._goes_alone[trial_runs.runs] = True
        self._in_flight: dict[Handle, _Task] = {}
        self._deaths, self._losses = np.zeros((2, len(self.runs)), np.int8)
        self._node_deaths, self._node_losses = Counter[Node](), Counter[Node]()
        self._started = time.monotonic()
        self._controllers_sent, self._controllers_heard = set[str](), set[str]()

    def run(self) -> None:
        """Go on until no run is `left`, or the trial runs show that it is hopeless."""
        try:
            while self.left and not self.trial_runs.hopeless:
                self._fill()
                self.advance(0, 0, self.executor.cores())
                for handle in self.executor.finished(list(self._in_flight), POLL_SECONDS):
                    self._take(self._in_flight.pop(handle), self.executor.value(handle))
                    self.recorder.flush_if_due()
                self.recorder.flush_if_due()
        finally:
            self.recorder.flush()
            self.executor.cancel(self._in_flight)

    def _fill(self) -> None:
        slots = self.executor.slots(self.left * self.costs.mean_seconds)
        self.batcher.size_for(self.executor.cores(), slots, self.left)
        while len(self._in_flight) < slots:
            if self._next_would_wait() and not self.batcher.is_full() and (node := self.graph.next_node()):
                self._submit_node(node)
            elif self._alone:
                self._submit_batch([self._alone.popleft()])
            elif not self.batcher.is_full() and (node := self.graph.next_node(self.batcher.is_ready())):
                self._submit_node(node)
            elif self.batcher.waiting:
                self._submit_batch(self.batcher.next_batch())
            else:
                break

    def _controller_of(self, block: Block) -> str:
        return self.runs.case_at(block.runs[0]).controller.name

    def _next_would_wait(self) -> bool:
        """Whether the next run would only hold a worker until another has compiled the same controller."""
        if (
            not (queue := self._alone or self.batcher.waiting)
            or time.monotonic() - self._started > COMPILING_SECONDS
        ):
            return False
        name = self._controller_of(queue[0])
        if name in self._controllers_heard or len(self.batcher.waiting) >= 4 * MOST_BLOCKS:
            return False
        if rehearsal := self.graph.rehearsals.get(name):
            return rehearsal.under_way
        return name in self._controllers_sent

    def _supervision(self, suspect: bool) -> Limits | None:
        return self.limits if suspect or any(self.limits) else None

    def _submit_node(self, node: Node) -> None:
        if node.function is None:
            self._computed(node, self.executor.share(node.arguments[0]()))
            return
        arguments = [each.handle if isinstance(each, Node) else each for each in node.arguments]
        limits = self._supervision(node in self._node_deaths)
        receipt, result = self.executor.submit_kept(node_task, limits, node.function, *arguments)
        self._in_flight[receipt] = _Task({each: each.handle for each in node.inputs}, [], node, result)

    def _submit_batch(self, blocks: list[Block]) -> None:
        if not (blocks := [block for block in blocks if self.graph.admits(block)]):
            return
        batch, nodes = batch_of(blocks, self.recorder)
        limits = self._supervision(bool(self._deaths[runs_in(blocks)].any()))
        inputs = {node: node.handle for node in nodes}
        self._in_flight[self.executor.submit(batch_task, limits, batch, *inputs.values())] = _Task(
            inputs, blocks
        )
        self._controllers_sent.update(map(self._controller_of, blocks))

    def _take(self, task: _Task, value: Outcomes | int | Failure | Loss) -> None:
        if isinstance(value, Loss):
            self._retry(task, value)
        elif task.node and isinstance(value, int):
            task.node.kept_bytes = value
            self._computed(task.node, task.result)
        elif task.node:
            self._computed(task.node, self.executor.share(value))
        elif isinstance(value, Failure):
            self._fail(task.blocks, value.error)
        elif isinstance(value, Outcomes):
            begun, count = task.blocks, sum(len(block.runs) for block in task.blocks)
            if len(value.totals) < count:
                begun, others = _divided(task.blocks, np.arange(count) < len(value.totals))
                self._queue(others, again=True)
            self._record(begun, value)

    def _retry(self, task: _Task, loss: Loss) -> None:
        if loss.of == "input":
            for node, handle in task.inputs.items():
                if node.handle is handle:  # not if another task's loss has had it replaced
                    node.handle = None
        if task.node is None:
            is_spent = _count(loss, runs := runs_in(task.blocks), self._deaths, self._losses)
            self._goes_alone[runs] |= self._deaths[runs] > 1
            spent, others = _divided(task.blocks, is_spent)
            self._queue(others, again=True)
            if spent:
                self._fail(spent, loss.error)
        elif _count(loss, task.node, self._node_deaths, self._node_losses):
            self._computed(task.node, self.executor.share(Failure(loss.error)))
        else:
            self.graph.schedule(task.node)

    def _computed(self, node: Node, handle: Handle) -> None:
        del self._node_deaths[node], self._node_losses[node]  # one that lives for hours may be lost again
        self._queue(self.graph.computed(node, handle))

    def _queue(self, blocks: list[Block], again: bool = False) -> None:
        if blocks and (is_alone := self._goes_alone[runs_in(blocks)]).any():
            alone, blocks = _divided(blocks, is_alone)
            self._alone += (Block(inputs, run) for inputs, runs in alone for run in runs[:, None])
        self.batcher.add(blocks, first=again)

    def _fail(self, blocks: list[Block], error: str) -> None:
        self._record(blocks, Outcomes.failed(error, len(runs_in(blocks)), self.recorder.layout))

    def _record(self, blocks: list[Block], outcomes: Outcomes) -> None:
        runs, errors = runs_in(blocks), outcomes.errors
        self.recorder.add(runs, outcomes)
        self.trial_runs.heard(runs, errors)
        self.costs.measured(runs, np.fmax(outcomes.totals["run_seconds"].to_numpy(zero_copy_only=False), 0.0))
        for block in blocks:
            self._controllers_heard.add(self._controller_of(block))
            self.graph.release(block)
        self.left -= len(runs)
        self.advance(len(runs), len(errors), self.executor.cores())
