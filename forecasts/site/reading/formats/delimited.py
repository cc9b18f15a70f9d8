"""CSV and its kin."""

import csv
import io
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from forecasts.parameters import DataError
from forecasts.site.reading.content.decoding import as_utf8
from forecasts.site.reading.layouts.header import SAMPLE_ROWS, Layout, find_layout
from forecasts.site.reading.notation.spellings import is_stamp
from forecasts.site.reading.table import Table, as_mask

SEPARATORS = (";", "\t", ",", "|")
_PADDING = " \t\xa0\u202f\u200b\ufeff\"'="


def _sampled(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and how many lines stand before each."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, before = [], [0]
    try:
        for row in reader:
            rows.append([cell.strip(_PADDING) for cell in row])
            before.append(reader.line_num)
    except csv.Error:
        pass  # the wrong separator, or not a table at all: the rows so far decide
    return rows, before


def _sniffed(path: Path, lines: list[str], header_row: int | None) -> tuple[str, Layout, int, int]:
    """The separator, the layout, the lines before the data and the cells in its first row."""
    found = []
    for separator in SEPARATORS:
        rows, before = _sampled(lines, separator)
        header = header_row and bisect_left(before, header_row)  # a quoted cell may span lines
        if any(len(row) > 1 for row in rows) and (layout := find_layout(rows, header)):
            found.append((separator, layout, before[layout.start], len(rows[layout.start])))
    if not found:
        shown = next((line.strip() for line in [*lines[1:], *lines] if line.strip()), None)
        if shown is None:
            raise DataError(f"{path}: is empty; export it again")
        below = f" below `header_row` {header_row}" if header_row else ""
        raise DataError(
            f"{path}: has no rows with a time and a value{below} (one row is {shown[:80]!r}); it needs times such "
            "as 2024-03-01 13:00, and commas, semicolons, tabs or bars between its columns. If its dates are "
            f"spread over columns, or start after row {SAMPLE_ROWS}, set `header_row`"
        )
    return max(found, key=lambda candidate: candidate[1].fit)


def _parsed(body: pa.Buffer, separator: str, count: int) -> tuple[pa.Table, dict[int, list[str]]]:
    """Every line as a row of `count` cells, and the cells of the rows that have another number of them."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = next(
            csv.reader([row.text[:100_000]], delimiter=separator, skipinitialspace=True)
        )
        return "skip"

    names = [str(column) for column in range(count)]
    table = arrow_csv.read_csv(
        pa.BufferReader(body),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * 2**20),
        arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=set_aside),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if odd:
        padded = [(cells + [""] * count)[:count] for cells in odd.values()]
        added = pa.table([list(cells) for cells in zip(*padded, strict=True)], schema=table.schema)
        table = pa.concat_tables([table, added])
        places = np.concatenate([np.delete(np.arange(len(table)), list(odd)), list(odd)])
        if (np.diff(places) < 0).any():
            table = table.take(np.argsort(places, kind="stable"))
    return table, odd


def delimited_blocks(
    path: Path, pieces: Iterator[bytes], encoding: str | None, header_row: int | None = None
) -> Iterator[Table]:
    """A table for each piece of a file. The pieces end with lines, and the first settles the layout."""
    content, found = as_utf8(path, next(pieces, b""), encoding)
    head = io.StringIO(content[: 2**21].decode(errors="ignore"), newline="")
    lines = list(islice(head, SAMPLE_ROWS + (header_row or 0)))
    separator, layout, skipped, count = _sniffed(path, lines, header_row)
    first = pa.py_buffer(content)[len("".join(lines[:skipped]).encode()) :]
    # A first piece in plain ASCII says nothing of the later ones.
    encoding = encoding or (None if found.startswith("utf-8") else found)
    later = (pa.py_buffer(as_utf8(path, piece, encoding)[0]) for piece in pieces)
    empty = Table(path, layout.headings, [], skipped + 1, separator, found, layout.title)
    for body in chain([first], later):
        table = _filled(empty, body, separator, count)
        yield table
        empty = replace(empty, first_row=empty.first_row + len(table))


def _filled(empty: Table, body: pa.Buffer, separator: str, count: int) -> Table:
    width = len(empty.headings)
    try:
        cells, odd = _parsed(body, separator, max(count, width))
    except pa.ArrowInvalid as error:
        problem = f"cannot be split into rows ({str(error)[:120]})"
        raise DataError(f"{empty.path}: {problem}; check its quotes") from None
    table = replace(empty, columns=cells.columns[:width], _parsed={})

    overlong = [row for row, own in odd.items() if any(cell.strip() for cell in own[width:])]
    for extra in cells.columns[width:]:
        overlong += np.flatnonzero(as_mask(pc.match_substring_regex(extra, r"\d")))[:100].tolist()
    for row in sorted(overlong):
        if any(is_stamp(table.cell(column, row)) for column in range(width)):
            raise table.error(
                row,
                f"has more cells than the header's {width}; if numbers or text hold the separator "
                f"{separator!r}, put them in quotes or export with another one; if the names stand in another row, "
                "set `header_row` to its number",
            )
    for row, own in odd.items():
        if any("\n" in cell for cell in own) and is_stamp(own[-1].splitlines()[-1].split(separator)[0]):
            raise table.error(row, "opens a quote that is never closed; remove it")
    return table
