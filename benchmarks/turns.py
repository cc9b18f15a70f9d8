"""Sides of a comparison that each need every core, and so take turns of a few seconds on the machine.

A shared machine's speed drifts by a quarter within minutes. Sides that run one after the other measure that drift;
sides that take turns get the same share of it. Between its turns all of a side's processes are stopped, and so is
its clock. Their timers run on, so periodic work such as Ray's heartbeats only weighs more.
"""

import multiprocessing
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import psutil

from sweep.engine.on_ray import janitor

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
    """`work(link, clock, *arguments)` in a fresh process. `link` is the other end of this side's `link`."""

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
        return (
            janitor.with_descendants([psutil.Process(self._process.pid)]) if self._process.is_alive() else []
        )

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
        janitor.kill(self._family)
        self._process.join()
