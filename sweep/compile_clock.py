"""A clock that stands still while Numba compiles or loads a kernel.

The same hook lets one process of an installation at a time compile a plug-in's own kernels. Numba writes each cache
file atomically, but two processes that add to one index at once can pair a signature with the other's code. Our
kernels have a lock each, so that different ones compile side by side.
"""

import getpass
import hashlib
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock
from numba.core import event

from forecasts.numerics.compiling import OWN_TURN


def _lock_path() -> Path:
    user = ""
    with suppress(KeyError, OSError):
        user = getpass.getuser()
    installation = hashlib.sha256(f"{user} {Path(__file__).parent}".encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"gridsweep-compile-{installation}.lock"


class _Compilations(event.Listener):
    def __init__(self) -> None:
        self.seconds = 0.0
        self.observers: list[Callable[[bool], None]] = []
        self._turn = FileLock(_lock_path())
        self._thread = threading.local()

    def on_start(self, _: event.Event) -> None:
        self._thread.depth = getattr(self._thread, "depth", 0) + 1
        if self._thread.depth == 1:
            self._thread.started = time.perf_counter()
            for observer in self.observers:
                observer(True)
            if not OWN_TURN.get():
                with suppress(OSError):  # with no place for the lock, go on without it
                    self._turn.acquire()

    def on_end(self, _: event.Event) -> None:
        self._thread.depth -= 1
        if self._thread.depth == 0:
            self._turn.release()
            self.seconds += time.perf_counter() - self._thread.started
            for observer in self.observers:
                observer(False)


_compilations = _Compilations()
event.register("numba:compiler_lock", _compilations)


def observe(observer: Callable[[bool], None]) -> None:
    """Have `observer` called with True whenever compiling starts, and with False when it ends."""
    _compilations.observers.append(observer)


def now() -> float:
    """Seconds since some fixed moment, less those spent compiling."""
    return time.perf_counter() - _compilations.seconds
