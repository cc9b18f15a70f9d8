"""Work in a child process that is watched, so that a crash, a hang or a hunger for memory costs one run only.

Limits cannot be enforced from inside a process: compiled code heeds no signal handler, and lets no thread run.
"""

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle
import psutil

from sweep.engine.worker import setup
from sweep.engine.worker.failures import Failure

ATTEMPTS = 2
_WATCH_SECONDS = 0.05


class Limits(NamedTuple):
    seconds: float | None = None
    memory_mb: float | None = None


class _Child:
    """A process that runs `sweep.engine.worker.child_process`, which describes the messages."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sweep.engine.worker.child_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | setup.ONE_THREAD | setup.import_path(),
        )
        self.setup: setup.WorkerSetup | None = None
        """What it was last sent."""
        self._usage = psutil.Process(self.process.pid)
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(self.process.stdout))
        self._messages.put(("ended", None))

    def send(self, kind: str, contents: bytes) -> None:
        assert self.process.stdin
        with suppress(OSError):  # if it has died, `answer` says how
            pickle.dump((kind, contents), self.process.stdin)
            self.process.stdin.flush()

    def answer(self, limits: Limits) -> tuple[Any, str | None]:
        """The result of the item that was sent last, or else what became of the process."""
        spent, timed, looked = 0.0, False, time.monotonic()
        while True:
            try:
                kind, contents = self._messages.get(timeout=_WATCH_SECONDS)
            except queue.Empty:
                kind, contents = "", None
            now = time.monotonic()
            spent, looked = spent + timed * (now - looked), now
            if kind == "result":
                return pickle.loads(contents), None
            if kind == "ended":
                return None, _cause_of_death(self.process.wait())
            if kind == "timed":
                timed = contents
            elif limits.seconds and spent > limits.seconds:
                return None, f"TimeLimit: it took longer than output.time_limit_seconds = {limits.seconds:g}"
            elif limits.memory_mb and self._memory_mb() > limits.memory_mb:
                return None, f"MemoryLimit: it took more than output.memory_limit_mb = {limits.memory_mb:g}"

    def _memory_mb(self) -> float:
        try:
            return self._usage.memory_info().rss / 1e6
        except psutil.Error:
            return 0.0

    def end(self) -> None:
        assert self.process.stdin
        with suppress(psutil.Error):
            for descendant in self._usage.children(recursive=True):
                descendant.kill()
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"Crash: its process exited with status {status}"
    name = next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
    return f"Crash: its process was ended by {name}" + ", most often for lack of memory" * (name == "SIGKILL")


_idle: list[_Child] = []
"""Starting a child takes seconds, so it is kept for the next task."""


@atexit.register
def dismiss() -> None:
    while _idle:
        _idle.pop().end()


def run_supervised(
    function: Callable[..., Any], items: Iterable[Any], shared: Sequence[Any], limits: Limits
) -> Generator[Any, None, None]:
    """`function(item, *shared)` for each item; or a `Failure`, if that ends a process at every attempt."""
    child, told = _idle.pop() if _idle else None, False
    try:
        for item in items:
            for _ in range(ATTEMPTS):
                child = child or _Child()
                if child.setup != setup.current:  # once, as plug-ins may hold large weights
                    child.setup = setup.current
                    child.send("setup", cloudpickle.dumps(child.setup))
                if not told:
                    child.send("work", cloudpickle.dumps((function, shared)))
                child.send("item", cloudpickle.dumps(item))
                result, death = child.answer(limits)
                told = death is None
                if death is None:
                    break
                child.end()
                child, result = None, Failure(death)
            yield result
    except GeneratorExit:  # between two items, so the child is idle
        pass
    except BaseException:
        if child:
            child.end()
        raise
    if child:
        _idle.append(child)
