"""The most that a data file may hold."""

from pathlib import Path

from forecasts.parameters import DataError
from forecasts.site.reading.content.signatures import format_of

LARGEST_BYTES = 2 * 2**30
"""The most that a data file may hold, on disk and unpacked."""
LARGEST_TREE_BYTES, MOST_ITEMS, DEEPEST = 128 * 2**20, 5_000_000, 32
"""The limits for JSON and XML, which take many times their size in memory."""


def check_size(path: Path, size: int, head: bytes = b"") -> None:
    """`head` is how the content starts, if that is known."""
    if size > LARGEST_TREE_BYTES and (kind := format_of(head)) in ("json", "xml"):
        raise DataError(
            f"{path}: holds more than {LARGEST_TREE_BYTES // 2**20} MiB, the limit for {kind.upper()}; "
            "convert it to CSV or Parquet"
        )
    if size > LARGEST_BYTES:
        raise DataError(
            f"{path}: holds more than {LARGEST_BYTES / 2**30:g} GiB, the limit for a data file once unpacked; "
            "keep only the columns and years that the study needs"
        )


def check_items(path: Path, content: bytes, marks: bytes) -> None:
    """Before JSON or XML is parsed. Each of the marks opens an item."""
    if sum(map(content.count, marks)) > MOST_ITEMS:
        raise DataError(
            f"{path}: holds more than {MOST_ITEMS:,} items, the limit for JSON and XML; "
            "convert it to CSV or Parquet"
        )


def check_nesting(path: Path, depth: int) -> None:
    if depth > DEEPEST:
        raise DataError(f"{path}: is nested more than {DEEPEST} levels deep; export the data as CSV")
