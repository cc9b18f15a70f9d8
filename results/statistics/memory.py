"""Queries in little memory, as the driver summarises and reports while it still holds the study."""

import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import duckdb
import pandas as pd

from results.store.sql import literal

Fetched = TypeVar("Fetched")
_MEMORY = "160MB"
_MOST_THREADS = 2
"""Each has hash tables and buffers of its own."""
_VECTORS_AT_ONCE = 32


def bound_memory(connection: duckdb.DuckDBPyConnection) -> None:
    """What does not fit goes to a temporary folder, which DuckDB makes and removes."""
    [(threads,)] = connection.execute("SELECT current_setting('threads')").fetchall()
    settings = {
        "memory_limit": _MEMORY,
        "threads": min(threads, _MOST_THREADS),
        "temp_directory": str(Path(tempfile.gettempdir()) / f"gridsweep-{uuid.uuid4().hex}"),
        "parquet_metadata_cache": True,  # or each query would parse the footers of all files again
    }
    for name, value in settings.items():
        connection.execute(f"SET {name} = {literal(value)}")


def fetched(
    connection: duckdb.DuckDBPyConnection,
    statement: str,
    fetch: Callable[[duckdb.DuckDBPyConnection], Fetched],
) -> Fetched:
    """Not every step of a query can work on disk, and one that needs more memory gets it."""
    try:
        return fetch(connection.execute(statement))
    except duckdb.OutOfMemoryException:
        connection.execute("RESET memory_limit")
        return fetch(connection.execute(statement))


def frame_of(answer: duckdb.DuckDBPyConnection) -> pd.DataFrame:
    """Fetched in parts, as each text passes through a Python string."""
    parts = [answer.fetch_df_chunk(_VECTORS_AT_ONCE)]
    while len(parts[-1]) and len(part := answer.fetch_df_chunk(_VECTORS_AT_ONCE)):
        parts.append(part)
    # A column of text has no type in a part where it is all null.
    return pd.concat(parts, ignore_index=True).infer_objects() if parts[1:] else parts[0]
