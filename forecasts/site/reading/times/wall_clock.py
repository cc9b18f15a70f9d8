"""Rows whose times carry no offset, and how they fit their zone's clock changes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecasts.site.reading.columns.stamps import DAY, HOUR
from forecasts.site.reading.intervals import runs_of
from forecasts.site.reading.notation.zones import zone_of
from forecasts.site.reading.odd_rows import OddRow, OddRows
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.times.clock_changes import impossible, readings, second_passes
from forecasts.site.reading.times.clock_cures import Cure, clock_cure


def written_time(table: Table, columns: tuple[int, ...], row: int) -> str:
    return " ".join(table.cell(column, row) for column in columns)


@dataclass(frozen=True)
class WallClock:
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
        finding = self.table.error(row, f'"{written_time(self.table, self.columns, row)}" {problem}')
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
            near = self.valued & (np.abs(seconds - seconds[own[0]]) <= 2 * HOUR)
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
        exports = np.append(0, np.cumsum(np.diff(self.wall) * (-1 if backwards else 1) < -HOUR))[repeated]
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
        night = np.flatnonzero((self.wall + 2 * HOUR) % DAY <= 7 * HOUR)
        times, places, counts = np.unique(self.wall[night], return_inverse=True, return_counts=True)
        doubled = np.zeros(len(times), dtype=bool)
        for first, stop in zip(*runs_of(counts > np.median(counts if night.size else 0)), strict=True):
            doubled[first:stop] = times[stop - 1] - times[first] <= HOUR
        suspects = night[doubled[places] & ~repeated[night] & self.valued[night]]
        if suspects.size and (cure := self.cure()):
            cured = readings(self.wall[suspects], zone_of(cure.zone), cure.ends)
            suspects = suspects[(cured.early != cured.late) & ~cured.skipped]
            if len(set(self.contents(suspects))) > len(np.unique(self.wall[suspects])):
                problem = f"stands twice, as when clocks go back, but does not in {self.zone}"
                yield from (self.odd(place, seconds[place], problem, cure) for place in suspects)
