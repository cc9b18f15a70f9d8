"""Writing a result folder. One driver at a time holds it."""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from results.errors import ResultsError
from results.store import manifest
from results.store.atomic import appearing, finish_exchange
from results.store.keys import Keys
from results.store.location import Location
from results.store.parts import finish_replacing, parts
from results.store.sql import TABLES
from results.store.table import STAGING, Table

if TYPE_CHECKING:
    from results.store.bucket.path import BucketPath

_OWN_NAMES = {*TABLES, "archive", "damaged", manifest.NAME, manifest.PLANNED}
_LOCK_WAIT_SECONDS = 0.5
"""`is_held` takes the lock for an instant, which must not turn a driver away."""


def _plain(value: Any) -> Any:
    """What JSON has no form for, such as the ranges and NumPy values of a study that was written in Python."""
    return (
        list(value)
        if isinstance(value, range)
        else value.tolist()
        if hasattr(value, "tolist")
        else str(value)
    )


class Store:
    def __init__(self, folder: Location) -> None:
        self.folder = folder
        self.runs = Table(folder, "runs", "run_id")
        self.steps = Table(folder, "steps", "run_id")
        self.examples = Table(folder, "examples", "run_id")
        self.forecast_scores = Table(folder, "forecast_scores", "forecast_id")
        self.tables = (self.runs, self.steps, self.examples, self.forecast_scores)

    def check(self) -> None:
        """Refuse a folder whose contents a run would overwrite and that is not a result folder."""
        if self.folder.exists() and not self.folder.is_dir():
            raise ResultsError(f"{self.folder} is a file; choose a folder with --out")
        if (self.folder / manifest.NAME).exists():
            manifest.read_manifest(self.folder)
        elif not (self.folder / ".lock").exists():
            for name in sorted(_OWN_NAMES):
                if (self.folder / name).exists():
                    raise ResultsError(
                        f"{self.folder / name} exists, but {self.folder} is not a result folder; "
                        "choose another with --out"
                    )

    def is_held(self) -> bool:
        """Whether a driver is at work here."""
        if not isinstance(self.folder, Path):
            return self.folder.is_leased()
        if not (self.folder / ".lock").exists():
            return False
        try:
            with FileLock(self.folder / ".lock", blocking=False):
                return False
        except OSError as error:
            return isinstance(error, Timeout)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Turn a disk that is full, or fails otherwise, into one message."""
        try:
            yield
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else str(error)
            cure = "free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "put that right"
            place = self.folder if isinstance(self.folder, Path) else f"a temporary file for {self.folder}"
            raise ResultsError(
                f"{place} cannot be written ({reason}); what it holds is intact, "
                f"so {cure} and resume with the same command"
            ) from None

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the folder for writing, and finish what a crash of the last driver cut short."""
        self.check()
        with self._locked(self.folder) if isinstance(self.folder, Path) else self._leased(self.folder):
            with self.writing():
                for table in self.tables:
                    finish_replacing(table.live)
            yield

    def _taken(self) -> ResultsError:
        return ResultsError(
            f"another gridsweep is writing to {self.folder}; wait for it, or choose another folder with --out"
        )

    @contextmanager
    def _locked(self, folder: Path) -> Iterator[None]:
        lock, staging = FileLock(folder / ".lock", timeout=_LOCK_WAIT_SECONDS), folder / STAGING
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise self._taken() from None
        except OSError as error:
            raise ResultsError(
                f"{folder} cannot be written ({error.strerror}); choose another with --out"
            ) from None
        try:
            shutil.rmtree(staging, ignore_errors=True)
            with self.writing():
                staging.mkdir()
                for table in self.tables:
                    finish_exchange(folder / table.name, staging)
            yield
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            lock.release()

    @contextmanager
    def _leased(self, folder: "BucketPath") -> Iterator[None]:
        from results.store.bucket.lease import Taken

        try:
            with folder.leased():
                # It locks nothing here, but tells `check` whose folder this is until there is a manifest.
                with self.writing(), (folder / ".lock").appearing() as temporary:
                    temporary.touch()
                yield
        except Taken:
            raise self._taken() from None

    def write_manifest(self, contents: dict[str, Any], run_ids: Keys) -> None:
        """The list of planned runs is named by its contents, so that no manifest is read with another's list."""
        listing = pa.BufferOutputStream()
        pq.write_table(pa.table({"run_id": run_ids}), listing, compression="zstd", use_dictionary=False)
        written = listing.getvalue().to_pybytes()
        planned = self.folder / manifest.PLANNED / f"{hashlib.sha256(written).hexdigest()[:16]}.parquet"
        planned.parent.mkdir(exist_ok=True)
        if not planned.exists() or planned.read_bytes() != written:
            with appearing(planned, self.runs.staging) as temporary:
                temporary.write_bytes(written)
        contents = {"format_version": manifest.FORMAT_VERSION, **contents, manifest.PLANNED: planned.name}
        with appearing(self.folder / manifest.NAME, self.runs.staging) as temporary:
            temporary.write_text(json.dumps(contents, indent=2, default=_plain) + "\n", encoding="utf-8")
        for listed in parts(planned.parent):
            if listed != planned:
                listed.unlink()

    def compact(self, most_small_files: int) -> None:
        """Merge small files. With no room for the merged file on a local disk, they stay as they are."""
        for table in self.tables:
            if isinstance(self.folder, Path):
                with suppress(OSError):
                    table.compact(most_small_files)
            else:
                self.folder.later(partial(self.writing()(table.compact), most_small_files))
