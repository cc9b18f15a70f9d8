"""Sheets of an xlsx, xlsb, xls or ods workbook."""

import io
import zipfile
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.content.signatures import format_of, not_read
from forecasts.site.reading.content.unpacking import is_workbook
from forecasts.site.reading.isolated.process import isolated
from forecasts.site.reading.isolated.sheets import Rows, sheets_in, sparse_sheets_in
from forecasts.site.reading.layouts.header import SAMPLE_ROWS, find_layout
from forecasts.site.reading.table import Table

_CURE = "if it is a workbook, delete any cell that lies far from the data, and save it again as xlsx or CSV"


def _shown(cell: Any) -> str:
    if isinstance(cell, timedelta):  # a clock time in the format [h]:mm
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(cell).strip()


def _unmistakable(cell: Any) -> str:
    """A cell as text. The number 1.234 becomes 1.2340, so that its point is not taken for a thousands mark."""
    text = _shown(cell)
    return f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text


def sheets_of(path: Path, content: bytes, wanted: str | int | None) -> dict[str, Rows]:
    """As `sheets_in`."""
    if format_of(content) == "zip" and not is_workbook(path, zipfile.ZipFile(io.BytesIO(content))):
        raise not_read(path, "an archive within an archive", "unpack it")
    try:
        return isolated(path, _CURE, sheets_in, content, wanted)
    except DataError:
        if b"xl/workbook.xml" in content:  # a stray cell may lie far from the data
            with suppress(DataError):
                return isolated(path, _CURE, sparse_sheets_in, content, wanted)
        raise


def read_workbook(path: Path, content: bytes, name: str | None, header_row: int | None) -> Table:
    sheets = sheets_of(path, content, name)
    titles = ", ".join(f'"{title}"' for title in sheets)
    found = []
    for rows in sheets.values():
        sample = [list(map(_shown, row)) for row in rows[: SAMPLE_ROWS + (header_row or 0)]]
        if sample and (layout := find_layout(sample, header_row)):
            found.append((rows, layout))
    if not found and name is None:
        raise DataError(f"{path}: no sheet ({titles}) holds rows with a time and a value; export it again")
    if len(found) != 1:
        problem = "several sheets hold" if found else f'no sheet "{name}" holds'
        raise DataError(f"{path}: {problem} rows with a time and a value; set `sheet` to one of {titles}")
    rows, layout = found[0]
    body, width = rows[layout.start :], len(layout.headings)
    while len(body) > 1 and not any(cell != "" for cell in body[-1][:width]):
        body.pop()
    columns = [
        pa.chunked_array([[_unmistakable(row[at]) if at < len(row) else "" for row in body]], pa.string())
        for at in range(width)
    ]
    return Table(path, layout.headings, columns, layout.start + 1, title=layout.title)
