"""Keys for content, the same on every machine and in every process. Run ids are made of them."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Digests = NDArray[np.bytes_]
_LENGTH = 20
_GAP = "\0column\0"
_ROWS_AT_ONCE = 65_536


def hashed(texts: Iterable[bytes]) -> Digests:
    sha256 = hashlib.sha256
    return np.fromiter((sha256(text).hexdigest() for text in texts), f"S{_LENGTH}")


def digest(*contents: Any) -> str:
    return hashlib.sha256(json.dumps(contents, sort_keys=True, default=str).encode()).hexdigest()[:_LENGTH]


def digests(*contents: Any) -> Digests:
    """The `digest` of each row. An array of floats or of digests, given or in a given table, has one for each."""
    columns: list[NDArray[Any]] = []

    def with_gaps(value: Any, is_outermost: bool = True) -> Any:
        if isinstance(value, np.ndarray):
            columns.append(value)
            return _GAP
        is_table = is_outermost and isinstance(value, dict)
        return {key: with_gaps(value[key], False) for key in sorted(value)} if is_table else value

    text = json.dumps([with_gaps(each) for each in contents], sort_keys=True, default=str).replace("%", "%%")
    for column in columns:
        text = text.replace(json.dumps(_GAP), "%b" if column.dtype == float else '"%b"', 1)
    template = text.encode()
    return hashed(template % row for row in rows_of(*columns))


def rows_of(*columns: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    """As Python's values, of which few exist at a time, with floats as text. No columns have one empty row."""
    if not columns:
        yield ()
    for first in range(0, len(columns[0]) if columns else 0, _ROWS_AT_ONCE):
        stretches = (column[first : first + _ROWS_AT_ONCE] for column in columns)
        yield from zip(
            *(_written(own) if own.dtype == float else own.tolist() for own in stretches), strict=True
        )


def _written(floats: NDArray[np.float64]) -> list[bytes]:
    """As JSON has them, but −0.0 is 0.0. That takes as long as hashing, so each is written once."""
    distinct, places = np.unique(floats + 0.0, return_inverse=True)
    return np.array([b"%a" % value for value in distinct.tolist()], object)[places].tolist()


def as_arrow(keys: Digests) -> pa.StringArray:
    offsets = np.arange(len(keys) + 1, dtype=np.int32) * _LENGTH
    text = np.ascontiguousarray(keys).view(np.uint8)
    return pa.StringArray.from_buffers(len(keys), pa.py_buffer(offsets), pa.py_buffer(text))
