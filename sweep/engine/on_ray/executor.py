"""Tasks on Ray. Import this only once Ray is running, as `sweep.engine.on_ray.start` prepares Ray's first import.

Ray retries nothing here. The scheduler does, as only it can take a batch apart.
"""

import re
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import ray
from ray import exceptions

from sweep.engine.executor import Handle
from sweep.engine.on_ray import store_pages
from sweep.engine.worker.failures import Failure, Loss
from sweep.engine.worker.setup import UNFIT, WorkerSetup
from sweep.engine.worker.tasks import kept_bytes
from sweep.errors import StudyError
from sweep.study.components.plugins import Plugin

_COUNT_SECONDS = 1.0
_SECONDS_WORTH_A_CORE = 60.0
"""A new machine takes minutes to start, so less work than this is no reason to ask for another core."""
_MOST_ASKED_CORES = 128
_GRACE_SECONDS = 3.0
"""Long enough for a running batch and the one that waits behind it."""


def _call(set_up: None, function: Callable[..., Any], *arguments: Any) -> Any:
    store_pages.release()
    return function(*arguments)


def _call_kept(set_up: None, function: Callable[..., Any], *arguments: Any) -> tuple[int, Any]:
    result = _call(set_up, function, *arguments)
    return kept_bytes(result), result


class RayExecutor:
    def __init__(
        self, setup: WorkerSetup, elastic: bool, most_tasks: int | None = None, borrowed: bool = False
    ) -> None:
        """A `borrowed` Ray is the caller's, and goes on after the sweep."""
        self._borrowed = borrowed
        self._setup, self._elastic, self._most_tasks = setup, elastic, most_tasks
        self._sent: WorkerSetup | Handle = setup
        self._call = ray.remote(num_cpus=1, max_retries=0)(_call)
        self._call_kept = ray.remote(num_cpus=1, max_retries=0, num_returns=2)(_call_kept)
        self._cores, self._counted = 0, -_COUNT_SECONDS

    def set_plugins(self, plugins: tuple[Plugin, ...]) -> None:
        """They may hold large weights, so they are stored once, and tasks carry only a reference."""
        self._sent = ray.put(replace(self._setup, plugins=plugins)) if plugins else self._setup

    def cores(self) -> int:
        if (self._elastic or not self._cores) and time.monotonic() - self._counted >= _COUNT_SECONDS:
            self._cores, self._counted = int(ray.cluster_resources().get("CPU", 0)), time.monotonic()
        return min(self._cores, self._most_tasks or self._cores)

    def slots(self, seconds_left: float) -> int:
        """One running and one waiting on each core, so that none waits for the driver.

        Waiting tasks are also the demand that an autoscaler sees. Unlike a standing request for resources, that
        demand ends with the driver, however it ends.
        """
        asked = min(int(seconds_left / _SECONDS_WORTH_A_CORE), _MOST_ASKED_CORES) if self._elastic else 0
        return self._most_tasks or max(2 * self.cores(), asked, 1)

    def share(self, value: Any) -> Handle:
        return ray.put(value)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Handle:
        return self._call.remote(self._sent, function, *arguments)

    def submit_kept(self, function: Callable[..., Any], *arguments: Any) -> tuple[Handle, Handle]:
        receipt, handle = self._call_kept.remote(self._sent, function, *arguments)
        return receipt, handle

    def finished(self, handles: list[Handle], timeout_seconds: float) -> list[Handle]:
        if not ray.wait(handles, timeout=timeout_seconds)[0]:
            return []
        return ray.wait(handles, num_returns=len(handles), timeout=0)[0]

    def value(self, handle: Handle) -> Any:
        try:
            return ray.get(handle)
        except exceptions.RayError as error:
            return explained(error)

    def cancel(self, handles: Iterable[Handle]) -> None:
        """Cancel as little as can be: Ray 2.61 aborts the driver if a task answers while it is cancelled.

        Our own Ray ends its tasks when it is shut down. On a borrowed one, those about to end get the time to.
        """
        if self._borrowed and (tasks := list(handles)):
            for straggler in ray.wait(tasks, num_returns=len(tasks), timeout=_GRACE_SECONDS)[1]:
                ray.cancel(straggler, force=True)


def explained(error: Exception) -> Failure | Loss:
    """What one of Ray's errors means for a task. Raises `StudyError` if it means that no task can succeed."""
    text = re.sub(r"\x1b\[\d+m", "", str(error)).strip()
    if refusal := re.search(f"RuntimeError: {UNFIT}(.*)", text):
        raise StudyError(refusal[1]) from None
    if re.search(r"No module named 'sweep[.']", text):
        raise StudyError(
            "a node of the cluster lacks this Gridsweep; install the same on every node"
        ) from None
    cause = error.cause if isinstance(error, exceptions.RayTaskError) else error
    summary = f"{type(cause).__name__}: {text.splitlines()[-1] if text else ''}"
    if isinstance(cause, exceptions.LocalRayletDiedError | exceptions.RuntimeEnvSetupError):
        raise StudyError(
            f"Ray can run no task ({summary}); restart it, and the same command resumes"
        ) from None
    if isinstance(cause, exceptions.ObjectLostError):
        return Loss("Lost: its inputs were lost with the machines that held them", "input")
    if isinstance(cause, exceptions.NodeDiedError):
        return Loss("Lost: every machine that took it was lost", "machine")
    if isinstance(cause, exceptions.OutOfMemoryError):
        return Loss("OutOfMemory: Ray ended its worker, as the machine ran out of memory", "process")
    if isinstance(cause, exceptions.WorkerCrashedError):
        return Loss("Crash: every worker that took it died", "process")
    if isinstance(cause, exceptions.RayError) and not isinstance(cause, exceptions.RaySystemError):
        return Loss(summary, "process")
    return Failure(summary)
