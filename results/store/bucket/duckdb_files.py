"""Lets DuckDB read objects through our own client, as it would otherwise need an extension and the credentials."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from fsspec import AbstractFileSystem

from results.errors import ResultsError
from results.store.bucket.path import BucketPath


class ListedFiles(AbstractFileSystem):
    """Just the files that it was given, for reading. A name is never a pattern."""

    protocol = "s3"
    cachable = False

    def __init__(self, paths: Iterable[BucketPath]) -> None:
        super().__init__()
        self._paths = {str(path): path for path in paths}

    def _path(self, name: str) -> BucketPath:
        if path := self._paths.get(f"s3://{name.removeprefix('s3://')}"):
            return path
        raise ResultsError("a query reaches no address but the tables of its folders; name a local file")

    def glob(self, path: str, *_: Any, **__: Any) -> list[str]:
        return [str(self._path(path))]

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return {"name": path, "size": self._path(path).stat().st_size, "type": "file"}

    def modified(self, path: str) -> datetime:
        return datetime.fromtimestamp(self._path(path).stat().st_mtime_ns / 1e9, UTC)

    def open(self, path: str, mode: str = "rb", *_: Any, **__: Any) -> Any:
        return self._path(path if mode == "rb" else "").open()
