"""The cells of xlsx, xlsb, xls and ods workbooks, through calamine; or through openpyxl, if they lie far apart."""

import io
import zipfile
from datetime import date, datetime
from typing import Any

Rows = list[list[Any]]
SPARE_CELLS = 5_000_000
"""A sheet may span this many cells more than its file has bytes."""


def _plain(cell: Any) -> Any:
    """Calamine gives every number as a float, and a time at midnight as a date."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 1e19 else cell
    return datetime(cell.year, cell.month, cell.day) if type(cell) is date else cell


def _refuse_entities(content: bytes) -> None:
    """Calamine would leave their cells empty."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    for name in archive.namelist():
        if name.endswith(".xml") and b"<!ENTITY" in archive.open(name).read(65536):
            raise SystemExit("defines XML entities, which are not read; save it again as xlsx or CSV")


def _is_wanted(wanted: str | int | None, place: int, title: str) -> bool:
    if isinstance(wanted, str):
        return wanted.strip().casefold() == title.strip().casefold()
    return wanted in (None, place)


def sheets_in(content: bytes, wanted: str | int | None) -> dict[str, Rows]:
    """Each sheet's rows from cell A1 on. If one is wanted, by its title or place, the others have none."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    if content.startswith(b"PK"):
        _refuse_entities(content)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        raise SystemExit("is protected by a password; save it without one") from None
    titles = [own.name for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet]
    sheets: dict[str, Rows] = {title: [] for title in titles}
    for place, title in enumerate(titles):
        if _is_wanted(wanted, place, title):
            sheet = book.get_sheet_by_name(title)
            height, width = (last + 1 for last in sheet.end or (0, 0))
            if height * width > SPARE_CELLS + len(content):
                raise SystemExit(
                    f'the sheet "{title}" reaches to row {height:,} and column {width:,}, but is nearly empty; '
                    "delete the cells that lie far from the data"
                )
            sheets[title] = [list(map(_plain, row)) for row in sheet.to_python(skip_empty_area=False)]
    return sheets


def sparse_sheets_in(content: bytes, wanted: str | int | None) -> dict[str, Rows]:
    """Likewise for xlsx, in rows that end with their last cell. Calamine fills the rectangle around all cells."""
    from openpyxl import load_workbook

    _refuse_entities(content)
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets: dict[str, Rows] = {sheet.title: [] for sheet in book.worksheets}
    spare = SPARE_CELLS + len(content)
    for place, sheet in enumerate(book.worksheets):
        sheet.reset_dimensions()
        for row in sheet.values if _is_wanted(wanted, place, sheet.title) else ():
            if (spare := spare - len(row) - 1) < 0:
                raise SystemExit("has too many cells far from the data")
            sheets[sheet.title].append(["" if cell is None else cell for cell in row])
    return sheets
