"""Sheets of an xlsx workbook."""

import io
import warnings
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.layout import SAMPLE_ROWS, find_layout
from forecasts.site.reading.table import Table


def _shown(cell: Any) -> str:
    if isinstance(cell, timedelta):  # a clock time in the format [h]:mm
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return "" if cell is None else str(cell).strip()


def _unmistakable(cell: Any) -> str:
    """A cell as text. The number 1.234 becomes 1.2340, so that its point is not taken for a thousands mark."""
    text = _shown(cell)
    return f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text


def _table_in(path: Path, content: bytes, name: str | None, header_row: int | None) -> Table:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    titles = ", ".join(f'"{sheet.title}"' for sheet in book.worksheets)
    found = []
    for sheet in book.worksheets:
        if name is None or sheet.title.strip().casefold() == name.strip().casefold():
            sheet.reset_dimensions()  # some programs state a wrong extent
            sample = [list(map(_shown, row)) for row in islice(sheet.values, SAMPLE_ROWS + (header_row or 0))]
            if layout := find_layout(sample, header_row):
                found.append((sheet, layout))
    if not found and name is None:
        raise DataError(f"{path}: no sheet ({titles}) holds rows with a time and a value; export it again")
    if len(found) != 1:
        problem = "several sheets hold" if found else f'no sheet "{name}" holds'
        raise DataError(f"{path}: {problem} rows with a time and a value; set `sheet` to one of {titles}")
    sheet, layout = found[0]
    columns: list[list[str]] = [[] for _ in layout.headings]
    for row in islice(sheet.values, layout.start, None):
        for index, column in enumerate(columns):
            column.append(_unmistakable(row[index]) if index < len(row) else "")
    cells = [pa.chunked_array([column], pa.string()) for column in columns]
    return Table(path, layout.headings, cells, layout.start + 1, title=layout.title)


def read_workbook(path: Path, content: bytes, sheet: str | None, header_row: int | None) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter
            return _table_in(path, content, sheet, header_row)
    except DataError:
        raise
    except (KeyError, ValueError, TypeError, SyntaxError) as error:
        raise DataError(f"{path}: is not a readable workbook ({error}); save it again as xlsx") from None
