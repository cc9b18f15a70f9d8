"""The moment in UTC that each row's time stands for."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np

from forecasts.parameters import DataError
from forecasts.site.reading.columns.stamps import DAY, HOUR, stamps_in
from forecasts.site.reading.columns.time_columns import says_utc
from forecasts.site.reading.layouts.stacks import stack_in
from forecasts.site.reading.notation.zones import zone_of
from forecasts.site.reading.odd_rows import OddRow, OddRows, refuse
from forecasts.site.reading.series_file import DataFile, DateOrder
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.times.clock_changes import readings
from forecasts.site.reading.times.clock_cures import Cure
from forecasts.site.reading.times.lengths import elapsed, stated_lengths
from forecasts.site.reading.times.stated_times import label_in, utc_warnings, zone_warnings
from forecasts.site.reading.times.wall_clock import WallClock, written_time

FOOTER_ROWS = 50
OWN_OFFSETS = "its own offsets"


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
    lengths: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The seconds that each row says it lasts, or 0."""


def _untimed(
    table: Table, columns: tuple[int, ...], written: Integers, found: Instants, stray: Integers
) -> Iterator[OddRow]:
    """A value needs a time, unless it stands in a footer. Its place is between the rows around it."""
    timed, names = np.flatnonzero(found.timed), table.listing(list(columns))
    if timed.size and len(stray) <= FOOTER_ROWS:
        stray = stray[[row < timed[-1] or written_time(table, columns, row)[:1].isdigit() for row in stray]]
    if not stray.size:
        return
    cure = "correct or remove the row" if len(stray) < len(timed) else "check which column holds the times"
    for order in get_args(DateOrder):
        with suppress(DataError):
            other = stamps_in(table, columns, order)
            # An order that changes no other row only makes up a date for a broken one.
            differs = len(stray) >= len(timed) or (other.seconds[timed] != written[timed]).any()
            if differs and other.readable[np.append(timed, stray)].all():
                cure = f'set date_order = "{order}"'
                break
    for row in stray:
        place = np.searchsorted(timed, row)
        around = found.seconds[timed[max(place - 1, 0) : place + 1]] if timed.size else [0]
        problem = f'"{written_time(table, columns, row)}" in {names} is not a time like 2024-03-01 13:00'
        yield OddRow(min(around), max(around), table.error(row, problem), cure)


def _from_wall(clock: WallClock, known: Instants, groups: Integers | None, odd: OddRows) -> Instants:
    """`known` with the clock's rows in UTC."""
    table, rows, wall, zone = clock.table, clock.rows, clock.wall, zone_of(clock.zone)
    found, seconds, timed = readings(wall, zone, clock.ends), known.seconds.copy(), known.timed.copy()
    seconds[rows] = np.where(found.skipped, found.late, found.early)
    timed[rows] = ~clock.in_spring(seconds[rows], found.skipped, odd)
    in_autumn, warnings = (found.early != found.late) & ~found.skipped & timed[rows], []
    forward, backward = int(np.sum(wall[1:] > wall[:-1])), int(np.sum(wall[1:] < wall[:-1]))
    if groups is None and max(forward, backward) < len(wall) - 1:
        odd.note(clock.foreign_autumn(found.early, in_autumn))
    if (repeated := np.flatnonzero(in_autumn)).size:
        if groups is not None:
            series = groups[rows]
        else:
            series = stack.series if (stack := stack_in(table, rows, known.seconds)) else np.zeros_like(rows)
        second = repeated[clock.second_pass(repeated, series[repeated], backward > forward)]
        seconds[rows[second]] = found.late[second]
        place = f"{table.path}, row {table.row_number(rows[repeated[0]])}"
        if groups is None and min(forward, backward) > 0.1 * len(wall) + 2:
            warnings.append(
                f"{place}: the rows are in no order, so the two passes of the hour that the clock change "
                "repeats may be swapped; export them in order, or with offsets"
            )
        elif groups is None and len(np.unique(wall[repeated])) == len(repeated) and backward == 0:
            cure = clock.cure()
            advice = cure.advice if cure else "its second pass is a gap"
            warnings.append(f"{place}: the hour that {clock.zone} repeats here stands only once; {advice}")
    lengths = known.lengths.copy()
    if (uneven := np.flatnonzero(lengths[rows] != np.median(lengths[rows]).round())).size:
        own = rows[uneven]
        lengths[own] = elapsed(lengths[own], wall[uneven], seconds[own], zone, clock.ends)
    return replace(known, seconds=seconds, timed=timed, lengths=lengths, warnings=known.warnings + warnings)


