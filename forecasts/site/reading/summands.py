"""The sets of rows whose sum is a series, each with one row for each time.

Most files have one. There are more where `where` takes rows that stand at the same times, where `subtract_where`
takes some off, and where columns belong to different blocks of the file. Rows that take turns, such as those of a
day and a night tariff, are one summand.
"""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from forecasts.parameters import DataError
from forecasts.site.reading.columns.numbers import numbers_in
from forecasts.site.reading.columns.stamps import stamps_in
from forecasts.site.reading.columns.time_columns import only_value_column, time_columns
from forecasts.site.reading.layouts.day_rows import by_time
from forecasts.site.reading.layouts.sections import SECTION
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.reading.opening import open_table
from forecasts.site.reading.series_file import SeriesFile, listed
from forecasts.site.reading.table import Integers, Table, as_mask

MOST_SUMMANDS = 100


class Summand(NamedTuple):
    table: Table
    spec: SeriesFile
    """The keys that read this table."""
    unit: str
    sign: float
    cells: str
    """What tells its rows from the other summands', for people."""


class _Rows(NamedTuple):
    rows: Integers
    columns: list[int]
    sign: float
    cells: str = ""


def chosen_columns(table: Table, spec: SeriesFile) -> tuple[tuple[int, ...], list[int], list[int]]:
    """The columns of times, those to add and those to take off."""
    added = [index for name in listed(spec.column) for index in table.matching(name, "column")]
    taken = [index for name in listed(spec.subtract) for index in table.matching(name, "subtract")]
    times = time_columns(table, spec.time, spec, "time", added + taken)
    added = added or [only_value_column(table, [*times, *taken], "`column`")]
    if len({*added, *taken}) < len(added + taken):
        raise DataError(
            f"{table.path}: `column` and `subtract` name a column twice ({table.listing(added + taken)})"
        )
    if table.flows:
        _check_flows(table, spec, added + taken)
    return times, added, taken


def _check_flows(table: Table, spec: SeriesFile, chosen: list[int]) -> None:
    """A pattern may take a flow twice, such as by the hour and by the day. Only registers have their unit."""
    names = table.names
    for one, other in combinations(chosen, 2):
        alike = table.flows.get(names[one]) == table.flows.get(names[other])
        if alike and as_mask(pc.and_(*(table.columns[own].is_valid() for own in (one, other)))).any():
            raise DataError(
                f"{table.path}: {table.listing([one, other])} measure the same flow at the same times, so their "
                "sum counts it twice; name only one of them in `column` or `subtract`"
            )
    for column in chosen:
        if names[column].endswith(f"({table.register_unit})") != spec.cumulative:
            problem = (
                "no register; remove `cumulative`" if spec.cumulative else "a register; set cumulative = true"
            )
            raise DataError(f'{table.path}: "{names[column]}" is {problem}')


def _take_turns(table: Table, spec: SeriesFile, times: tuple[int, ...], parts: list[_Rows]) -> bool:
    """Whether no part's row falls within the interval of another's. Registers must also go on counting."""
    stamps = stamps_in(table, times, spec.date_order)
    timed = [part.rows[stamps.readable[part.rows]] for part in parts]
    spacings = np.concatenate([np.diff(np.unique(stamps.seconds[rows])) for rows in timed])
    step = np.quantile(spacings, 0.1) if spacings.size else 1
    rows, owners = np.concatenate(timed), np.repeat(np.arange(len(parts)), list(map(len, timed)))
    order = np.argsort(stamps.seconds[rows], kind="stable")
    rows, turns = rows[order], np.diff(owners[order]) != 0
    if spec.cumulative:
        readings = numbers_in(table, parts[0].columns[0], spec.decimal).values[rows]
        if any(part.columns != parts[0].columns for part in parts) or (np.diff(readings)[turns] < 0).any():
            return False
    return bool((np.diff(stamps.seconds[rows])[turns] >= 0.9 * step).all())


def _joined(parts: list[_Rows]) -> _Rows:
    columns = list(dict.fromkeys(column for part in parts for column in part.columns))
    cells = "/".join(dict.fromkeys(part.cells for part in parts))
    return _Rows(np.sort(np.concatenate([part.rows for part in parts])), columns, parts[0].sign, cells)


def _in_turns(table: Table, spec: SeriesFile, times: tuple[int, ...], parts: list[_Rows]) -> list[_Rows]:
    """With those of one sign joined that take turns."""
    if len(parts) > MOST_SUMMANDS:
        raise DataError(f"{table.path}: `where` sums more than {MOST_SUMMANDS} series; narrow it")
    joined: list[_Rows] = []
    for part in parts:
        for index, other in enumerate(joined):
            if other.sign == part.sign and _take_turns(table, spec, times, [other, part]):
                joined[index] = _joined([other, part])
                break
        else:
            joined.append(part)
    return joined


