"""A file's rows under their column names, whatever its format."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from forecasts.parameters import DataError
from forecasts.site.reading.content import CODE_PAGES

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Parsed = TypeVar("Parsed")


def _folded(name: str) -> str:
    return re.sub(r"[\s_\"'\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())


def _letters(name: str) -> str:
    """Without punctuation, but for what tells "A+" from "A-" and "1.1" from "11"."""
    return "".join(re.findall(r"\w|\+|-(?!\w)|(?<=\d)[.,](?=\d)", _folded(name)))


def as_mask(flags: pa.Array) -> Mask:
    return np.asarray(pc.fill_null(flags, False), dtype=bool)


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[tuple[str, ...]]
    """Each column's name, then what else stands above it."""
    columns: list[pa.ChunkedArray]
    """Text, unless the format gives a type."""
    first_row: int = 1
    """The number that an editor shows for the first row of data."""
    separator: str | None = None
    encoding: str = "utf-8"
    title: str = ""
    """As in `Layout`."""
    kept: Integers | None = None
    """Which of the file's rows these are, if not all."""
    _parsed: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def names(self) -> list[str]:
        return [heading[0] for heading in self.headings]

    @cached_property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.columns)

    def __len__(self) -> int:
        return len(self.columns[0])

    def remembered(self, key: Hashable, parse: Callable[[], Parsed]) -> Parsed:
        """What `parse` returns, computed once for all the series that share this table."""
        if key not in self._parsed:
            if len(self._parsed) > len(self.columns) + 4:
                del self._parsed[next(iter(self._parsed))]
            self._parsed[key] = parse()
        return self._parsed[key]

    def text(self, column: int, rows: int | None = None) -> pa.ChunkedArray:
        """The cells, or the first `rows` of them, without padding and the quoting that spreadsheets add."""
        try:
            cells = pc.cast(self.columns[column][:rows], pa.string())
        except pa.ArrowException:
            cells = pa.chunked_array([pa.nulls(len(self.columns[column][:rows]), pa.string())])
        return pc.utf8_trim(pc.fill_null(cells, ""), " \t\r\n\xa0\u202f\u200b\ufeff\"'=")

    def cell(self, column: int, row: int) -> str:
        return str(self.columns[column][int(row)].as_py()).strip()[:60]

    def row_number(self, row: int) -> int:
        return self.first_row + int(row if self.kept is None else self.kept[row])

    def where(self, name: str, wanted: str) -> "Table":
        """The rows whose cell in a column is this text, despite case."""
        column = self.find(name, "where")
        cells = self.text(column)
        rows = np.flatnonzero(as_mask(pc.equal(pc.utf8_lower(cells), pc.utf8_lower(wanted.strip()))))
        if not rows.size:
            held = ", ".join(f'"{cell}"' for cell in pc.unique(cells)[:8].to_pylist())
            raise DataError(f'{self.path}: no row has "{wanted}" in "{name}"; set `where` to one of {held}')
        kept = rows if self.kept is None else self.kept[rows]
        return replace(self, columns=[own.take(rows) for own in self.columns], kept=kept, _parsed={})

    def error(self, row: int, problem: str) -> DataError:
        return DataError(f"{self.path}, row {self.row_number(row)}: {problem}")

    def listing(self, columns: list[int] | None = None) -> str:
        names = self.names if columns is None else [self.names[column] for column in columns]
        return ", ".join(f'"{name}"' for name in names[:12]) + (", …" if len(names) > 12 else "")

    def _matches(self, name: str) -> Iterator[list[int]]:
        """The columns that a name may mean, from the strictest reading to the loosest."""
        yield [column for column, own in enumerate(self.names) if own == name]
        for plain in (_folded, _letters):
            wanted = plain(name) or name
            yield [column for column, own in enumerate(self.names) if plain(own) == wanted]
            yield [column for column, own in enumerate(self.headings) if wanted in map(plain, own)]
        if self.encoding in CODE_PAGES:
            written = [own.encode(self.encoding, "replace") for own in self.names]
            for page in ("utf-8", *CODE_PAGES):  # the detected code page may be the wrong one
                read = [_folded(own.decode(page, "replace")) for own in written]
                yield [column for column, own in enumerate(read) if own == _folded(name)]

    def find(self, name: str, key: str) -> int:
        """The column of that name, despite case and spaces. `key` is the study key that gave the name."""
        found = next(filter(None, self._matches(name)), [])
        if len(found) > 1:
            raise DataError(
                f'{self.path}: {len(found)} columns match `{key}` = "{name}" ({self.listing(found)}); '
                "give each a name of its own"
            )
        if not found:
            longer = [own for own in self.names if _folded(name) in _folded(own)]
            nearest = get_close_matches(name, self.names, n=1) or longer[:1]
            hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
            raise DataError(f'{self.path}: no column "{name}"; set `{key}` to one of {self.listing()}.{hint}')
        return found[0]

    def matching(self, pattern: str, key: str) -> list[int]:
        """The columns that a name or a pattern such as "m*" stands for."""
        if pattern in self.names or not re.search(r"[*?]", pattern):
            return [self.find(pattern, key)]
        wanted = re.sub(r"\[(?!\w-\w\])", "[[]", _folded(pattern))  # "[kW]" is a unit, "[0-9]" a range
        found = [column for column, own in enumerate(self.names) if fnmatchcase(_folded(own), wanted)]
        if not found:
            raise DataError(f'{self.path}: no column matches `{key}` = "{pattern}"; it has {self.listing()}')
        return found
