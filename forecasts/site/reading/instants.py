"""The moment in UTC that each row's time stands for."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import get_args

import numpy as np

from forecasts.parameters import DataError
from forecasts.site.reading.clock_changes import impossible, readings, second_passes
from forecasts.site.reading.clock_cures import Cure, clock_cure
from forecasts.site.reading.duplicates import stack_in
from forecasts.site.reading.headers import label_in, utc_warnings, zone_warnings
from forecasts.site.reading.intervals import runs_of
from forecasts.site.reading.lengths import elapsed, stated_lengths
from forecasts.site.reading.odd_rows import OddRow, OddRows
from forecasts.site.reading.series_file import DataFile, DateOrder
from forecasts.site.reading.stamps import DAY, stamps_in
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.time_columns import says_utc
from forecasts.site.reading.zones import zone_of

FOOTER_ROWS = 50
OWN_OFFSETS = "its own offsets"
_HOUR = 3600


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


def shown(seconds: int, zone: str) -> str:
    return f"{datetime.fromtimestamp(int(seconds), zone_of(zone)):%Y-%m-%d %H:%M}"


def _written(table: Table, columns: tuple[int, ...], row: int) -> str:
    return " ".join(table.cell(column, row) for column in columns)


def _untimed(table: Table, columns: tuple[int, ...], found: Instants, stray: Integers) -> Iterator[OddRow]:
    """A value needs a time, unless it stands in a footer. Its place is between the rows around it."""
    timed, names = np.flatnonzero(found.timed), table.listing(list(columns))
    if timed.size and len(stray) <= FOOTER_ROWS:
        stray = stray[[row < timed[-1] or _written(table, columns, row)[:1].isdigit() for row in stray]]
    if not stray.size:
        return
    cure = "correct or remove the row" if len(stray) < len(timed) else "check which column holds the times"
    for order in get_args(DateOrder):
        with suppress(DataError):
            if stamps_in(table, columns, order).readable[np.append(timed, stray)].all():
                cure = f'set date_order = "{order}"'
                break
    for row in stray:
        place = np.searchsorted(timed, row)
        around = found.seconds[timed[max(place - 1, 0) : place + 1]] if timed.size else [0]
        problem = f'"{_written(table, columns, row)}" in {names} is not a time like 2024-03-01 13:00'
        yield OddRow(min(around), max(around), table.error(row, problem), cure)


@dataclass(frozen=True)
class _WallClock:
    """The rows whose times carry no offset, and the zone that they are read in."""

    table: Table
    columns: tuple[int, ...]
    rows: Integers
    wall: Integers
    valued: Mask
    """For each of the rows, as is `wall`."""
    zone: str
    site_zone: str
    ends: bool
    labelled: bool
    """Whether the file itself says which end of an interval its times are."""

    def cure(self) -> Cure | None:
        return clock_cure(self.wall[self.valued], self.zone, self.site_zone, self.ends, self.labelled)

    def contents(self, places: Integers) -> list[str]:
        columns = (column.take(self.rows[places]).to_pylist() for column in self.table.columns)
        return [str(cells) for cells in zip(*columns, strict=True)]

    def odd(self, place: int, time: int, problem: str, cure: Cure | None) -> OddRow:
        row = self.rows[place]
        finding = self.table.error(row, f'"{_written(self.table, self.columns, row)}" {problem}')
        advice = cure.advice if cure else "correct or remove the row"
        return OddRow(time, time, finding, advice, cure.zone if cure else None)

    def in_spring(self, seconds: Integers, skipped: Mask, odd: OddRows) -> Mask:
        """The rows that are lost in the hour that spring leaves out.

        Some meters call the hour after the change by that name. Then nothing is lost, as the rows go on evenly.
        """
        lost, places = skipped.copy(), np.flatnonzero(self.valued)
        if places.size:
            places = places[impossible(self.wall[places], zone_of(self.zone), self.ends)]
        if not places.size:
            return lost
        lost[places] = True
        may_be_ends = not impossible(self.wall[self.valued], zone_of(self.zone), ends=True).any()
        for day in np.unique(self.wall[places] // DAY) if self.labelled or not may_be_ends else []:
            own = places[self.wall[places] // DAY == day]
            near = self.valued & (np.abs(seconds - seconds[own[0]]) <= 2 * _HOUR)
            spacings = np.diff(np.sort(seconds[near][np.unique(self.wall[near], return_index=True)[1]]))
            lost[own] = len(spacings) < 3 or np.ptp(spacings) > 0
        places = places[lost[places]]
        cure = self.cure() if places.size and not self._hold_zeros(places) else None
        problem = f"does not exist in {self.zone}, where the clocks went forward"
        odd.note(self.odd(place, seconds[place], problem, cure) for place in places.tolist())
        return lost

    def _hold_zeros(self, places: Integers) -> bool:
        """Whether these rows only keep the missing hour's place: they are zero, and their neighbours are not."""
        rows = self.rows[places]
        around = np.setdiff1d(np.clip([rows - 1, rows + 1], 0, len(self.table) - 1), rows)
        for column in set(range(len(self.table.columns))) - set(self.columns):
            zero = [bool(re.fullmatch(r"0[.,]?0*", self.table.cell(column, row))) for row in (*rows, *around)]
            if all(zero[: len(rows)]) and not any(zero[len(rows) :]):
                return True
        return False

    def second_pass(self, repeated: Integers, groups: Integers, backwards: bool) -> Mask:
        """For the rows in hours that autumn repeats, whether each comes after the clocks went back."""
        late, wall, contents = (
            np.zeros(len(repeated), dtype=bool),
            self.wall[repeated],
            self.contents(repeated),
        )
        exports = np.append(0, np.cumsum(np.diff(self.wall) * (-1 if backwards else 1) < -_HOUR))[repeated]
        as_starts = readings(wall, zone_of(self.zone), ends=False)
        closing = as_starts.early == as_starts.late
        nights = np.unique(np.stack([(wall + DAY // 2) // DAY, groups]), axis=1, return_inverse=True)[
            1
        ].ravel()
        for night in np.unique(nights):
            own = np.flatnonzero(nights == night)[:: -1 if backwards else 1]
            late[own] = second_passes(wall[own], [contents[index] for index in own], exports[own])
            if closing[own].sum() == 1:  # a lone 03:00 ends the second pass
                late[own] |= closing[own]
        return late

    def foreign_autumn(self, seconds: Integers, repeated: Mask) -> Iterator[OddRow]:
        """The rows of an hour that stands twice since another clock went back. `duplicates` would lose one pass."""
        night = np.flatnonzero((self.wall + 2 * _HOUR) % DAY <= 7 * _HOUR)
        times, places, counts = np.unique(self.wall[night], return_inverse=True, return_counts=True)
        doubled = np.zeros(len(times), dtype=bool)
        for first, stop in zip(*runs_of(counts > np.median(counts if night.size else 0)), strict=True):
            doubled[first:stop] = times[stop - 1] - times[first] <= _HOUR
        suspects = night[doubled[places] & ~repeated[night] & self.valued[night]]
        if suspects.size and (cure := self.cure()):
            cured = readings(self.wall[suspects], zone_of(cure.zone), cure.ends)
            suspects = suspects[(cured.early != cured.late) & ~cured.skipped]
            if len(set(self.contents(suspects))) > len(np.unique(self.wall[suspects])):
                problem = f"stands twice, as when clocks go back, but does not in {self.zone}"
                yield from (self.odd(place, seconds[place], problem, cure) for place in suspects)


def _from_wall(clock: _WallClock, known: Instants, groups: Integers | None, odd: OddRows) -> Instants:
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


def _from_numbers(clock: _WallClock, known: Instants, since_midnight: Integers, odd: OddRows) -> Instants:
    """Like `_from_wall`, where the clock gives the days and their intervals are numbered."""
    midnights, next_ones = (readings(clock.wall + own, zone_of(clock.zone), False).early for own in (0, DAY))
    seconds, timed, own = known.seconds.copy(), known.timed.copy(), midnights + since_midnight[clock.rows]
    seconds[clock.rows], timed[clock.rows] = own, own < next_ones
    beyond, cure = np.flatnonzero(clock.valued & (own >= next_ones)), None
    if (own - next_ones)[beyond].max(initial=0) < _HOUR:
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
        OddRows().note(_untimed(table, columns, found, stray))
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
        clock = _WallClock(table, columns, rows, wall, valued[rows], zone, site_zone, ends, labelled)
        found = replace(found, zone=zone, warnings=warnings)
        if stamps.elapsed is None:
            found = _from_wall(clock, found, groups, odd)
        else:
            found = _from_numbers(clock, found, stamps.elapsed, odd)
    odd.note(_untimed(table, columns, found, stray))
    return found
