"""A file's rows under their column names, whatever its format."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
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
from forecasts.site.reading.content.decoding import CODE_PAGES

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Parsed = TypeVar("Parsed")


def folded(name: str) -> str:
    return re.sub(r"[\s_\"'\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())


def _letters(name: str) -> str:
    """Without punctuation, but for what tells "A+" from "A-" and "1.1" from "11"."""
    return "".join(re.findall(r"\w|\+|-(?!\w)|(?<=\d)[.,](?=\d)", folded(name)))


def _fits(text: str, pattern: str) -> bool:
    return fnmatchcase(text, re.sub(r"\[(?!\w-\w\])", "[[]", pattern))  # "[kW]" is a unit, "[0-9]" a range


def cells_meant(wanted: str, held: Iterable[str]) -> list[str]:
    """Those of some cells in small letters that a text of `where` stands for: itself, or else all that fit it."""
    wanted, held = wanted.strip(), list(held)
    if (small := pc.utf8_lower(wanted).as_py()) in held:
        return [small]
    return [cell for cell in held if _fits(cell, small)] if re.search(r"[*?]", wanted) else []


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
    positions: list[int] | None = None
    """Which of the file's columns these are, from 1, if not all. One that cannot be chosen so has 0."""
    section: str | None = None
    """In a file of several sections, the column that says which one a row is of. A column is then null in the
    rows that do not have it."""
    stated: Mapping[str, str] = field(default_factory=dict)
    """The keys of a series that the format settles."""
    register_unit: str | None = None
    """In place of the stated unit, that of the registers, if there are any."""
    doubts: Mapping[str, str] = field(default_factory=dict)
    """By a column's name, a warning for whoever reads it."""
    units: Mapping[str, str] = field(default_factory=dict)
    """What the file says elsewhere of a column's unit, by its name."""
    flows: Mapping[str, Hashable] = field(default_factory=dict)
    """What each column measures, by its name, where a format may give one flow in several columns."""
    _parsed: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def names(self) -> list[str]:
        return [heading[0] for heading in self.headings]

    @property
    def labels(self) -> list[str]:
        """The names, or if some are alike, those that a header of several rows tells the columns apart by."""
        telling = [heading[:2][-1] for heading in self.headings]
        return telling if len(set(self.names)) < len(set(telling)) == len(telling) else self.names

    @property
    def places(self) -> list[int]:
        return self.positions or list(range(1, len(self.headings) + 1))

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

    def distinct(self, column: int) -> list[str]:
        """The first 50 different cells."""
        return pc.unique(self.text(column))[:50].to_pylist()

    def cell(self, column: int, row: int) -> str:
        return str(self.columns[column][int(row)].as_py()).strip()[:60]

    def row_number(self, row: int) -> int:
        return self.first_row + int(row if self.kept is None else self.kept[row])

    def take(self, rows: Integers) -> "Table":
        kept = rows if self.kept is None else self.kept[rows]
        return replace(self, columns=[own.take(rows) for own in self.columns], kept=kept, _parsed={})

    def only(self, columns: list[int]) -> "Table":
        places = self.places
        return replace(
            self,
            headings=[self.headings[column] for column in columns],
            columns=[self.columns[column] for column in columns if self.columns],
            positions=[places[column] for column in columns],
            _parsed={},
        )

    def where(self, name: str, wanted: Iterable[str], key: str) -> "Table":
        """The rows whose cell in a column is one of these texts, despite case, or fits one as a pattern."""
        cells = self.text(self.find(name, key))
        small = pc.utf8_lower(cells)
        held, meant = pc.unique(small).to_pylist(), []
        for text in wanted:
            if not (own := cells_meant(text, held)):
                shown = ", ".join(f'"{cell}"' for cell in pc.unique(cells)[:8].to_pylist())
                raise DataError(
                    f'{self.path}: no row has "{text}" in "{name}"; set `{key}` to one of {shown}'
                )
            meant += own
        return self.take(np.flatnonzero(as_mask(pc.is_in(small, pa.array(meant)))))

    def error(self, row: int, problem: str) -> DataError:
        return DataError(f"{self.path}, row {self.row_number(row)}: {problem}")

    def doubts_about(self, columns: list[int]) -> list[str]:
        names = self.names
        return [self.doubts[names[column]] for column in columns if names[column] in self.doubts]

    def listing(self, columns: list[int] | None = None) -> str:
        labels, places = self.labels, self.places
        chosen = range(len(labels)) if columns is None else columns
        shown = (
            f'"{labels[own]}"' + (f" (column {places[own]})" if labels.count(labels[own]) > 1 else "")
            for own in chosen[:12]
        )
        return ", ".join(shown) + (", …" if len(chosen) > 12 else "")

    def _matches(self, name: str) -> Iterator[list[int]]:
        """The columns that a name may mean, from the strictest reading to the loosest."""
        yield [column for column, own in enumerate(self.names) if own == name]
        for plain in (folded, _letters):
            wanted = plain(name) or name
            yield [column for column, own in enumerate(self.names) if plain(own) == wanted]
            yield [column for column, own in enumerate(self.headings) if wanted in map(plain, own)]
        if self.encoding in CODE_PAGES:
            written = [own.encode(self.encoding, "replace") for own in self.names]
            for page in ("utf-8", *CODE_PAGES):  # the detected code page may be the wrong one
                read = [folded(own.decode(page, "replace")) for own in written]
                yield [column for column, own in enumerate(read) if own == folded(name)]
        # Beside columns that are named by numbers, a number that names none is a mistake, not a position.
        places = self.places
        if re.fullmatch(r"[1-9]\d{0,8}", name) and all(
            own == str(place) for own, place in zip(self.names, places, strict=True) if own.isdigit()
        ):
            yield [column for column, place in enumerate(places) if place == int(name)]

    def find(self, name: str, key: str) -> int:
        """The column of that name, despite case and spaces, or at that position. `key` gave the name."""
        found = next(filter(None, self._matches(name)), [])
        if len(found) > 1:
            raise DataError(
                f'{self.path}: {len(found)} columns match `{key}` = "{name}" ({self.listing(found)}); '
                f'set it to one of these, or to a position, such as "{self.places[found[-1]]}"'
            )
        if not found:
            longer = [own for own in self.labels if folded(name) in folded(own)]
            nearest = get_close_matches(name, self.labels, n=1) or longer[:1]
            hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
            if folded(name) in folded(self.title):
                hint = " If the names stand in another row, set `header_row` to its number."
            raise DataError(f'{self.path}: no column "{name}"; set `{key}` to one of {self.listing()}.{hint}')
        return found[0]

    def matching(self, pattern: str, key: str) -> list[int]:
        """The columns that a name or a pattern such as "m*" stands for."""
        if pattern in self.names or not re.search(r"[*?]", pattern):
            return [self.find(pattern, key)]
        for names in (self.names, self.labels):
            if found := [column for column, own in enumerate(names) if _fits(folded(own), folded(pattern))]:
                return found
        raise DataError(f'{self.path}: no column matches `{key}` = "{pattern}"; it has {self.listing()}')
