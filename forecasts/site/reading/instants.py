"""The moment in UTC that each row's time stands for."""

from dataclasses import dataclass, field
from datetime import datetime, tzinfo

import numpy as np

from forecasts.site.reading.clock_changes import Readings, readings, second_passes
from forecasts.site.reading.headers import zone_warnings
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.stamps import DAY, stamps_in
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.time_columns import says_utc
from forecasts.site.reading.zones import zone_of

FOOTER_ROWS = 50


@dataclass(frozen=True)
class Instants:
    seconds: Integers
    """Since 1970 UTC, for every row of the table."""
    timed: Mask
    """The rows that have a time; the others are blank, notes or a footer."""
    ends: bool
    """Whether they mark the ends of intervals."""
    zone: str
    warnings: list[str] = field(default_factory=list)


def shown(seconds: int, zone: str) -> str:
    return f"{datetime.fromtimestamp(int(seconds), zone_of(zone)):%Y-%m-%d %H:%M}"


def _written(table: Table, columns: tuple[int, ...], row: int) -> str:
    return " ".join(table.cell(column, row) for column in columns)


def _check_untimed(table: Table, columns: tuple[int, ...], readable: Mask, valued: Mask) -> None:
    """A value needs a time, unless it stands in a footer."""
    timed, names = np.flatnonzero(readable), table.listing(list(columns))
    cure = "check `date_order` and which column holds the times"
    stray = np.flatnonzero(valued & ~readable)
    for row in stray[:FOOTER_ROWS]:
        text = _written(table, columns, row)
        if not timed.size or row < timed[-1] or text[:1].isdigit() or len(stray) > FOOTER_ROWS:
            problem = f'"{text}" in {names} is not a time like 2024-03-01 13:00'
            raise table.error(row, f"{problem}; correct or remove the row, or {cure}")
    if not timed.size:
        raise table.error(0, f"{names} holds no times; {cure}")


def _impossible(wall: Integers, zone: tzinfo, found: Readings, valued: Mask, ends: bool) -> Mask:
    """Rows with a value at a time that spring leaves out.

    The moment of the change has two names, and a file that has values under both makes no change.
    """
    if not ends:
        return found.skipped & valued
    renamed = readings(wall, zone, ends=False).skipped & ~found.skipped & valued
    if renamed.any():
        renamed &= np.isin(found.early, found.early[valued & ~renamed])
    return (found.skipped & valued) | renamed


def _in_second_pass(
    table: Table, rows: Integers, wall: Integers, groups: Integers, zone: tzinfo, backwards: bool
) -> Mask:
    """For the rows in hours that autumn repeats, whether each comes after the clocks went back."""
    late = np.zeros(len(rows), dtype=bool)
    cells = zip(*(column.take(rows).to_pylist() for column in table.columns), strict=True)
    contents = [str(own) for own in cells]
    as_starts = readings(wall, zone, ends=False)
    closing = as_starts.early == as_starts.late
    nights = np.unique(np.stack([(wall + DAY // 2) // DAY, groups]), axis=1, return_inverse=True)[1].ravel()
    for night in np.unique(nights):
        own = np.flatnonzero(nights == night)[:: -1 if backwards else 1]
        late[own] = second_passes(wall[own], [contents[index] for index in own])
        if closing[own].sum() == 1:  # a lone 03:00 ends the second pass
            late[own] |= closing[own]
    return late


def instants_in(
    table: Table,
    columns: tuple[int, ...],
    spec: DataFile,
    site_zone: str,
    valued: Mask,
    ends: bool,
    groups: Integers | None = None,
) -> Instants:
    """The rows' times. `valued` marks rows with a value; `groups` numbers the series that share the table."""
    stamps = stamps_in(table, columns, spec.date_order)
    _check_untimed(table, columns, stamps.readable, valued)
    ends = ends and not stamps.intervals
    if stamps.hours_from_one and not ends:
        row = int((stamps.readable & (stamps.seconds % DAY == 0)).argmax())
        raise table.error(row, 'days run up to 24:00, so the times end their intervals; set label = "end"')
    rows = np.flatnonzero(stamps.readable & ~stamps.absolute)
    if not rows.size:
        return Instants(stamps.seconds, stamps.readable, ends, "its own offsets")

    in_utc = any(says_utc(table.names[column]) for column in columns)
    name = spec.timezone or ("UTC" if in_utc else site_zone)
    zone, wall, warnings = zone_of(name), stamps.seconds[rows], []
    found = readings(wall, zone, ends)
    if in_utc and (found.early != wall).any():
        warnings.append(f'{table.path}: "{table.names[columns[0]]}" says UTC, but `timezone` is "{name}"')
    if spec.timezone is None and not in_utc:
        warnings += zone_warnings(table, columns, name, np.unique(wall - found.early))
    seconds, timed = stamps.seconds.copy(), stamps.readable.copy()
    if stamps.elapsed is not None:
        seconds[rows] = found.early + stamps.elapsed[rows]
        timed[rows] = seconds[rows] < readings(wall + DAY, zone, ends=False).early
        for row in np.flatnonzero(valued & stamps.readable & ~timed)[:1]:
            problem = f'"{_written(table, columns, row)}" is past the end of that day in {name}'
            raise table.error(row, f"{problem}; set `timezone` to the zone that the file is written in")
        return Instants(seconds, timed, ends, name, warnings)

    for row in rows[_impossible(wall, zone, found, valued[rows], ends)][:1]:
        cure = 'set `timezone` to the file\'s zone, or if it has no clock changes to its offset, such as "+01:00"'
        as_ends = readings(wall, zone, ends=True)
        if not (ends or stamps.intervals or _impossible(wall, zone, as_ends, valued[rows], ends=True).any()):
            cure = f'if the times end their intervals, set label = "end"; otherwise {cure}'
        problem = f'"{_written(table, columns, row)}" does not exist in {name}, where the clocks went forward'
        raise table.error(row, f"{problem}; {cure}")
    seconds[rows], timed[rows[found.skipped]] = found.early, False

    repeated = np.flatnonzero((found.early != found.late) & ~found.skipped)
    if repeated.size:
        forward, backward = int(np.sum(wall[1:] > wall[:-1])), int(np.sum(wall[1:] < wall[:-1]))
        own = np.zeros(len(repeated), dtype=np.int64) if groups is None else groups[rows[repeated]]
        second = _in_second_pass(table, rows[repeated], wall[repeated], own, zone, backward > forward)
        seconds[rows[repeated[second]]] = found.late[repeated[second]]
        place = f"{table.path}, row {table.row_number(rows[repeated[0]])}"
        if groups is None and min(forward, backward) > 0.1 * len(wall) + 2:
            warnings.append(
                f"{place}: the rows are in no order, so the two passes of the hour that the clock change "
                "repeats may be swapped; sort them by time"
            )
        elif groups is None and len(np.unique(wall[repeated])) == len(repeated) and backward == 0:
            warnings.append(
                f"{place}: the hour that {name} repeats here stands only once; if the file has no clock "
                "changes, set `timezone` to its fixed offset"
            )
    return Instants(seconds, timed, ends, name, warnings)
