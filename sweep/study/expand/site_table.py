"""A fleet's table of sites, which gives each its own keys."""

import csv
import io
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

import pyarrow as pa

from forecasts.site.reading.content.decoding import as_utf8
from forecasts.site.reading.content.signatures import format_of
from forecasts.site.reading.content.unpacking import complaining_of_damage, read_bytes, unpacked
from forecasts.site.reading.formats.delimited import SEPARATORS
from forecasts.site.reading.formats.parquet import parquet_blocks
from forecasts.site.reading.formats.workbook import sheets_of
from forecasts.site.reading.table import Table
from sweep.errors import StudyError
from sweep.study.components.families import owners_by_key
from sweep.study.keys import SECTIONS, Assignments, changes_no_run, column_of

NAME = "site.name"
_NAMING = ("site", NAME, "site_name", "name")
_METHODS = ("controller.kind", "forecast.source")
"""If each site had its own, a mean over the sites would mix methods, even some that see the future."""
Rows = list[list[Any]]


@dataclass(frozen=True)
class SiteTable:
    path: Path
    keys: dict[str, Assignments]
    """By the site's name, as is `places`."""
    places: dict[str, str]
    """How a message names its row."""


def _typed_rows(table: Table) -> Rows:
    return [table.names, *map(list, zip(*(column.to_pylist() for column in table.columns), strict=True))]


def _rows(path: Path) -> tuple[Rows, bool]:
    """The header and the rows, and whether numbers in text have a decimal comma."""
    with complaining_of_damage(path):
        content = unpacked(path, read_bytes(path), None)
        kind = format_of(content)
        if kind == "parquet":
            return _typed_rows(next(parquet_blocks(path, pa.BufferReader(content)))), False
        if kind in ("zip", "xls"):
            return next(iter(sheets_of(path, content, 0).values()), []), False
    if kind != "text":
        raise StudyError(f"{path}: is {kind.upper()}; give the sites as CSV, as Parquet or in a workbook")
    text = as_utf8(path, content, None)[0].decode()
    separator = max(reversed(SEPARATORS), key=text.lstrip().partition("\n")[0].count)
    try:
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator)), separator == ";"
    except csv.Error as error:
        raise StudyError(f"{path}: cannot be split into rows ({error}); check its quotes") from None


def _value(cell: Any, decimal_comma: bool) -> Any:
    """A cell as a study file would give it, or None if it is empty. Text needs no quotes."""
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date()
    if not isinstance(cell, str):
        return cell if cell == cell else None
    text = cell.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    number = text.replace(",", ".") if decimal_comma and re.fullmatch(r"[-+]?\d+,\d+", text) else text
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {number}")["value"]
    return text or None


def _name(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None or cell != cell else str(cell).strip()


def _key(path: Path, heading: str) -> str:
    """A key may also be written like its column in the results."""
    key = {column_of(key): key for key in owners_by_key()}.get(heading, heading)
    if (changes_no_run(key) and key != "name") or key in ("seed", "window"):
        raise StudyError(
            f"{path}: {key} is the same for all sites; remove the column, and set it in the study"
        )
    if key in _METHODS:
        raise StudyError(
            f"{path}: {key} is a choice, which is compared at every site; remove the column, and list the "
            "values under [sweep]"
        )
    if key.partition(".")[0] not in SECTIONS or "." not in key:
        known = [own for own in owners_by_key() if own.endswith(f".{key.lower()}") and own != NAME]
        cure = (
            f"did you mean {known[0]}?" if known else "name it like plant.battery.capacity_kwh, or remove it"
        )
        raise StudyError(f'{path}: the column "{heading}" is not a key; {cure}')
    return key


def read_site_table(file: str, folder: Path, frames: Mapping[str, Table]) -> SiteTable:
    frame = frames.get(file)
    path = folder / Path(file).expanduser() if frame is None else frame.path
    rows, decimal_comma = _rows(path) if frame is None else (_typed_rows(frame), False)
    filled = [(number, row) for number, row in enumerate(rows, 1) if any(map(_name, row))]
    if len(filled) < 2:
        raise StudyError(f"{path}: lists no sites; give it a header, and a row for each site")
    headings = [_name(cell) for cell in filled[0][1]]
    small = [heading.lower() for heading in headings]
    naming = next((small.index(heading) for heading in _NAMING if heading in small), 0)
    if headings[naming] in owners_by_key() and small[naming] not in _NAMING:
        raise StudyError(f'{path}: no column names the sites; put one first, with the heading "site"')
    keys = {column: _key(path, own) for column, own in enumerate(headings) if own and column != naming}
    if NAME in keys.values():
        raise StudyError(f"{path}: two columns name the sites; remove one")
    if twice := [key for key in keys.values() if list(keys.values()).count(key) > 1]:
        raise StudyError(f"{path}: two columns give {twice[0]}; remove one")
    table = SiteTable(path, {}, {})
    for number, row in filled[1:]:
        name = _name(row[naming]) if naming < len(row) else ""
        place = f"{path}, row {number}" if frame is None else str(path)
        if not name or name in table.keys:
            problem = f'the site "{name}" has a row already' if name else "a site has no name"
            raise StudyError(f"{place}: {problem}; correct or remove the row")
        if any(_name(cell) for column, cell in enumerate(row) if column != naming and column not in keys):
            raise StudyError(
                f"{place}: a cell has no heading; add it, or if a number holds the separator, put that in quotes"
            )
        values = {
            key: _value(row[column], decimal_comma) for column, key in keys.items() if column < len(row)
        }
        table.keys[name] = {key: value for key, value in values.items() if value is not None}
        table.places[name] = f'{place} (site "{name}")'
    return table
