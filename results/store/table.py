"""One table of a result folder: Parquet files that share one schema, and an archive of superseded rows."""

import shutil
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from results.errors import ResultsError
from results.store.atomic import appearing, exchange, wait_for_room
from results.store.keys import Keys, among, joined, places_in
from results.store.later_columns import conformed
from results.store.location import Location
from results.store.parts import for_each, opened, parts, replacing

_ROWS_AT_ONCE = 65_536
_SMALL_BYTES = 4 * 2**20
STAGING = ".staging"


def _new_name() -> str:
    return f"part-{uuid.uuid4().hex[:16]}.parquet"


class Contents(NamedTuple):
    """What one file holds."""

    schema: pa.Schema
    keys: Keys
    failed_keys: Keys
    """Those of failed runs, which are not among `keys`."""


def _inspect(path: Location, key: str) -> Contents | None:
    """Read a file against its checksums; None if it is damaged.

    Of a large file in a bucket only the keys are read. The store guards its bytes, and all steps may be many GB.
    """
    is_read_whole = isinstance(path, Path) or path.stat().st_size < _SMALL_BYTES
    succeeded, failed = [], []
    try:
        with opened(path) as file:
            count, columns = 0, None if is_read_whole else [key, "status"]
            for batch in file.iter_batches(_ROWS_AT_ONCE, columns=columns, use_threads=False):
                count += len(batch)
                is_ok = _is_ok(batch)
                succeeded.append(batch[key].filter(is_ok).unique())
                failed.append(batch[key].filter(pc.invert(is_ok)).unique())
            keys, failed_keys = (_distinct(each) for each in (succeeded, failed))
            failed_keys = failed_keys.filter(~among(failed_keys, keys))
            return Contents(file.schema_arrow, keys, failed_keys) if count == file.metadata.num_rows else None
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        if getattr(error, "errno", None) or isinstance(error, MemoryError | ResultsError):
            raise  # no fault of the file's contents
        return None


