"""Room on disk for data that was read, so that memory does not grow with the number of sites."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Callable
from functools import cached_property, partial
from typing import IO, Any, TypeVar

from forecasts.parameters import DataError

Value = TypeVar("Value")

IN_MEMORY_BYTES = 32 * 2**20


class NoRoom(DataError):
    """No fault of the site that was being read."""


class Spool:
    """Keeps the first values that it is given in memory, and the rest in a temporary file without a name."""

    def __init__(self) -> None:
        self._given_bytes = 0

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(prefix="gridsweep-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def keep(self, value: Value) -> Callable[[], Value]:
        """A function that gives the value, or a copy of it."""
        try:
            content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, AttributeError, TypeError):  # what a user's own source read
            return lambda: value
        self._given_bytes += len(content)
        if self._given_bytes <= IN_MEMORY_BYTES:
            return lambda: value
        try:
            place = self._file.seek(0, 2)
            self._file.write(content)
            self._file.flush()
        except OSError as error:
            raise NoRoom(
                f"{tempfile.gettempdir()} cannot hold the study's data ({error.strerror}); make room there, "
                "or name another folder in the variable TMPDIR"
            ) from None
        return partial(self._fetched, place, len(content))

    def _fetched(self, place: int, size: int) -> Any:
        if hasattr(os, "pread"):  # forked processes, as in a vector environment, share the file's position
            return pickle.loads(os.pread(self._file.fileno(), size, place))
        self._file.seek(place)
        return pickle.loads(self._file.read(size))
