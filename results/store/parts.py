"""The part files of a table, and how some are replaced by one where folders cannot be swapped, as in a bucket.

The new file is first written under a name that no reader takes for Parquet. A note then names the files that it
replaces, and from that moment `parts` gives it in their place. They are deleted before it gets its own name, so
that other readers may miss rows meanwhile, but see none twice. After a crash, the next driver finishes the work.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from results.store.atomic import Answer, appearing
from results.store.location import Location

if TYPE_CHECKING:
    import pyarrow.parquet as pq

_REQUESTS_AT_ONCE = 8
_PENDING, _NOTE = "_{}.pending", "_{}.replaces"


def _listing(place: Location) -> dict[str, Any]:
    """A long listing takes several requests, so it counts only if nothing has gone since the one before."""
    earlier = None
    while True:
        found = {path.name: path for path in place.glob("*.parquet*")}
        if isinstance(place, Path) or not found or (earlier is not None and earlier <= found.keys()):
            return found
        earlier = set(found)


def _replacements(found: dict[str, Any]) -> dict[str, list[str]]:
    """The name of each new file, with those of the files that it replaces."""
    noted = (name[1:].rpartition(".")[0] for name in found if name.endswith(".replaces"))
    return {
        name: json.loads(found[_NOTE.format(name)].read_bytes())
        for name in noted
        if name in found or _PENDING.format(name) in found
    }


def parts(place: Location) -> list[Location]:
    """The files that hold the rows of a table, or of its archive."""
    while True:
        found = _listing(place)
        with suppress(FileNotFoundError):  # the replacement has ended meanwhile
            replacements = _replacements(found)
            break
    names = {name for name in found if name.endswith(".parquet")}
    for name, replaced in replacements.items():
        names = names.difference(replaced) | {name if name in found else _PENDING.format(name)}
    return [found[name] for name in sorted(names)]


@contextmanager
def replacing(path: Location, replaced: list[Location]) -> Iterator[Location]:
    """Where to write a file that, when the block ends, is at `path` in the place of others beside it."""
    yield path.parent / _PENDING.format(path.name)
    with appearing(path.parent / _NOTE.format(path.name), path.parent) as temporary:
        temporary.write_text(json.dumps([each.name for each in replaced]))
    finish_replacing(path.parent)


def finish_replacing(place: Location) -> None:
    found = _listing(place)
    for name, replaced in _replacements(found).items():
        _delete([found[each] for each in replaced if each in found])
        if pending := found.pop(_PENDING.format(name), None):
            pending.replace(place / name)
    _delete([path for name, path in found.items() if name.endswith((".pending", ".replaces"))])


def for_each(paths: list[Location], work: Callable[[Location], Answer]) -> dict[Location, Answer]:
    """In a bucket for several files at a time, as most of the work is waiting for answers."""
    if all(isinstance(path, Path) for path in paths):
        return {path: work(path) for path in paths}
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return dict(zip(paths, pool.map(work, paths), strict=True))


def _delete(paths: list[Location]) -> None:
    for_each(paths, lambda path: path.unlink())


def opened(path: Location) -> pq.ParquetFile:
    """A part file, whose pages are checked as they are read."""
    import pyarrow.parquet as pq

    source = path if isinstance(path, Path) else path.open()
    return pq.ParquetFile(source, pre_buffer=False, page_checksum_verification=True)
