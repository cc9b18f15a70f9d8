"""File operations that a reader, or a crash, sees whole or not at all."""

import ctypes
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

_CURRENT_FOLDER = -100
_EXCHANGE = 2
_MOST_READINGS = 10

Answer = TypeVar("Answer")


@contextmanager
def appearing(path: Path, staging: Path) -> Iterator[Path]:
    """A temporary path in `staging` to write to; when the block ends, the file appears at `path`."""
    temporary = staging / uuid.uuid4().hex
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def rereading(folder: Path, read: Callable[[], Answer]) -> Answer:
    """Read from a result folder, and again if that fails because a driver replaced files meanwhile."""
    for _ in range(_MOST_READINGS - 1):
        listed = list(folder.glob("*/*.parquet"))
        try:
            return read()
        except Exception:
            if all(path.exists() for path in listed):
                raise
    return read()


def exchange(live: Path, staged: Path) -> None:
    """Swap two folders: at once on Linux and macOS, and by three renames where the system cannot."""
    names = os.fsencode(live), os.fsencode(staged)
    if sys.platform == "darwin" and ctypes.CDLL(None).renamex_np(*names, _EXCHANGE) == 0:
        return
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if swap and swap(_CURRENT_FOLDER, names[0], _CURRENT_FOLDER, names[1], _EXCHANGE) == 0:
        return
    aside = live.with_name(f".{live.name}-aside")
    live.rename(aside)
    staged.rename(live)
    aside.rename(staged)


def finish_exchange(live: Path, staging: Path) -> None:
    """Undo or complete an exchange by renames that a crash cut short."""
    aside = live.with_name(f".{live.name}-aside")
    if aside.exists():
        aside.rename(staging / aside.name if live.exists() else live)
