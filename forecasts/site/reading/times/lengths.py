"""How long each row says that it lasts: by a start and an end, as an interval, or in a column of durations."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecasts.parameters import Array, DataError
from forecasts.site.reading.columns.stamps import DAY, Stamps, stamps_in
from forecasts.site.reading.columns.time_columns import holds_times
from forecasts.site.reading.intervals import SLACK
from forecasts.site.reading.notation.spellings import DATE, clock_of, is_clock, is_number
from forecasts.site.reading.series_file import DateOrder
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.times.clock_changes import readings
from forecasts.site.reading.times.stated_times import label_in

_DURATION_NAME = re.compile(
    r"interval|resolution|(?:^|\.|period|reading|time|step|slot|mess)[\W_]*(?:duration|length|dauer)",
    re.IGNORECASE,
)
"""The duration of something else, such as sunshine, is a measurement."""
_TO = r"(?i)^.*[\w)]\s*(?:-|–|—|/|to|bis)\s*"
_ENDS_OF_INTERVAL = rf"{_TO}({DATE}[ T,]+\d.*)$", rf"{_TO}(\d\d?(?::\d\d)*\D*)$"


def _until(table: Table, columns: tuple[int, ...], order: DateOrder | None, own: Stamps) -> Array:
    """The seconds from each row's own time to the one in these columns, modulo a day if that has no date."""
    if len(columns) == 1 and _holds_clocks(table, columns[0]):
        places, texts = pd.factorize(table.text(columns[0]).to_numpy())
        seconds = np.array(
            [clock.seconds if text and (clock := clock_of(text)) else np.nan for text in texts]
        )
        return np.where(own.absolute, np.nan, seconds[places] - own.seconds % DAY)
    other = stamps_in(table, columns, order)
    return np.where(other.readable & (other.absolute == own.absolute), other.seconds - own.seconds, np.nan)


def _holds_clocks(table: Table, column: int) -> bool:
    return any(is_clock(cell) or re.fullmatch(r"\d\d?", cell) for cell in table.text(column, 10).to_pylist())


def _statements(
    table: Table, columns: tuple[int, ...], order: DateOrder | None, own: Stamps, ends: bool
) -> Iterator[tuple[Array, bool]]:
    """All that may be the rows' lengths, in seconds on the wall clock, and whether its name says that it is."""
    free = [column for column in range(len(table.columns)) if column not in columns]
    timed = [column for column in free if holds_times(table, column)]
    clocks = [column for column in timed if _holds_clocks(table, column)]
    pairs = [(table, (date, clock)) for date in timed if date not in clocks for clock in clocks]
    sources: list[tuple[Table, tuple[int, ...]]] = [*pairs, *((table, (column,)) for column in timed)]
    if own.intervals and own.elapsed is None:
        cells = table.text(columns[-1])
        for pattern in _ENDS_OF_INTERVAL:
            if pc.any(pc.match_substring_regex(cells[:10], pattern)).as_py():
                tails = pa.chunked_array([pc.replace_substring_regex(cells, pattern, r"\1").combine_chunks()])
                sources.insert(0, (Table(table.path, [("end",)], [tails]), (0,)))
                break
    for source, others in sources[:8]:
        with suppress(DataError):  # a column that was not asked for refuses nothing
            seconds = _until(source, others, order, own) * (-1 if ends else 1)
            named = any(label_in(source.names[column]) for column in others)
            yield np.where((seconds <= 0) & (seconds > -DAY), seconds + DAY, seconds), named
    for column in free:
        if _DURATION_NAME.search(table.names[column]) and column not in timed:
            places, texts = pd.factorize(table.text(column).to_numpy())
            if any(map(is_number, texts[:10])):
                counts = pd.to_numeric(texts, errors="coerce")[places]
                yield from ((counts * unit, True) for unit in (1.0, 60.0, 3600.0))
            else:
                yield pd.to_timedelta(texts, errors="coerce").total_seconds().to_numpy()[places], True


def _as_lengths(seconds: Array, times: Integers, named: bool) -> Integers | None:
    """If at most times a row reaches just to the next, and the others do not all reach past theirs.

    The same times in another zone can be one step ahead in winter, and two in summer.
    """
    seconds = np.where((seconds > 0) & (seconds < 400 * DAY), seconds, np.inf)
    distinct, places = np.unique(times, return_inverse=True)
    shortest, spacings = np.full(len(distinct), np.inf), np.diff(distinct)
    np.minimum.at(shortest, places, seconds)
    short_by = spacings - shortest[:-1]
    reaching = (short_by >= 0) & (short_by <= np.minimum(SLACK, spacings / 4))
    beyond = np.isfinite(short_by) & (short_by < -SLACK)
    if 2 * reaching.sum() <= len(distinct) or np.sum(beyond[1:] & beyond[:-1]) > 2:
        return None
    unusual = np.isfinite(short_by) & ~np.isin(shortest[:-1], shortest[:-1][reaching])
    if not named and unusual.any():  # such as when each row was received, which is mostly a step later
        return None
    return np.where(np.isfinite(seconds), seconds + np.median(short_by[reaching]), 0).astype(np.int64)


def stated_lengths(
    table: Table, columns: tuple[int, ...], order: DateOrder | None, ends: bool
) -> Integers | None:
    """Seconds on the wall clock, or 0 where a row does not say; None if the file does not."""

    def find() -> Integers | None:
        stamps = stamps_in(table, columns, order)
        times = -stamps.seconds if ends else stamps.seconds
        for seconds, named in _statements(table, columns, order, stamps, ends):
            if (lengths := _as_lengths(np.where(stamps.readable, seconds, 0), times, named)) is not None:
                return lengths
        return None

    return table.remembered(("lengths", columns, order, ends), find)


def elapsed(lengths: Integers, wall: Integers, seconds: Integers, zone: tzinfo, ends: bool) -> Integers:
    """Lengths on the wall clock as the time that passed, which differs across a clock change."""
    sign, passed = -1 if ends else 1, []
    for length in (lengths, lengths - DAY):  # 02:45 to 02:00 may be a quarter of an hour
        other = readings(wall + sign * length, zone, ends=True)
        passed += [
            np.where(other.skipped, length, sign * (own - seconds)) for own in (other.early, other.late)
        ]
    shortest = np.where(np.array(passed) > 0, passed, np.inf).min(axis=0)
    return np.where((lengths > 0) & np.isfinite(shortest), shortest, lengths).astype(np.int64)


def overlapping(times: Integers, lengths: Integers, ends: bool) -> Mask:
    """The rows that reach over another, as a day's total does over its hours."""
    distinct, places = np.unique(-times if ends else times, return_inverse=True)
    room = np.append(np.diff(distinct), lengths.max())
    np.minimum.at(room, places[lengths > 0], lengths[lengths > 0])
    return lengths > room[places] + SLACK