def _by_cell(table: Table, part: _Rows, column: int) -> list[_Rows]:
    cells = table.text(column).take(part.rows)
    codes = pc.dictionary_encode(pc.utf8_lower(cells).combine_chunks()).indices.to_numpy()
    return [
        part._replace(rows=part.rows[own], cells=f"{part.cells} {cells[own[0]]}".strip())
        for own in pd.Series(codes).groupby(codes).indices.values()
    ]


def _by_own_rows(table: Table, added: list[int], taken: list[int]) -> list[_Rows]:
    """The columns of a file in sections, together where they have the same rows."""
    parts: dict[tuple[bytes, float], _Rows] = {}
    for column in added + taken:
        rows, sign = (
            np.flatnonzero(as_mask(table.columns[column].is_valid())),
            1.0 if column in added else -1.0,
        )
        if rows.size:
            parts.setdefault((rows.tobytes(), sign), _Rows(rows, [], sign)).columns.append(column)
    if not any(sign > 0 for _, sign in parts):
        raise DataError(f"{table.path}: {table.listing(added)} has none of these rows; check `where`")
    return list(parts.values())


def _unchosen(table: Table, section: int, parts: list[_Rows]) -> DataError:
    first, second = (table.cell(section, part.rows[0]) for part in parts[:2])
    return DataError(
        f'{table.path}: has {table.listing(parts[0].columns)} for "{table.section}" "{first}" and '
        f'"{second}" at the same times; choose by where = {{ {table.section} = "{first}" }}, or '
        "give a list there to sum them"
    )


def _parts(table: Table, spec: SeriesFile, splitting: list[int]) -> list[_Rows]:
    """`splitting` are the columns in which `where` may take several cells."""
    times, added, taken = chosen_columns(table, spec)
    parts = _by_own_rows(table, added, taken) if table.section else [_Rows(np.arange(len(table)), added, 1.0)]
    section = table.names.index(table.section) if table.section else None
    if section is not None and table.section != SECTION and section not in splitting:
        # Each of two meters may have channels that the other lacks.
        meters = _by_cell(table, _joined(parts), section)
        if len(meters) > 1 and not _take_turns(table, spec, times, meters):
            raise _unchosen(table, section, meters)
    for column in dict.fromkeys(splitting if section is None else [*splitting, section]):
        split = []
        for part in parts:
            own = _by_cell(table, part, column)
            if len(own) == 1 or _take_turns(table, spec, times, own):
                split.append(part)
            elif column in splitting:
                split += own
            else:
                raise _unchosen(table, column, own)
        parts = split
    return _in_turns(table, spec, times, parts)


def _as_stated(table: Table, spec: SeriesFile, unit: str) -> tuple[SeriesFile, str]:
    """With the keys that the format settles. Only its zone gives way to the study's."""
    if not table.stated:
        return spec, unit
    stated = {**table.stated, **({"timezone": spec.timezone} if spec.timezone else {})}
    if spec.cumulative and table.register_unit:
        stated["unit"] = table.register_unit
    if (spec.cumulative and not table.register_unit) or unit_of(unit).quantity != "power":
        raise DataError(
            f"{table.path}: holds the energy of each interval, which suits load or PV; check its keys"
        )
    return spec.model_copy(update=stated), stated["unit"]


def _summands_of(table: Table, spec: SeriesFile, zone: str, unit: str, sign: float) -> Iterator[Summand]:
    spec, unit = _as_stated(table, spec, unit)
    table, spec = by_time(table, spec, zone)
    several = (
        name for name, cells in (spec.where or {}).items() if isinstance(cells, tuple) or {*"*?"} & {*cells}
    )
    splitting = [table.find(name, "where") for name in several]
    if not (table.section or splitting):
        yield Summand(table, spec, unit, sign, "")
        return
    for part in _parts(table, spec, splitting):
        own, keys = table.take(part.rows) if len(part.rows) < len(table) else table, spec
        if table.section:
            names = tuple(table.labels[column] for column in part.columns)
            keys = spec.model_copy(update={"column": names, "subtract": None})
        yield Summand(own, keys, unit, sign * part.sign, part.cells)


def summands(spec: SeriesFile, folder: Path, site_zone: str, unit: str) -> list[Summand]:
    added, *others = spec.selections()
    table = open_table(added, folder)
    found = list(_summands_of(table, added, site_zone, unit, 1.0))
    for taken in others:
        other = open_table(taken, folder, "subtract_where")
        if table.kept is None or other.kept is None or np.isin(other.kept, table.kept).any():
            raise other.error(
                0, "`subtract_where` takes off rows that are also added; set `where` to the others"
            )
        cells = " ".join(cell for own in (spec.subtract_where or {}).values() for cell in listed(own))
        found += [
            own._replace(cells=own.cells or cells)
            for own in _summands_of(other, taken, site_zone, unit, -1.0)
        ]
    return found
