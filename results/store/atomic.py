"""File operations that a reader, or a crash, sees whole or not at all."""

import ctypes
import os
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from results.store.location import Location

_CURRENT_FOLDER = -100
_EXCHANGE = 2
_MOST_READINGS = 10

Answer = TypeVar("Answer")


@contextmanager
def appearing(path: Location, staging: Location) -> Iterator[Path]:
    """A temporary local path to write to; when the block ends, the file appears at `path`.

    `staging` is a folder on the same disk. An object in a bucket needs none.
    """
    if not isinstance(path, Path):
        with path.appearing() as temporary:
            yield temporary
        return
    temporary = Path(str(staging), uuid.uuid4().hex)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def wait_for_room(folder: Location) -> None:
    """Files for a bucket wait on the local disk, so whoever writes many calls this in between."""
    if not isinstance(folder, Path):
        folder.wait_for_room()


@contextmanager
def filling(folder: Location) -> Iterator[Path]:
    """A local folder to write files to, which are in `folder` when the block ends."""
    if isinstance(folder, Path):
        folder.mkdir(exist_ok=True)
        yield folder
        return
    with tempfile.TemporaryDirectory() as local:
        yield Path(local)
        for file in Path(local).iterdir():
            with (folder / file.name).appearing() as temporary:
                temporary.write_bytes(file.read_bytes())


def rereading(folder: Location, read: Callable[[], Answer], *others: Location) -> Answer:
    """Read from a result folder, and again if that fails because a driver replaced files meanwhile."""

    def files() -> set[Location]:
        return {path for each in (folder, *others) for path in each.glob("*/*.parquet*")}

    for _ in range(_MOST_READINGS - 1):
        listed = files()
        try:
            return read()
        except Exception:
            if listed <= files():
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
