"""A file that lists its sites one below the other, or in any other order of rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasts.parameters import DataError
from forecasts.site.fleet.templates import SITE, matches
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Integers, Table
from forecasts.site.spool import Spool


def naming_column(spec: DataFile) -> str | None:
    """The column whose cells name the sites, if `where` holds `{site}`."""
    return next((column for column, cell in (spec.where or {}).items() if SITE in cell), None)


class LongFile:
    """Read once, and sorted into the rows that share a cell in one column."""

    def __init__(self, blocks: Iterable[Table], specs: list[DataFile], spool: Spool, column: str) -> None:
        self._column, self._pieces = column, defaultdict(list)
        self._cells: dict[str, str] = {}
        """As first written, by their small letters; `where` disregards case."""
        for number, block in enumerate(blocks):
            if number == 0:
                self._empty = replace(block, columns=[], _parsed={})
            before = block.first_row - self._empty.first_row
            batch = pa.table(block.columns, list(map(str, range(len(block.columns))))).combine_chunks()
            for cell, rows in _groups(block.text(block.find(column, "where"))):
                self._cells.setdefault(cell.lower(), cell)
                self._pieces[cell.lower()].append(spool.keep((rows + before, batch.take(rows))))
        wanted = {spec.where[column] for spec in specs if spec.where and column in spec.where}
        templates = {cell for cell in wanted if SITE in cell}
        others = {cell.strip().lower() for cell in wanted - templates} if SITE in templates else set()
        cells = [cell for key, cell in self._cells.items() if key not in others]
        found = matches(templates, cells, wildcards=True)
        for template in sorted(templates - {template for template, _ in found.values()}):
            raise DataError(
                f'{self._empty.path}: nothing in "{column}" fits "{template}"; it has {self._held}'
            )
        self.sites = [site for _, site in found.values()]

    @property
    def _held(self) -> str:
        return ", ".join(f'"{cell}"' for cell in list(self._cells.values())[:8])

    def table(self, spec: DataFile, site: str) -> Table | None:
        if (wanted := (spec.where or {}).get(self._column)) is None:
            return None
        if (key := wanted.strip().lower()) not in self._pieces:
            raise DataError(
                f'{self._empty.path}: no row has "{wanted}" in "{self._column}"; it has {self._held}'
            )
        rows, tables = zip(*(piece() for piece in self._pieces[key]), strict=True)
        columns = pa.concat_tables(tables).combine_chunks().columns
        return replace(self._empty, columns=columns, kept=np.concatenate(rows), _parsed={})


def _groups(cells: pa.ChunkedArray) -> Iterator[tuple[str, Integers]]:
    """Each text as first written, with the rows that hold it in any case, in order."""
    codes = np.asarray(pc.dictionary_encode(pc.utf8_lower(cells).combine_chunks()).indices)
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else ():
        yield cells[int(rows[0])].as_py(), rows
