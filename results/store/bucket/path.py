"""A place in a bucket, with the part of `pathlib.Path` that a result folder needs."""

from __future__ import annotations

import errno
import io
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from results.store.bucket.client import Client
from results.store.bucket.lease import Lease, is_leased
from results.store.bucket.outbox import Outbox

PATIENCE_SECONDS = 600.0
"""For how long a driver outwaits a store that is away."""
_PARTING_SECONDS = 10.0
"""And for how long once it is interrupted."""
_BLOCK_BYTES = 2**18
_COPIED_BYTES = 2**28
"""The store copies no more than 5 GB at once, and may be silent for too long over less."""


class Stat(NamedTuple):
    st_size: int
    st_mtime_ns: int


@dataclass(eq=False)
class _Access:
    """What all paths that come from one address share. Only a driver has a scratch folder and an outbox."""

    client: Client
    scratch: Path | None = None
    outbox: Outbox | None = None

    def settled(self) -> Client:
        """For requests that must see all that this driver has written."""
        if self.outbox:
            self.outbox.drain()
        return self.client


@dataclass(frozen=True, order=True)
class BucketPath:
    """It is no `os.PathLike`, so that nothing takes it for a local folder named "s3:"."""

    bucket: str
    key: str
    _access: _Access = field(compare=False)
    _listed: Stat | None = field(default=None, compare=False)

    @classmethod
    def at(cls, bucket: str, key: str) -> BucketPath:
        """This asks the store at once, so that a wrong bucket or wrong credentials are told before any work."""
        client = Client(bucket)
        client.check(key)
        return cls(bucket, key, _Access(client))

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}".rstrip("/")

    def __repr__(self) -> str:
        return f"BucketPath({str(self)!r})"

    def __truediv__(self, name: str) -> BucketPath:
        return BucketPath(self.bucket, f"{self.key}/{name}".strip("/"), self._access)

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def parent(self) -> BucketPath:
        return BucketPath(self.bucket, self.key.rpartition("/")[0], self._access)

    def absolute(self) -> BucketPath:
        return self

    resolve = absolute

    def mkdir(self, parents: bool = False, exist_ok: bool = False) -> None:
        """A prefix needs no making."""

    def _info(self) -> fs.FileInfo:
        return self._access.settled().info(self.key)

    def exists(self) -> bool:
        return self._info().type != fs.FileType.NotFound

    def is_file(self) -> bool:
        return self._info().type == fs.FileType.File

    def is_dir(self) -> bool:
        return self._info().type == fs.FileType.Directory

    def stat(self) -> Stat:
        """As it was listed, if it was."""
        if found := self._listed or _stat(self._info()):
            return found
        raise FileNotFoundError(errno.ENOENT, "no such object", str(self))

    def glob(self, pattern: str) -> Iterator[BucketPath]:
        first, _, rest = pattern.partition("/")
        for info in self._access.settled().listing(self.key):
            if fnmatchcase(info.base_name, first):
                found = BucketPath(self.bucket, (self / info.base_name).key, self._access, _stat(info))
                if not rest:
                    yield found
                elif not info.is_file:
                    yield from found.glob(rest)

    def read_bytes(self) -> bytes:
        return self._access.settled().read(self.key)

    def open(self, mode: str = "rb") -> _Reader:
        """For a file whose contents never change, as parts of it are remembered."""
        return _Reader(self)

    @contextmanager
    def appearing(self) -> Iterator[Path]:
        """A local path to write to. When the block ends, the file is sent, or put into the driver's outbox."""
        folder = Path(tempfile.mkdtemp(dir=self._access.scratch))

        def send() -> None:
            try:
                with pa.memory_map(str(file)) as mapped:
                    self._access.client.write(self.key, mapped.read_buffer())
            finally:
                shutil.rmtree(folder, ignore_errors=True)

        try:
            yield (file := folder / self.name)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if outbox := self._access.outbox:
            outbox.put(send, file.stat().st_size)
        else:
            send()

    def unlink(self) -> None:
        """A listed file has been sent, so this need not wait for the outbox, and any thread may call it."""
        (self._access.client if self._listed else self._access.settled()).delete(self.key)

    def replace(self, target: BucketPath) -> BucketPath:
        """Copy, and then delete."""
        if self.stat().st_size < _COPIED_BYTES:
            self._access.settled().copy(self.key, target.key)
        else:
            with target.appearing() as temporary, temporary.open("wb") as file:
                shutil.copyfileobj(self.open(), file, 2**25)
        self._access.settled().delete(self.key)
        return target

    def is_leased(self) -> bool:
        return is_leased(self._access.client, self.key)

    @contextmanager
    def leased(self) -> Iterator[None]:
        """Hold the folder for writing. All is sent before it is given up, also after an interrupt or an error."""
        access, lease, outbox = self._access, Lease(self.bucket, self.key), Outbox()
        with lease.held():
            access.scratch, access.outbox = lease.scratch, outbox
            access.client.patience_seconds, access.client.before_change = PATIENCE_SECONDS, lease.confirm
            try:
                yield
                outbox.drain()
            except BaseException:
                access.client.patience_seconds = min(_PARTING_SECONDS, PATIENCE_SECONDS)
                outbox.drain()
                raise
            finally:
                access.scratch, access.outbox, access.client.patience_seconds = None, None, 0.0

    def wait_for_room(self) -> None:
        if outbox := self._access.outbox:
            outbox.wait_for_room()

    def later(self, job: Callable[[], object]) -> None:
        """Do this after what has been written so far, and before what is written or listed next."""
        if outbox := self._access.outbox:
            outbox.put(job)
        else:
            job()


def _stat(info: fs.FileInfo) -> Stat | None:
    return Stat(info.size, info.mtime_ns) if info.is_file else None


@lru_cache(maxsize=256)
def _block(path: BucketPath, stat: Stat, number: int) -> bytes:
    """Parquet is read in many small pieces, and each query of a report reads the same ones again."""
    return path._access.client.read(path.key, number * _BLOCK_BYTES, _BLOCK_BYTES)


class _Reader(io.RawIOBase):
    def __init__(self, path: BucketPath) -> None:
        self._path, self._stat, self._position = path, path.stat(), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._stat.st_size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        start, length = self._position, self._stat.st_size
        stop = length if size < 0 else min(start + size, length)
        if stop <= start:
            return b""
        self._position = stop
        if stop - start > _BLOCK_BYTES:
            return self._path._access.client.read(self._path.key, start, stop - start)
        first, last = start // _BLOCK_BYTES, (stop - 1) // _BLOCK_BYTES
        blocks = b"".join(_block(self._path, self._stat, number) for number in range(first, last + 1))
        return blocks[start - first * _BLOCK_BYTES : stop - first * _BLOCK_BYTES]
