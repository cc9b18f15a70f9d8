"""Sides of a comparison that take turns of a few seconds on the machine.

A shared machine's speed drifts by a quarter within minutes. Sides that run one after the other measure that drift;
sides that take turns get the same share of it. Between its turns all of a side's processes are stopped, and so is
its clock. Their timers run on, so periodic work such as Ray's heartbeats only weighs more.

This module imports nothing of Gridsweep, so that a side can import another release of it.
"""

import multiprocessing
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import psutil

FRESH = multiprocessing.get_context("spawn")


class Clock:
    """The seconds of a side's turns. The side's own process can read it too."""

    def __init__(self) -> None:
        self.lag = FRESH.RawValue("d", time.monotonic())

    def __call__(self) -> float:
        while True:
            lag, now = self.lag.value, time.monotonic()
            if lag == self.lag.value:  # or a pause fell between the two
                return now - lag


class Side:
    """`work(link, clock, *arguments)` in a fresh process. `link` is the other end of this side's `link`.

    Messages must be short, as one that overfills the pipe would wait for a process that is stopped.
    """

    def __init__(self, work: Callable[..., None], *arguments: Any) -> None:
        self._clock, (self.link, theirs) = Clock(), FRESH.Pipe()
        self._process = FRESH.Process(target=work, args=(theirs, self._clock, *arguments))
        self._process.start()
        theirs.close()
        self._family: list[psutil.Process] = []
        self._stop()

    def _stop(self) -> None:
        self._family = []
        # A process may start another just before it is stopped.
        while running := set(self._processes()) - set(self._family):
            self._family += running
            for process in running:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
        self.seconds = self._clock()

    def _processes(self) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            if self._process.is_alive():
                first = psutil.Process(self._process.pid)
                return [first, *first.children(recursive=True)]
        return []

    def turn(self, seconds: float | None = None) -> bool:
        """Run until it sends a message or ends, or at most this long; and say whether it did."""
        self._clock.lag.value = time.monotonic() - self.seconds
        for process in self._family:
            with suppress(psutil.NoSuchProcess):
                process.resume()
        try:
            return self.link.poll(seconds)
        finally:
            self._stop()

    def answer(self) -> Any:
        """Its next message, however long that takes."""
        self.turn()
        return self.link.recv()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self._process.join()


def in_turns(seconds: dict[Side, float]) -> list[Any]:
    """Each side's next message. They take turns of these lengths until all have sent one."""
    messages: dict[Side, Any] = {}
    while waiting := [side for side in seconds if side not in messages]:
        messages |= {side: side.link.recv() for side in waiting if side.turn(seconds[side])}
    return [messages[side] for side in seconds]
