"""Parquet files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.content.limits import LARGEST_BYTES, check_size
from forecasts.site.reading.table import Table


def parquet_blocks(path: Path, source: Any, block_bytes: int = LARGEST_BYTES) -> Iterator[Table]:
    """The rows, in tables of about this size. By default there is only one."""
    from pyarrow import parquet

    file = parquet.ParquetFile(source, buffer_size=2**14, pre_buffer=False)
    about = file.metadata
    stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_size(path, max(stored, 8 * about.num_rows * about.num_columns))
    if not about.num_rows:
        raise DataError(f"{path}: has no rows; export it again")
    row_numbers = [
        own.name for own in file.schema_arrow if own.name.startswith("__index") and own.type == pa.int64()
    ]
    rows, first_row = max(block_bytes // (8 * about.num_columns), 1), 1
    blocks = (pa.table(batch) for batch in file.iter_batches(rows, use_threads=False))
    for block in blocks if rows < about.num_rows else [file.read(use_threads=False)]:
        block = block.drop_columns(row_numbers if len(row_numbers) < block.num_columns else [])
        yield Table(path, [(name,) for name in block.column_names], block.columns, first_row)
        first_row += len(block)
