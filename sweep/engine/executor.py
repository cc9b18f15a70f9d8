"""Where tasks run, as the scheduler sees it; and the executor that runs them in the calling process."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from forecasts.scenarios import recent_paths
from sweep.engine.worker import setup, supervisor
from sweep.engine.worker.tasks import kept_bytes
from sweep.study.components.plugins import Plugin

Handle = Any
"""Stands for a value that may be on another machine. As a task's argument, it is replaced by that value."""


class Executor(Protocol):
    def set_plugins(self, plugins: tuple[Plugin, ...]) -> None:
        """Name the plug-ins that the tasks from now on need."""

    def cores(self) -> int:
        """How many tasks can run at once just now."""

    def slots(self, seconds_left: float) -> int:
        """How many tasks to keep in flight, given the work that is left for one core."""

    def share(self, value: Any) -> Handle: ...

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Handle: ...

    def submit_kept(self, function: Callable[..., Any], *arguments: Any) -> tuple[Handle, Handle]:
        """A receipt, whose value is the result's `kept_bytes`, and the handle of the result, which stays put."""

    def finished(self, handles: list[Handle], timeout_seconds: float) -> list[Handle]:
        """The handles whose tasks have ended, as soon as there is one; none if the time runs out first."""

    def value(self, handle: Handle) -> Any:
        """The value, or a `Failure` or a `Loss`."""

    def cancel(self, handles: Iterable[Handle]) -> None: ...


@dataclass(frozen=True, eq=False)
class _Ready:
    value: Any


class InProcess:
    def set_plugins(self, plugins: tuple[Plugin, ...]) -> None:
        setup.current = setup.WorkerSetup(plugins=plugins)

    def cores(self) -> int:
        return 1

    def slots(self, seconds_left: float) -> int:
        return 1

    def share(self, value: Any) -> Handle:
        return _Ready(value)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Handle:
        return _Ready(function(*(each.value if isinstance(each, _Ready) else each for each in arguments)))

    def submit_kept(self, function: Callable[..., Any], *arguments: Any) -> tuple[Handle, Handle]:
        result = self.submit(function, *arguments)
        return _Ready(kept_bytes(result.value)), result

    def finished(self, handles: list[Handle], timeout_seconds: float) -> list[Handle]:
        return handles

    def value(self, handle: Handle) -> Any:
        return handle.value

    def cancel(self, handles: Iterable[Handle]) -> None:
        pass


@contextmanager
def in_process() -> Iterator[Executor]:
    try:
        with threadpool_limits(1):  # as on a worker, so that sums are taken in the same order
            yield InProcess()
    finally:
        supervisor.dismiss()
        recent_paths.forget()
