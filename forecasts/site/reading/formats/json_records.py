"""JSON and JSON lines: the records that hold a time and a number, wherever they stand.

Records are a list of objects, a list of lists, arrays side by side, or an object whose keys are times.
Lists with the same fields are read one below the other, and what tells them apart becomes a column.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.reading.content.decoding import as_utf8
from forecasts.site.reading.content.limits import MOST_ITEMS, check_items, check_nesting
from forecasts.site.reading.notation.spellings import is_count_of_time, is_number, is_stamp
from forecasts.site.reading.table import Table

MOST_FIELDS, MOST_LISTS, LONGEST_KEY = 5000, 20_000, 500
KEY = "key"
"""The column of the keys under which a record stands."""
_SAMPLE = 20
_LONG_ARRAY = 6
"""Shorter arrays in a record are rather coordinates or phases."""
_UNITS = ("unit", "units")
_LABELS, _LABEL_LENGTH = 20, 80
_NAMES_A_TIME = re.compile(r"time|date|start|end|from|to$|till|until|epoch|unix|utc|^(dt|ts?|x|1)$", re.I)
_SPACE = re.compile(r"\s*")

Cells = list[str | None]


class _Records(NamedTuple):
    keys: str
    """Where they stand, like "data.prices"."""
    columns: dict[str, Cells]
    labels: dict[str, str]
    """The single values beside them and above them, such as an area or a unit."""
    untimed: str | None = None
    """The key of a long array of numbers within a record, such as a day's hours beside its total."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def _object(pairs: list[tuple[str, Any]]) -> Any:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if len(key) > LONGEST_KEY:
            raise ValueError(f"a key has more than {LONGEST_KEY} characters")
        if fields.setdefault(key, value) is not value and fields[key] != value:
            raise ValueError(f'"{key[:60]}" stands twice in one object, with different values')
    numbered = len(fields) > 1 and all(key == str(place) for place, key in enumerate(fields))
    return list(fields.values()) if numbered else fields  # as pandas writes a column


def _document(path: Path, text: str) -> Any:
    """Several values in a row are a list. Numbers stay text, as they were written."""
    decoder = json.JSONDecoder(object_pairs_hook=_object, parse_float=str, parse_int=str, parse_constant=str)
    values, end = [], 0
    try:
        while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            value, end = decoder.raw_decode(text, start)
            values.append(value)
    except RecursionError:
        check_nesting(path, len(text))
        raise
    except ValueError as error:
        raise DataError(f"{path}: is not valid JSON ({error}); download or export it again") from None
    return values[0] if len(values) == 1 else values


def _is_single(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_time(cell: Any) -> bool:
    if not isinstance(cell, str) or len(cell) > 80:
        return False
    return is_stamp(cell) or (len(cell.partition(".")[0]) > 8 and is_count_of_time(cell))


def _is_array(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_single, value))


