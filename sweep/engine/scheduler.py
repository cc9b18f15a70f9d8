"""Keeping a bounded number of tasks in flight until every run has an outcome, whatever is lost on the way.

When a task's process dies, the task is tried again under supervision, which finds the run that is to blame, if
there is one. If the supervisor dies too, each run goes alone. When an input is lost, it is computed again.
"""

import math
import time
from collections import Counter, deque
from dataclasses import dataclass, field

from sweep.engine.batching import MOST_IN_BATCH, Batcher
from sweep.engine.early_stop import TrialRuns
from sweep.engine.executor import Executor, Handle
from sweep.engine.graph import Graph, Node
from sweep.engine.progress import Advance
from sweep.engine.saving.recorder import Recorder
from sweep.engine.worker.failures import Failure, Loss
from sweep.engine.worker.supervisor import Limits
from sweep.engine.worker.tasks import Job, Outcome, batch_task, node_task
from sweep.study.check.plan import Run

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
    runs: list[Run] = field(default_factory=list)
    node: Node | None = None
    """What it computes, if it is no batch; `result` is then the handle of that."""
    result: Handle | None = None


class Scheduler:
    def __init__(
        self,
        runs: list[Run],
        trial_runs: TrialRuns,
        limits: Limits,
        executor: Executor,
        recorder: Recorder,
        advance: Advance,
    ) -> None:
        self.trial_runs, self.limits = trial_runs, limits
        self.executor, self.recorder, self.advance = executor, recorder, advance
        self.graph = Graph(runs, trial_runs.runs, recorder.outputs(runs[0]).totals)
        self.batcher = Batcher(self.graph.ends_of)
        self.left = len(runs)
        self._alone: deque[Run] = deque()
        """Runs that go first, each in a batch of its own."""
        self._in_flight: dict[Handle, _Task] = {}
        self._deaths: Counter[Node | str] = Counter()
        self._losses: Counter[Node | str] = Counter()
        self._started, self._controllers_heard = time.monotonic(), set[str]()

    def run(self) -> None:
        """Go on until no run is `left`, or the trial runs show that it is hopeless."""
        try:
            while self.left and not self.trial_runs.hopeless:
                self._fill()
                self.advance(0, 0, self.executor.cores())
                for handle in self.executor.finished(list(self._in_flight), POLL_SECONDS):
                    value = self.executor.value(handle)
                    self._take(self._in_flight.pop(handle), value)
                self.recorder.flush_if_due()
        finally:
            self.recorder.flush()
            self.executor.cancel(self._in_flight)

    def _fill(self) -> None:
        slots = self.executor.slots(self.left * self.batcher.mean_seconds)
        while len(self._in_flight) < slots:
            if self._next_would_wait() and not self.batcher.is_full() and (node := self.graph.next_node()):
                self._submit_node(node)
            elif self._alone:
                self._submit_batch([self._alone.popleft()])
            elif not self.batcher.is_full() and (node := self.graph.next_node(self.batcher.is_ready())):
                self._submit_node(node)
            elif self.batcher.waiting:
                # Batches shrink at the end, so that all workers finish together.
                self._submit_batch(self.batcher.next_batch(math.ceil(self.left / (2 * slots))))
            else:
                break

    def _next_would_wait(self) -> bool:
        """Whether the next run would only hold a worker until another has compiled the same controller."""
        if (
            not (queue := self._alone or self.batcher.waiting)
            or time.monotonic() - self._started > COMPILING_SECONDS
        ):
            return False
        name, in_flight = queue[0].case.controller.name, (task.runs for task in self._in_flight.values())
        if name in self._controllers_heard or len(self.batcher.waiting) >= 4 * MOST_IN_BATCH:
            return False
        if rehearsal := self.graph.rehearsals.get(name):
            return rehearsal.under_way
        return any(run.case.controller.name == name for runs in in_flight for run in runs)

    def _supervision(self, suspect: bool) -> Limits | None:
        return self.limits if suspect or any(self.limits) else None

    def _submit_node(self, node: Node) -> None:
        if node.function is None:
            self._computed(node, self.executor.share(node.arguments[0]()))
            return
        arguments = [each.handle if isinstance(each, Node) else each for each in node.arguments]
        limits = self._supervision(node in self._deaths)
        receipt, result = self.executor.submit_kept(node_task, limits, node.function, *arguments)
        self._in_flight[receipt] = _Task({each: each.handle for each in node.inputs}, [], node, result)

    def _submit_batch(self, runs: list[Run]) -> None:
        if not (runs := [run for run in runs if self.graph.admits(run)]):
            return
        places: dict[Node, int] = {}
        jobs = []
        for run in runs:
            site, *feed = (places.setdefault(node, len(places)) for node in self.graph.inputs_of(run))
            parts = run.case.plant.parameters, run.case.controller.parameters
            fitted = places.setdefault(fit, len(places)) if (fit := self.graph.fitted_of(run)) else None
            outputs = self.recorder.outputs(run)
            jobs.append(Job(run.seed, *parts, site, feed[0] if feed else None, outputs, fitted))
        limits = self._supervision(any(run.run_id in self._deaths for run in runs))
        inputs = {node: node.handle for node in places}
        self._in_flight[self.executor.submit(batch_task, limits, jobs, *inputs.values())] = _Task(
            inputs, runs
        )

    def _take(self, task: _Task, value: list[Outcome] | int | Failure | Loss) -> None:
        if isinstance(value, Loss):
            self._retry(task, value)
        elif task.node and isinstance(value, int):
            task.node.kept_bytes = value
            self._computed(task.node, task.result)
        elif task.node:
            self._computed(task.node, self.executor.share(value))
        elif isinstance(value, Failure):
            self._record(task.runs, [Outcome({}, value.error)] * len(task.runs))
        elif isinstance(value, list):
            self._record(task.runs[: len(value)], value)
            self._queue(task.runs[len(value) :], again=True)

    def _retry(self, task: _Task, loss: Loss) -> None:
        if loss.of == "input":
            for node, handle in task.inputs.items():
                if node.handle is handle:  # not if another task's loss has had it replaced
                    node.handle = None
        if task.node is None:
            spent = [run for run in task.runs if self._is_spent(run.run_id, loss)]
            self._record(spent, [Outcome({}, loss.error)] * len(spent))
            self._queue([run for run in task.runs if run not in spent], again=True)
        elif self._is_spent(task.node, loss):
            self._computed(task.node, self.executor.share(Failure(loss.error)))
        else:
            self.graph.schedule(task.node)

    def _is_spent(self, work: Node | str, loss: Loss) -> bool:
        """Count a loss, and say whether it was the last that is allowed."""
        self._losses[work] += 1
        if loss.of == "process":
            self._deaths[work] += 1
        return self._deaths[work] >= MOST_DEATHS or self._losses[work] >= MOST_LOSSES

    def _computed(self, node: Node, handle: Handle) -> None:
        del self._deaths[node], self._losses[node]  # one that lives for hours may be lost any number of times
        self._queue(self.graph.computed(node, handle))

    def _queue(self, runs: list[Run], again: bool = False) -> None:
        together: list[Run] = []
        for run in runs:
            alone = run.run_id in self.trial_runs.awaited or self._deaths.get(run.run_id, 0) > 1
            (self._alone if alone else together).append(run)
        self.batcher.add(together, first=again)

    def _record(self, runs: list[Run], outcomes: list[Outcome]) -> None:
        for run, outcome in zip(runs, outcomes, strict=True):
            self.recorder.add(run, outcome)
            self._controllers_heard.add(run.case.controller.name)
            self.trial_runs.heard(run, outcome.error)
            self.batcher.measured(run, outcome.totals.get("run_seconds", 0.0))
        self.graph.release(runs)
        self.left -= len(runs)
        self.advance(len(runs), sum(outcome.error is not None for outcome in outcomes), self.executor.cores())
