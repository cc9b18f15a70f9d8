"""The values of a series' columns, one for each time."""

import numpy as np

from forecasts.parameters import Array, DataError
from forecasts.site.reading.columns.numbers import numbers_in, unreadable_cells
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.odd_rows import OddRow, OddRows, refuse
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.times.instants import Instants
from forecasts.site.reading.times.lengths import overlapping
from forecasts.site.reading.values.duplicates import merged
from forecasts.site.reading.values.turns import with_turns_filled


def _without_totals(table: Table, instants: Instants, valued: Mask, rule: str, odd: OddRows) -> Integers:
    """The rows with a time, but for those that say they last over others. No rule may take one for a shorter."""
    rows, seconds, lengths = np.flatnonzero(instants.timed), instants.seconds, instants.lengths
    if not rows.size or not np.ptp(lengths[rows]) or not valued[rows].any():
        return rows
    rows = rows[valued[rows]]
    totals = overlapping(seconds[rows], lengths[rows], instants.ends)
    cure = 'remove such rows, or set duplicates = "first", which keeps the shorter ones'
    problems = ((row, f"lasts {spelled(lengths[row])}, and so overlaps another") for row in rows[totals])
    if rule == "refuse":
        odd.note(OddRow(seconds[row], seconds[row], table.error(row, text), cure) for row, text in problems)
    return rows[~totals]


def values_by_time(
    table: Table, chosen: list[int], instants: Instants, valued: Mask, spec: SeriesFile, odd: OddRows
) -> tuple[Integers, list[Array]]:
    """A row for each time, in order, and each chosen column's values there."""
    seconds, timed, columns = instants.seconds, np.flatnonzero(instants.timed), []
    if not spec.cumulative:
        timed = _without_totals(table, instants, valued, spec.duplicates, odd)
    for index in chosen:
        cells = unreadable_cells(table, index, spec.decimal, instants.timed)
        odd.note(OddRow(seconds[row], seconds[row], finding, cure) for row, finding, cure in cells)
        written = numbers_in(table, index, spec.decimal).values
        rows, values = merged(table, timed, seconds, written, spec.duplicates, odd)
        if np.count_nonzero(~np.isnan(values)) < 2:
            refuse(odd.found)
            cure = (
                "leave it out of `column` and `subtract`"
                if len(chosen) > 1 and valued[rows].sum() > 2
                else "check `column` and `time`"
            )
            problem = f'"{table.labels[index]}" has values for fewer than two times'
            raise DataError(f"{table.path}: {problem}; {cure}")
        columns.append(values)
    return rows, with_turns_filled(seconds[rows], columns, spec.cumulative)
