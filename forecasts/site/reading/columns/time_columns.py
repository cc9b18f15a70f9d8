"""Which of a table's columns hold its times, and which its values."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from forecasts.parameters import DataError
from forecasts.site.reading.columns.stamps import stamps_in
from forecasts.site.reading.notation.spellings import (
    date_part_columns,
    has_time_of_day,
    is_clock,
    is_count_of_time,
    is_number,
    is_stamp,
)
from forecasts.site.reading.series_file import DataFile, listed
from forecasts.site.reading.table import Table

_SAMPLE_ROWS = 200
TIME_NAME = re.compile(r"time|dat[eau]|zeit|tijd|epoch|unix|stamp|^ts?$|^1$", re.IGNORECASE)
_HOUR_NAME = re.compile(
    r"hours?|hr|he|hour.?(ending|beginning)|stunde|uur|heure|h?ora|time|hhmm|(settlement.?)?period[eo]?",
    re.IGNORECASE,
)


def _sample(table: Table, column: int) -> list[str]:
    if table.section:  # the column's rows may start far down
        table, column = replace(table, columns=[table.columns[column].drop_null()]), 0
    return [cell for cell in table.text(column, _SAMPLE_ROWS).to_pylist() if cell]


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def holds_times(table: Table, column: int) -> bool:
    """Whether a column's cells are mostly written dates or clock times."""
    cells = [cell for cell in table.text(column, 10).to_pylist() if cell]
    return _mostly(lambda cell: is_clock(cell) or (is_stamp(cell) and not is_number(cell)), cells)


def holds_text(table: Table, column: int) -> bool:
    """Whether a column's first cells hold words, and no number."""
    cells = _sample(table, column)
    return any(map(str.isalpha, cells)) and not any(map(is_number, cells))


def says_utc(name: str) -> bool:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)  # as in "HourUTC"
    return bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+] ?0*[1-9])", name, re.IGNORECASE))


def _one_of(table: Table, options: list[tuple[int, ...]], spec: DataFile, key: str) -> tuple[int, ...]:
    """Choose among several columns of times, where all choices mean the same."""
    head = replace(table, columns=[cells[:_SAMPLE_ROWS] for cells in table.columns], _parsed={})
    stamps = [stamps_in(head, option, spec.date_order or "day-first") for option in options]
    both = np.logical_and.reduce([own.readable for own in stamps])
    seconds = [own.seconds[both] for own in stamps]
    if both.sum() < 2:
        stamps = [stamps_in(head, option, "month-first") for option in options]
        both = np.logical_and.reduce([own.readable for own in stamps])
        seconds = [own.seconds[both] for own in stamps]
    in_utc = [
        own.absolute[both].all() or says_utc(table.names[option[0]])
        for own, option in zip(stamps, options, strict=True)
    ]
    kept = [index for index in range(len(options)) if in_utc[index] or not any(in_utc)]
    if all(np.array_equal(seconds[index], seconds[kept[0]]) for index in kept):
        return options[kept[0]]
    if len(kept) == 2:
        start, end = sorted(kept, key=lambda index: float(np.median(seconds[index] - seconds[kept[0]])))
        spacings = np.diff(np.unique(seconds[start]))
        if spacings.size and abs(np.median(seconds[end] - seconds[start]) - np.median(spacings)) <= 60:
            return options[end if spec.label == "end" else start]
    names = table.listing([option[-1] for option in options])
    raise DataError(f"{table.path}: several columns hold times ({names}); set `{key}` to the one to use")


def _looks(table: Table) -> tuple[list[list[str]], list[int], list[int]]:
    """Each column's first cells, the columns of written dates, and those of clock times."""
    samples = [_sample(table, column) for column in range(len(table.columns))]
    tests = (lambda cell: is_stamp(cell) and not cell.isdigit()), is_clock
    dated, clocks = ([own for own, cells in enumerate(samples) if _mostly(test, cells)] for test in tests)
    return samples, dated, clocks


def _found(table: Table, spec: DataFile, key: str, taken: Collection[int]) -> tuple[int, ...]:
    every, dated, clocks = table.remembered("looks", lambda: _looks(table))
    samples = {column: cells for column, cells in enumerate(every) if column not in taken}
    dated = [own for own in dated if own in samples]
    dated = dated or [
        own
        for own, cells in samples.items()
        if TIME_NAME.search(table.names[own]) and _mostly(lambda c: is_stamp(c) or is_count_of_time(c), cells)
    ]
    if not dated:
        if parts := date_part_columns(
            [name if own in samples else "" for own, name in enumerate(table.names)]
        ):
            return parts
        raise DataError(
            f"{table.path}: no column of times was found; set `{key}` to one of {table.listing()}"
        )
    clocks = [own for own in clocks if own in samples and own not in dated]
    clocks = clocks or [own for own in samples if own not in dated and _HOUR_NAME.fullmatch(table.names[own])]
    clocks = [own for own in clocks if len(set(samples[own])) > 1]
    varying = [own for own in dated if len(set(samples[own])) > 1]
    options: list[tuple[int, ...]] = [(own,) for own in varying if any(map(has_time_of_day, samples[own]))]
    if not options and clocks:
        paired = zip(dated if len(dated) == len(clocks) else dated[:1] * len(clocks), clocks, strict=True)
        options = list(paired)
    options = options or [(own,) for own in varying or dated[:1]]
    return options[0] if len(options) == 1 else _one_of(table, options, spec, key)


def time_columns(
    table: Table, names: str | tuple[str, ...] | None, spec: DataFile, key: str, taken: Collection[int] = ()
) -> tuple[int, ...]:
    """The column of times, or those of their parts: as `key` names them, or else as found."""
    if names is None:
        return _found(table, spec, key, taken)
    columns = tuple(table.find(name, key) for name in listed(names))
    if len(columns) > 5:
        raise DataError(
            f"{table.path}: `{key}` takes at most the columns of year, month, day, hour and minute"
        )
    return columns


def only_value_column(table: Table, taken: Collection[int], key: str) -> int:
    free = [column for column in range(len(table.columns)) if column not in taken]
    free = [column for column in free if table.names[column] != table.section]
    numeric = [column for column in free if any(map(is_number, _sample(table, column)))] or free
    if len(numeric) != 1:
        raise DataError(f"{table.path}: set {key} to say which of {table.listing(numeric or None)} to read")
    return numeric[0]
