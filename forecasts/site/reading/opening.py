"""From a path to a table. The format is known by the content, and each content is parsed once."""

import hashlib
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.content import DAMAGE, check_size, read_bytes, unpacked
from forecasts.site.reading.delimited import read_delimited
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Table
from forecasts.site.reading.workbook import read_workbook

KEPT_BYTES = 512 * 2**20
KEPT_TABLES = 32
"""Beyond either limit, the tables used longest ago are dropped; the latest is always kept."""

_kept: dict[Hashable, tuple[bytes, Table]] = {}
_frames: ContextVar[Mapping[str, Table]] = ContextVar("frames")


@contextmanager
def reading(frames: Mapping[str, Table]) -> Iterator[None]:
    """Within this, a `file` that is among these names stands for that table."""
    token = _frames.set(frames)
    try:
        yield
    finally:
        _frames.reset(token)


def _read_parquet(path: Path, content: bytes) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_size(path, max(stored, 8 * about.num_rows * about.num_columns))
    if not about.num_rows:
        raise DataError(f"{path}: has no rows; export it again")
    table = file.read(use_threads=False)
    row_numbers = [
        own.name for own in table.schema if own.name.startswith("__index") and own.type == pa.int64()
    ]
    table = table.drop_columns(row_numbers if len(row_numbers) < table.num_columns else [])
    return Table(path, [(name,) for name in table.column_names], table.columns)


def _parse(path: Path, content: bytes, spec: DataFile) -> Table:
    try:
        content = unpacked(path, content, spec.sheet)
        if content.startswith(b"PAR1"):
            return _read_parquet(path, content)
        if content.startswith(b"PK\x03\x04"):
            return read_workbook(path, content, spec.sheet)
    except DAMAGE as error:
        raise DataError(f"{path}: is damaged or cut short ({error}); download or export it again") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path}: is an old or password-protected Excel file; save it as xlsx or CSV")
    return read_delimited(path, content, spec.encoding)


def _kept_bytes() -> int:
    return sum(column.nbytes for _, table in _kept.values() for column in table.columns)


def _whole_table(spec: DataFile, folder: Path) -> Table:
    if spec.file in _frames.get({}):
        return _frames.get()[spec.file]
    path = spec.path(folder)
    content = read_bytes(path)
    # Times and sizes miss an edit within one tick of the clock, and hashing is cheap beside parsing.
    digest, key = hashlib.sha256(content).digest(), (path, spec.sheet, spec.encoding)
    known, table = _kept.pop(key, (None, None))
    if table is None or known != digest:
        table = _parse(path, content, spec)
    _kept[key] = digest, table
    while len(_kept) > 1 and (len(_kept) > KEPT_TABLES or _kept_bytes() > KEPT_BYTES):
        del _kept[next(iter(_kept))]
    return table


def open_table(spec: DataFile, folder: Path) -> Table:
    table = _whole_table(spec, folder)
    for name, wanted in (spec.where or {}).items():
        table = table.where(name, wanted)
    return table