def _fields(path: Path, record: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """A record's single values. Those of an object within it are named like "price.total"."""
    check_nesting(path, depth)
    if isinstance(record, dict):
        for key, value in record.items():
            yield from _fields(path, value, f"{name}.{key}" if name else key, depth + 1)
    elif _is_single(record):
        yield name or "value", record
    elif not depth and _is_array(record):
        yield from ((str(place), value) for place, value in enumerate(record, 1))


def _by_field(path: Path, records: list[Any]) -> dict[str, Cells]:
    columns: dict[str, Cells] = {}
    for row, record in enumerate(records):
        for name, value in _fields(path, record):
            if name not in columns:
                _check_shape(path, len(records), len(columns) + 1)
                columns[name] = [None] * len(records)
            columns[name][row] = value
    return columns


def _check_shape(path: Path, rows: int, fields: int) -> None:
    if fields > MOST_FIELDS or rows * fields > 2 * MOST_ITEMS:
        raise DataError(
            f"{path}: has {rows:,} records with {fields:,} different fields or more, which is beyond the limit "
            "for JSON; convert it to CSV or Parquet"
        )


def _times_in(node: dict[str, Any]) -> Cells:
    return next((own for own in node.values() if _is_array(own) and _is_time(own[0])), [])


def _arrays(node: dict[str, Any]) -> Iterator[tuple[str, Cells]]:
    """An object's arrays, also those one level down: {"values": {"a": […]}} or [{"name": "a", "data": […]}]."""
    for key, value in node.items():
        if _is_array(value):
            yield key, value
        elif isinstance(value, dict) and not _times_in(value):
            yield from ((f"{key}.{own}", cells) for own, cells in value.items() if _is_array(cells))
        elif isinstance(value, list):
            for item in (item for item in value if isinstance(item, dict) and not _times_in(item)):
                arrays = {own: cells for own, cells in item.items() if _is_array(cells)}
                name = next((own for own in item.values() if isinstance(own, str)), key)[:LONGEST_KEY]
                yield from ((f"{name}.{own}" if len(arrays) > 1 else name, arrays[own]) for own in arrays)


def _side_by_side(path: Path, node: dict[str, Any]) -> dict[str, Cells]:
    times, columns = _times_in(node), dict[str, Cells]()
    for place, (name, cells) in enumerate(_arrays(node) if times else (), 1):
        if len(cells) == len(times):
            columns[f"{name} {place}" if name in columns else name] = cells
        elif len(cells) > len(times) / 2 > 2 and any(
            map(is_number, _sample(cells))
        ):  # no pair of coordinates
            raise DataError(
                f'{path}: "{name}" has {len(cells)} values beside {len(times)} times; download or export it again'
            )
    return columns


def _sample(cells: Cells) -> list[str]:
    return list(islice((cell[:_LABEL_LENGTH] for cell in cells if isinstance(cell, str)), _SAMPLE))


def _is_series(columns: dict[str, Cells]) -> bool:
    """Whether one column holds times, and another numbers."""
    samples = list(map(_sample, columns.values()))
    timed, numeric = (
        {place for place, cells in enumerate(samples) if any(map(test, cells))}
        for test in (_is_time, is_number)
    )
    return bool(timed and numeric) and len(timed | numeric) > 1


def _untimed(records: Iterable[Any]) -> str | None:
    for record in islice(records, _SAMPLE):
        if isinstance(record, dict) and not _times_in(record):
            for name, cells in _arrays(record):
                if len(cells) >= _LONG_ARRAY and any(map(is_number, _sample(cells))):
                    return name
    return None


def _found(path: Path, node: Any, keys: str, labels: dict[str, str], depth: int) -> Iterator[_Records]:
    check_nesting(path, depth)
    if isinstance(node, list):
        inner = [item for item in node if not _is_single(item)]
        if inner and _is_series(columns := _by_field(path, node)):
            yield _Records(keys, columns, labels, _untimed(inner))
        for item in inner:
            if _holds_more(item):
                yield from _found(path, item, keys, labels, depth + 1)
        return
    if node and all(map(_is_time, islice(node, _SAMPLE))):
        columns = _by_field(path, list(node.values()))
        if _is_series(columns := {"time" if "time" not in columns else KEY: list(node), **columns}):
            yield _Records(keys, columns, labels, _untimed(node.values()))
            return
    singles = islice((pair for pair in node.items() if isinstance(pair[1], str)), _LABELS)
    labels = labels | {key: value[:_LABEL_LENGTH] for key, value in singles}
    if _is_series(columns := _side_by_side(path, node)):
        yield _Records(keys, columns, labels)
    names: Cells = next(
        (own for key, own in node.items() if key in ("columns", "fields") and _is_array(own)), []
    )
    for key, value in node.items():
        if (
            names
            and isinstance(value, list)
            and all(_is_array(row) and len(row) == len(names) for row in value)
        ):
            value = [dict(zip(map(str, names), row, strict=True)) for row in value]
        if not _is_single(value):
            yield from _found(path, value, f"{keys}.{key}" if keys else key, labels, depth + 1)


def _holds_more(item: Any) -> bool:
    """Whether an item of a list may hold records of its own. Most are plain records, which this spares."""
    values = item.values() if isinstance(item, dict) else item
    return not all(map(_is_single, values)) or (isinstance(item, dict) and _is_time(next(iter(item), None)))


def _chosen(path: Path, found: list[_Records], sheet: str | None) -> list[_Records]:
    if not found:
        raise DataError(
            f"{path}: is JSON, but holds no records with a time and a number; it needs a list such as "
            '[{"time": "2024-03-01T13:00Z", "price": 81.5}, …], or arrays of times and of values of one length'
        )
    by_keys = defaultdict(list)
    for own in found:
        by_keys[own.keys or "."].append(own)
    if len(by_keys) == 1 and (sheet is None or "." in sheet):  # it may name the file in a zip archive
        return found
    # A day's total may have the same fields as the hours within it.
    nested = any(keys.rpartition(".")[0] in by_keys for keys in by_keys)
    if sheet is None and not nested and all(own.columns.keys() == found[0].columns.keys() for own in found):
        return found
    fitting = [keys for keys in by_keys if keys == sheet]
    fitting = fitting or [keys for keys in by_keys if f".{keys}".lower().endswith(f".{sheet}".lower())]
    if len(fitting) != 1:
        listing = ", ".join(f'"{keys}"' for keys in islice(by_keys, 12))
        problem = "several keys hold" if fitting or sheet is None else f'no key "{sheet}" holds'
        raise DataError(
            f"{path}: {problem} records with a time and a number; set `sheet` to one of {listing}"
        )
    return by_keys[fitting[0]]


def _units(document: Any, keys: str) -> dict[str, str]:
    """By field, from an object such as "hourly_units" or "units", beside the records or above them."""
    units: dict[str, str] = {}
    for key in [*keys.split("."), ""]:
        document = document[0] if isinstance(document, list) and document else document
        if not isinstance(document, dict):
            break
        for own in (document.get("units"), document.get(f"{key}_units")):
            if isinstance(own, dict):
                units |= {name: unit[:_LABEL_LENGTH] for name, unit in own.items() if isinstance(unit, str)}
        document = document.get(key)
    return units


def _column(name: str, cells: Cells) -> pa.ChunkedArray:
    texts = [cell if isinstance(cell, str) else "" if cell is None else str(cell).lower() for cell in cells]
    column = pa.chunked_array([[text.encode(errors="replace") for text in texts]], pa.string())
    unit = {10: "s", 13: "ms"}.get(len(texts[0])) if _NAMES_A_TIME.search(name) else None
    # As a time, the end of an interval is not taken for one more column of values.
    if unit and all(len(text) == len(texts[0]) and text.isascii() and text.isdigit() for text in texts):
        return column.cast(pa.int64()).cast(pa.timestamp(unit, "UTC")) if _is_time(texts[0]) else column
    return column


def read_json(path: Path, content: bytes, sheet: str | None, encoding: str | None) -> Table:
    content = as_utf8(path, content, encoding)[0]
    check_items(path, content, b",[{")
    document = _document(path, content.decode())
    found = list(islice(_found(path, document, "", {}, 0), MOST_LISTS + 1))
    if len(found) > MOST_LISTS:
        raise DataError(
            f"{path}: holds more than {MOST_LISTS:,} lists of records; convert it to CSV or Parquet"
        )
    lists = _chosen(path, found, sheet)
    for own in lists:
        if own.untimed and sheet != (keys := own.keys or "."):
            raise DataError(
                f'{path}: the numbers in each record\'s "{own.untimed}" have no times; give each a record with its '
                f'time, or set sheet = "{keys}" to read only the single values beside them, such as daily totals'
            )
    fields = dict.fromkeys(name for own in lists for name in own.columns)
    labels = [own.labels | {KEY: own.keys} for own in lists]
    names = dict.fromkeys(name for own in labels for name in own if name not in fields)
    _check_shape(path, sum(map(len, lists)), len(fields) + len(names))
    differing = [name for name in names if len({own.get(name) for own in labels}) > 1 or name in _UNITS]
    columns = {
        name: [
            cell
            for own, label in zip(lists, labels, strict=True)
            for cell in own.columns.get(name) or [label.get(name)] * len(own)
        ]
        for name in (*fields, *differing)
    }
    printable = (name.encode(errors="replace").decode() for name in columns)
    headings: list[tuple[str, ...]] = [(name, name.rpartition(".")[2]) for name in printable]
    title = " ".join(text for name, text in lists[0].labels.items() if name not in differing)
    units = _units(document, lists[0].keys)
    del document  # it is several times the size of the table
    # JSON's numbers have a decimal point, as do those between commas.
    return Table(
        path, headings, [_column(*own) for own in columns.items()], separator=",", title=title, units=units
    )
