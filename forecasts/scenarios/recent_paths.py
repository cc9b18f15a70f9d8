"""Paths that were drawn lately in this process, kept for the runs that follow."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from forecasts.parameters import Array

_ENTRY_BYTES = 1024
"""About what a key and an array's header take."""


class RecentPaths:
    """Read-only arrays shaped (..., paths, steps). Those that were used longest ago give way to new ones."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self.held_bytes = most_bytes, 0
        self._paths: OrderedDict[Hashable, Array] = OrderedDict()
        self._lock = threading.Lock()

    def at_least(self, count: int, key: Hashable, draw: Callable[[], Array]) -> Array:
        """The paths under `key` if they are `count` or more, or else those that `draw` gives."""
        with self._lock:
            paths = self._paths.get(key)
            if paths is not None and paths.shape[-2] >= count:
                self._paths.move_to_end(key)
                return paths
        paths = draw()
        paths.flags.writeable = False
        if paths.nbytes + _ENTRY_BYTES <= self.most_bytes:
            with self._lock:
                self._drop(key)
                self._paths[key] = paths
                self.held_bytes += paths.nbytes + _ENTRY_BYTES
                while self.held_bytes > self.most_bytes:
                    self._drop(next(iter(self._paths)))
        return paths

    def clear(self) -> None:
        with self._lock:
            self._paths.clear()
            self.held_bytes = 0

    def _drop(self, key: Hashable) -> None:
        if key in self._paths:
            self.held_bytes -= self._paths.pop(key).nbytes + _ENTRY_BYTES


SCORES = RecentPaths(16 * 2**20)
"""Normal scores, which all feeds of one seed and correlation share."""
VALUES = RecentPaths(48 * 2**20)
"""Scenarios and quantiles, which the runs of one feed share."""


def forget() -> None:
    SCORES.clear()
    VALUES.clear()
