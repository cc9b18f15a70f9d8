"""A file that lists its sites one below the other, or in any other order of rows."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasts.parameters import DataError
from forecasts.site.fleet.templates import SITE, matches
from forecasts.site.reading.series_file import DataFile, listed
from forecasts.site.reading.table import Integers, Table, cells_meant
from forecasts.site.spool import Spool


def naming_column(spec: DataFile) -> str | None:
    """The column whose cells name the sites, if `where` holds `{site}`."""
    return next(
        (column for column, cells in (spec.where or {}).items() if SITE in "".join(listed(cells))), None
    )


class LongFile:
    """Read once, and sorted into the rows that share a cell in one column."""

    def __init__(self, blocks: Iterable[Table], specs: list[DataFile], spool: Spool, column: str) -> None:
        self._column, self._pieces = column, defaultdict(list)
        self._cells: dict[str, str] = {}
        """As first written, by their small letters; `where` disregards case."""
        for number, block in enumerate(blocks):
            if number == 0:
                self._empty = replace(block, columns=[], _parsed={})
            naming = block.text(block.find(column, "where")).combine_chunks()
            order, starts = _grouped(naming)
            batch = _numbered(block, block.first_row - self._empty.first_row).take(order)
            self._schema, firsts = batch.schema, naming.take(order[starts]).to_pylist()
            for cell, (start, stop) in zip(firsts, pairwise([*starts, len(order)]), strict=True):
                self._cells.setdefault(cell.lower(), cell)
                # There is a piece for each block and site, and this is many times quicker than pickling it.
                self._pieces[cell.lower()].append(spool.keep(batch[start:stop].serialize().to_pybytes()))
        wanted = [own for spec in specs for own in _wanted(spec, column)]
        templates = {cell for cell, _ in wanted if SITE in cell}
        # A price among the sites' rows is no site, but a site stays one if it lends the others its PV.
        of_any = [rest for cell, rest in wanted if cell == SITE]
        others = {
            key for cell, rest in wanted if SITE not in cell and rest in of_any for key in self._keys(cell)
        }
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

    def _keys(self, wanted: str) -> list[str]:
        key = wanted.strip().lower()
        return [key] if key in self._cells else cells_meant(wanted, self._cells)

    def table(self, spec: DataFile, site: str) -> Table | None:
        if (wanted := (spec.where or {}).get(self._column)) is None:
            return None
        for cell in listed(wanted):
            if not self._keys(cell):
                raise DataError(
                    f'{self._empty.path}: no row has "{cell}" in "{self._column}"; it has {self._held}'
                )
        keys = dict.fromkeys(key for cell in listed(wanted) for key in self._keys(cell))
        pieces = (pa.py_buffer(piece()) for key in keys for piece in self._pieces[key])
        found = pa.Table.from_batches(pa.ipc.read_record_batch(piece, self._schema) for piece in pieces)
        rows, *columns = (found.sort_by("0") if len(keys) > 1 else found).combine_chunks().columns
        return replace(self._empty, columns=columns, kept=rows.to_numpy(), _parsed={})


def _wanted(spec: DataFile, column: str) -> list[tuple[str, object]]:
    """Each cell that a series asks for in the naming column, and what else chooses its values."""
    where = dict(spec.where or {})
    cells = listed(where.pop(column, None))
    return [(cell, (where, getattr(spec, "column", None))) for cell in cells]


def _numbered(block: Table, before: int) -> pa.RecordBatch:
    """The block's columns, after one that tells which of the file's rows these are."""
    columns = [own.combine_chunks() for own in block.columns]
    plain = [own.dictionary_decode() if pa.types.is_dictionary(own.type) else own for own in columns]
    rows = np.arange(len(block)) if block.kept is None else block.kept
    return pa.record_batch([before + rows, *plain], list(map(str, range(1 + len(plain)))))


def _grouped(cells: pa.Array) -> tuple[Integers, Integers]:
    """The rows in an order that keeps those of one text together, despite case, and where each text starts."""
    codes = np.asarray(pc.dictionary_encode(pc.utf8_lower(cells)).indices)
    order = np.argsort(codes, kind="stable")
    return order, np.flatnonzero(np.diff(codes[order], prepend=-1))
