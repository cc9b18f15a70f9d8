"""From a path to a table. Each content is parsed once."""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path

from forecasts.site.reading.content.unpacking import read_bytes
from forecasts.site.reading.formats.parsing import parse
from forecasts.site.reading.layouts.sections import in_sections
from forecasts.site.reading.series_file import DataFile, listed
from forecasts.site.reading.table import Table

KEPT_BYTES = 512 * 2**20
KEPT_TABLES = 32
"""Beyond either limit, the tables used longest ago are dropped; the latest is always kept."""

Supplier = Callable[[DataFile], Table | None]
"""Gives the table to read in place of a file, if it has one."""


@dataclass(frozen=True)
class _Reading:
    suppliers: tuple[Supplier, ...] = ()
    current: set[Hashable] = field(default_factory=set)
    """The files whose kept tables are known to be up to date."""


_kept: dict[Hashable, tuple[bytes, Table]] = {}
_reading: ContextVar[_Reading] = ContextVar("reading")


@contextmanager
def reading(supplier: Supplier) -> Iterator[None]:
    """Within this, the supplier is asked before any file is opened, and files are taken not to change."""
    outer = _reading.get(_Reading())
    token = _reading.set(replace(outer, suppliers=(supplier, *outer.suppliers)))
    try:
        yield
    finally:
        _reading.reset(token)


def _kept_bytes() -> int:
    return sum(table.nbytes for _, table in _kept.values())


def whole_table(spec: DataFile, folder: Path) -> Table:
    """Whatever `where` says."""
    scope = _reading.get(_Reading())
    for supplier in scope.suppliers:
        if (table := supplier(spec)) is not None:
            return table
    key = (path := spec.path(folder)), spec.sheet, spec.encoding, spec.header_row
    digest, table = _kept.pop(key, (b"", None))
    if table is None or key not in scope.current:
        content = read_bytes(path)
        # Times and sizes miss an edit within one tick of the clock, and hashing is cheap beside parsing.
        known, digest = digest, hashlib.sha256(content).digest()
        if table is None or known != digest:
            table = in_sections(parse(path, content, spec))
        scope.current.add(key)
    _kept[key] = digest, table
    while len(_kept) > 1 and (len(_kept) > KEPT_TABLES or _kept_bytes() > KEPT_BYTES):
        del _kept[next(iter(_kept))]
    return table


def open_table(spec: DataFile, folder: Path, key: str = "where") -> Table:
    """The rows that `where` takes. `key` is what the study calls it."""
    table = whole_table(spec, folder)
    for name, wanted in (spec.where or {}).items():
        table = table.where(name, listed(wanted), key)
    return table