def _from_numbers(clock: WallClock, known: Instants, since_midnight: Integers, odd: OddRows) -> Instants:
    """Like `_from_wall`, where the clock gives the days and their intervals are numbered."""
    midnights, next_ones = (readings(clock.wall + own, zone_of(clock.zone), False).early for own in (0, DAY))
    seconds, timed, own = known.seconds.copy(), known.timed.copy(), midnights + since_midnight[clock.rows]
    seconds[clock.rows], timed[clock.rows] = own, own < next_ones
    beyond, cure = np.flatnonzero(clock.valued & (own >= next_ones)), None
    if (own - next_ones)[beyond].max(initial=0) < HOUR:
        cure = Cure("another", False, "set `timezone` to the zone that the file is written in")
    odd.note(
        clock.odd(at, own[at], f"is past the end of that day in {clock.zone}", cure) for at in beyond.tolist()
    )
    return replace(known, seconds=seconds, timed=timed)


def instants_in(
    table: Table,
    columns: tuple[int, ...],
    spec: DataFile,
    site_zone: str,
    valued: Mask,
    ends: bool,
    groups: Integers | None = None,
    odd: OddRows | None = None,
) -> Instants:
    """The rows' times. `valued` marks rows with a value; `groups` numbers the series that share the table."""
    stamps, odd = stamps_in(table, columns, spec.date_order), odd or OddRows()
    ends, stray = ends and not stamps.intervals, np.flatnonzero(valued & ~stamps.readable)
    found = Instants(stamps.seconds, stamps.readable, ends, OWN_OFFSETS)
    if not (stamps.readable & valued).any():
        refuse(_untimed(table, columns, stamps.seconds, found, stray))
    if not stamps.readable.any():
        raise table.error(0, f"{table.listing(list(columns))} holds no times; check which column does")
    if stamps.hours_from_one and not ends:
        row = int((stamps.readable & (stamps.seconds % DAY == 0)).argmax())
        raise table.error(row, 'days run up to 24:00, so the times end their intervals; set label = "end"')
    stated = stated_lengths(table, columns, spec.date_order, ends) if groups is None else None
    found = replace(found, lengths=np.zeros(len(table), dtype=np.int64) if stated is None else stated)
    if (rows := np.flatnonzero(stamps.readable & ~stamps.absolute)).size:
        in_utc = any(says_utc(table.names[column]) for column in columns)
        zone, wall = spec.timezone or ("UTC" if in_utc else site_zone), stamps.seconds[rows]
        warnings = utc_warnings(table, columns, zone, wall, ends) if in_utc else []
        if spec.timezone is None and not in_utc:
            warnings = zone_warnings(table, columns, zone, wall, ends)
        labelled = stamps.intervals or stated is not None or label_in(table.names[columns[-1]]) == "start"
        clock = WallClock(table, columns, rows, wall, valued[rows], zone, site_zone, ends, labelled)
        found = replace(found, zone=zone, warnings=warnings)
        if stamps.elapsed is None:
            found = _from_wall(clock, found, groups, odd)
        else:
            found = _from_numbers(clock, found, stamps.elapsed, odd)
    odd.note(_untimed(table, columns, stamps.seconds, found, stray))
    return found