@dataclass(frozen=True)
class Table:
    folder: Location
    """The result folder."""
    name: str
    key: str
    """The column that says whose a row is. All rows of one key are in one file."""
    _inspected: dict[tuple[str, int, int], Contents | None] = field(default_factory=dict, repr=False)

    @property
    def live(self) -> Location:
        return self.folder / self.name

    @property
    def archive(self) -> Location:
        return self.folder / "archive" / self.name

    @property
    def staging(self) -> Location:
        return self.folder / STAGING

    def _contents(self, place: Location) -> dict[Location, Contents | None]:
        """What each file of the table or of its archive holds; None if it is damaged."""

        def contents(path: Location) -> Contents | None:
            status = path.stat()
            identity = path.name, status.st_size, status.st_mtime_ns
            if identity not in self._inspected:
                self._inspected[identity] = _inspect(path, self.key)
            return self._inspected[identity]

        return for_each(parts(place), contents)

    def intact(self, place: Location) -> dict[Location, Contents]:
        return {path: contents for path, contents in self._contents(place).items() if contents}

    def damaged(self) -> list[Location]:
        found = self._contents(self.live) | self._contents(self.archive)
        return [path for path, contents in found.items() if contents is None]

    def set_aside_damaged(self) -> list[Location]:
        """Move the files that cannot be read to `damaged/`, and return where they are now."""
        moved = []
        for path in self.damaged():
            (aside := self.folder / "damaged" / self.name).mkdir(parents=True, exist_ok=True)
            moved.append(aside / f"{path.name}.{uuid.uuid4().hex[:4]}.damaged")
            path.replace(moved[-1])  # type: ignore[arg-type]  # both are local, or neither
        return moved

    def known_keys(self) -> Keys:
        """The keys that need not be computed again, be they live or archived. One may stand there twice."""
        files = self.intact(self.live) | self.intact(self.archive)
        return joined(contents.keys for contents in files.values())

    def failed_keys(self) -> Keys:
        return joined(contents.failed_keys for contents in self.intact(self.live).values())

    def read(self) -> pa.Table:
        """All rows, in the schema of the first file."""
        if not (found := list(for_each(parts(self.live), _read).values())):
            raise ResultsError(f"{self.folder} holds no {self.name} yet; run the study first")
        return pa.concat_tables(conformed(rows, found[0].schema) for rows in found)

    def append(self, rows: pa.Table) -> None:
        self._write(self.live / _new_name(), rows.schema, [rows])

    def align(self, schema: pa.Schema, wanted: Keys) -> Keys:
        """Make the table hold, in this schema, just the wanted keys that are known, and return those.

        Other rows move to the archive, and failed runs are dropped so that they are tried again.
        """
        self.set_aside_damaged()
        live, archived = self.intact(self.live), self.intact(self.archive)
        known = self.known_keys()
        places = places_in(known, wanted)
        is_taken = np.zeros(len(known), bool)  # from the first file that has it
        is_taken[np.unique(places, return_index=True)[1]] = True
        is_taken &= places >= 0
        is_leaving = places < 0
        if is_leaving.any():
            is_leaving &= ~among(known, joined(contents.keys for contents in archived.values()))
        untouched, rewritten, first = [], {}, 0
        for path, (found, keys, failed_keys) in (live | archived).items():
            taken, leaving = (each[first : first + len(keys)] for each in (is_taken, is_leaving))
            first += len(keys)
            if leaving.any():
                wait_for_room(self.folder)
                self.archive.mkdir(parents=True, exist_ok=True)
                self._write(self.archive / _new_name(), found, self._rows(path, keys.filter(leaving)))
            is_whole = taken.all() and not len(failed_keys) and _declaration(found) == _declaration(schema)
            if path in live and is_whole:
                untouched.append(path)
            elif path in live or taken.any():
                rewritten[path] = keys.filter(taken)
        if rewritten or not live:
            rows = (batch for path, keys in rewritten.items() for batch in self._rows(path, keys))
            self._replace(schema, untouched, rows)
        return known.filter(is_taken)

    def compact(self, most_small_files: int) -> None:
        """Merge the small files, if there are more than this many."""
        paths = parts(self.live)
        small = [path for path in paths if path.stat().st_size < _SMALL_BYTES]
        if len(small) > most_small_files:
            inspected = for_each(small, lambda path: _inspect(path, self.key))
            intact = {path: contents for path, contents in inspected.items() if contents}
            if intact:
                others = [path for path in paths if path not in intact]
                self._replace(next(iter(intact.values())).schema, others, map(_read, intact))

    def _rows(self, path: Location, keys: Keys) -> Iterator[pa.Table]:
        with opened(path) as file:
            for batch in file.iter_batches(_ROWS_AT_ONCE, use_threads=False):
                rows = pa.Table.from_batches([batch.filter(_is_ok(batch))])
                yield rows.filter(among(rows[self.key], keys))

    def _replace(self, schema: pa.Schema, untouched: list[Location], rows: Iterable[pa.Table]) -> None:
        """Put, at once, the untouched files and one new file of rows in the place of all files."""
        if not isinstance(self.live, Path):
            replaced = set(parts(self.live)).difference(untouched)
            with replacing(self.live / _new_name(), list(replaced)) as pending:
                self._write(pending, schema, rows)
            return
        staged = Path(str(self.staging), f"{self.name}-{uuid.uuid4().hex}")
        staged.mkdir()
        try:
            self._write(staged / _new_name(), schema, rows)
            for path in untouched:
                try:
                    (staged / path.name).hardlink_to(str(path))
                except OSError:
                    shutil.copyfile(str(path), staged / path.name)
            if self.live.exists():
                exchange(self.live, staged)
            else:
                staged.rename(self.live)
        finally:
            shutil.rmtree(staged, ignore_errors=True)

    def _write(self, path: Location, schema: pa.Schema, rows: Iterable[pa.Table]) -> None:
        # A dictionary of floats takes as long as all the rest, and zstd packs repeated ones as well.
        repeating = [column.name for column in schema if not pa.types.is_floating(column.type)]
        with (
            appearing(path, self.staging) as temporary,
            pq.ParquetWriter(
                temporary, schema, compression="zstd", use_dictionary=repeating, write_page_checksum=True
            ) as file,
        ):
            waiting, count = [], 0
            for batch in rows:
                waiting.append(conformed(batch, schema))
                count += len(batch)
                if count >= _ROWS_AT_ONCE:
                    file.write_table(pa.concat_tables(waiting))
                    waiting, count = [], 0
            if count:
                file.write_table(pa.concat_tables(waiting))


def _read(path: Location) -> pa.Table:
    with opened(path) as file:
        return file.read(use_threads=False)


def _is_ok(rows: pa.RecordBatch) -> pa.Array:
    return pc.equal(rows["status"], "ok") if "status" in rows.column_names else pa.repeat(True, len(rows))


def _distinct(chunks: list[pa.Array]) -> Keys:
    """Each chunk is distinct in itself."""
    keys = pa.chunked_array([chunk.cast(pa.string()) for chunk in chunks], pa.string())
    return pa.chunked_array([keys.unique()]) if len(chunks) > 1 else keys


def _declaration(schema: pa.Schema) -> list[tuple[object, ...]]:
    return [(column.name, column.type, column.metadata) for column in schema]
