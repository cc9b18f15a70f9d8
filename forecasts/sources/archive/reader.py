"""From an archive's table to its runs."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasts.parameters import Array, DataError, minutes_in
from forecasts.site.reading.clock_changes import readings
from forecasts.site.reading.duplicates import merged
from forecasts.site.reading.headers import label_warnings, unit_warnings
from forecasts.site.reading.instants import Instants, instants_in
from forecasts.site.reading.intervals import local_steps
from forecasts.site.reading.numbers import numbers_in, valued_rows, values_in
from forecasts.site.reading.opening import open_table
from forecasts.site.reading.series_file import listed
from forecasts.site.reading.stamps import DAY, stamps_in
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.time_columns import only_value_column, time_columns
from forecasts.site.reading.units import unit_of
from forecasts.site.reading.zones import zone_of
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.members import completed, evenly_spaced, labels_in, levels_of, member_warnings
from forecasts.sources.archive.runs import Runs

MOST_MEMBERS = 2000
LONGEST_LEAD_HOURS = 24 * 366
_HOURS_IN = {
    **dict.fromkeys(["s", "sec", "seconds"], 1 / 3600),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1 / 60),
    **dict.fromkeys(["d", "day", "days"], 24.0),
}


class Reading(NamedTuple):
    runs: Runs
    names: list[str]
    """Of the members or quantiles, as the file gives them."""
    warnings: list[str]


@dataclass(frozen=True)
class _Columns:
    issued: tuple[int, ...]
    valid: tuple[int, ...]
    values: list[int]
    lead: int | None
    label: int | None
    """The long form's column of members or levels."""
    temperature: int | None


def _columns(table: Table, spec: ArchiveFile) -> _Columns:
    def optional(key: str) -> int | None:
        return None if getattr(spec, key) is None else table.find(getattr(spec, key), key)

    issued = time_columns(table, spec.issued, spec, "issued") if spec.issued else ()
    lead, temperature, single = optional("lead"), optional("temperature"), optional("column")
    label = optional("member_column" if spec.member_column else "quantile_column")
    taken = [*issued, *(column for column in (lead, temperature, label, single) if column is not None)]
    valid = () if lead is not None else time_columns(table, spec.valid, spec, "valid", taken)
    key = "members" if spec.members else "quantiles"
    matched = [column for name in listed(getattr(spec, key)) for column in table.matching(name, key)]
    values = [column for column in dict.fromkeys(matched) if column not in (*taken, *valid)]
    if single is not None:
        values = [single]
    values = values or [only_value_column(table, [*taken, *valid], "`members`, `quantiles` or `column`")]
    return _Columns(issued, valid, values, lead, label, temperature)


def _issue_times(
    table: Table, columns: tuple[int, ...], spec: ArchiveFile, zone: str, valued: Mask
) -> Instants:
    """An issue time in the hour that autumn repeats counts as the later one, so nothing is known too soon."""
    instants = instants_in(table, columns, spec, zone, valued, ends=False, groups=np.arange(len(table)))
    stamps = stamps_in(table, columns, spec.date_order)
    local = instants.timed & ~stamps.absolute
    if local.any():
        instants.seconds[local] = readings(stamps.seconds[local], zone_of(instants.zone), ends=False).late
    return instants


def _widths(table: Table, issued: Integers, valid: Integers, ends: bool, spec: ArchiveFile) -> Integers:
    """The length of each row's interval, for rows sorted by run and valid time.

    Runs may coarsen with lead time, so a lead's interval is the shortest spacing that any run has there.
    """
    within = issued[1:] == issued[:-1]
    if spec.interval is not None:
        width, distinct = 60 * minutes_in(spec.interval), np.unique(valid)
        overlapping = (np.diff(valid)[within] < width).any()
        if overlapping or (len(distinct) > 1 and np.diff(distinct).min() > width):
            flaw = "overlap" if overlapping else "leave gaps between them"
            raise DataError(
                f"{table.path}: means over {spec.interval} would {flaw}; correct or remove `interval`"
            )
        return np.full(len(valid), width)
    if not within.any():
        raise DataError(f'{table.path}: no run has two valid times; set `interval`, such as "1h"')
    if spec.issued is None:
        steps = local_steps(valid)
        return np.append(steps[0], steps) if ends else np.append(steps, steps[-1])
    spacings = pd.Series(np.where(within, np.diff(valid), np.nan))
    leads = valid - issued
    usual = spacings.groupby(leads[1:] if ends else leads[:-1]).min().reindex(np.unique(leads))
    usual = usual.bfill().ffill() if ends else usual.ffill().bfill()
    # Intervals only grow with lead time: a longer one before a shorter one is a hole in every run.
    return usual[::-1].cummin().loc[leads].to_numpy(np.int64)


def _known(starts: Integers, spec: ArchiveFile, zone: str) -> Integers:
    """When values without an issue time were known."""
    if spec.known_at is None:
        return starts - 60 * minutes_in(spec.known_ahead or "0h")
    local = pd.to_datetime(starts, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    midnights = local.to_numpy("datetime64[s]").astype(np.int64) // DAY * DAY
    wall = midnights - DAY + 3600 * int(spec.known_at[:2]) + 60 * int(spec.known_at[3:])
    return readings(wall, zone_of(zone), ends=False).late


def _temperatures(table: Table, column: int | None, spec: ArchiveFile, timed: Mask) -> Array:
    if column is None:
        return np.full(len(table), np.nan)
    unit = unit_of(spec.temperature_unit)
    air_c = values_in(table, column, spec.decimal, timed) * unit.factor + unit.shift
    for row in np.flatnonzero(timed & (np.abs(air_c) > 90))[:1]:
        raise table.error(row, f'"{table.names[column]}" gives {air_c[row]:.0f} °C; set `temperature_unit`')
    return air_c


def _lead_hours(table: Table, column: int, spec: ArchiveFile, timed: Mask) -> Array:
    """Numbers are hours unless the column's name says otherwise; text is read as pandas writes durations."""
    numbers = numbers_in(table, column, spec.decimal)
    if numbers.unreadable[timed].any():
        codes, texts = pd.factorize(table.text(column).to_numpy())
        return (pd.to_timedelta(texts, errors="coerce") / pd.Timedelta(hours=1)).to_numpy()[codes]
    words = re.findall(r"[a-z]+", table.names[column].lower())
    return numbers.values * next((_HOURS_IN[word] for word in words if word in _HOURS_IN), 1.0)


def _increments(issued: Integers, valid: Integers, totals: Array) -> tuple[Integers, Array]:
    """The width and the energy of each row's interval, from totals since the issue time."""
    opens = np.append(True, issued[1:] != issued[:-1])
    widths = valid - np.where(opens, issued, np.roll(valid, 1))
    return widths, totals - np.where(opens[:, None], 0.0, np.roll(totals, 1, axis=0))


def _times(
    table: Table, columns: _Columns, spec: ArchiveFile, zone: str, valued: Mask
) -> tuple[Integers, Instants]:
    """Each row's issue time (0 if it has none) and valid time."""
    ends, nothing = spec.label == "end" or spec.cumulative, np.zeros(len(table), dtype=np.int64)
    issues = Instants(nothing, np.ones(len(table), dtype=bool), ends, zone)
    if columns.issued:
        issues = _issue_times(table, columns.issued, spec, zone, valued)
    if columns.lead is not None:
        hours = _lead_hours(table, columns.lead, spec, issues.timed)
        timed = issues.timed & (np.abs(hours) < LONGEST_LEAD_HOURS)
        for row in np.flatnonzero(issues.timed & valued & ~timed)[:1]:
            raise table.error(row, f'"{table.names[columns.lead]}" gives no lead in hours; check `lead`')
        leads = 60 * np.round(np.where(timed, hours, 0) * 60).astype(np.int64)
        return issues.seconds, replace(issues, seconds=issues.seconds + leads, timed=timed, ends=ends)
    member = nothing if columns.label is None else labels_in(table, columns.label, valued)[1]
    groups = issues.seconds * (member.max() + 1) + member
    valid = instants_in(table, columns.valid, spec, zone, valued, ends, groups if groups.any() else None)
    warnings = issues.warnings + valid.warnings + label_warnings(table, columns.valid, valid.ends)
    return issues.seconds, replace(valid, timed=valid.timed & issues.timed, warnings=warnings)


def _members(
    table: Table, columns: _Columns, spec: ArchiveFile, slots: Integers, valued: Mask
) -> tuple[list[str], Array]:
    """The members' names and values. `slots` gives each row's place in the result, or -1 if it has none."""
    timed, rows = slots >= 0, np.flatnonzero(slots >= 0)
    written = [values_in(table, column, spec.decimal, timed) for column in columns.values]
    if columns.label is None:
        names, cells = [table.names[column] for column in columns.values], [(rows, own) for own in written]
    else:
        names, places = labels_in(table, columns.label, valued & timed)
        if len(names) > MOST_MEMBERS:
            raise DataError(
                f'{table.path}: "{table.names[columns.label]}" names {len(names)} members, and the limit is '
                f"{MOST_MEMBERS}; check `member_column` and `quantile_column`"
            )
        cells = [(rows[places[rows] == place], written[0]) for place in range(len(names))]
    values = np.full((slots.max() + 1, len(cells)), np.nan)
    for member, (own_rows, own_values) in enumerate(cells):
        kept_rows, kept_values = merged(table, own_rows, slots, own_values, spec.duplicates)
        values[slots[kept_rows], member] = kept_values
    return names, values


def read_runs(spec: ArchiveFile, folder: Path, zone: str) -> Reading:
    """Every run of the archive, before `scale` and `offset`. `zone` is the site's."""
    table = open_table(spec, folder)
    columns, unit = _columns(table, spec), spec.unit or "kW"
    valued = valued_rows(table, columns.values, spec.decimal)
    issue_times, instants = _times(table, columns, spec, zone, valued)
    warnings = instants.warnings + unit_warnings(table, columns.values, spec, unit)

    rows, slots = np.flatnonzero(instants.timed), np.full(len(table), -1)
    pairs = pd.DataFrame({"issued": issue_times[rows], "valid": instants.seconds[rows]})
    slots[rows] = pairs.groupby(["issued", "valid"]).ngroup()
    issued, valid = pairs.to_numpy()[np.unique(slots[rows], return_index=True)[1]].T
    names, values = _members(table, columns, spec, slots, valued)
    air_c = merged(table, rows, slots, _temperatures(table, columns.temperature, spec, slots >= 0), "mean")[1]

    if columns.issued and not (valid > issued).any() and (valid < issued).any():
        raise DataError(f"{table.path}: no valid time is after its issue time; swap `issued` and `valid`")
    if spec.cumulative:
        widths, values = _increments(issued, valid, values)
    else:
        widths = _widths(table, issued, valid, instants.ends, spec)
    starts = valid - widths if instants.ends else valid
    usable = (issued if columns.issued else _known(starts, spec, zone)) + 60 * minutes_in(spec.delay)
    conversion, missing = unit_of(unit), np.isnan(values)
    values *= conversion.factor * (3600 / np.maximum(widths, 1)[:, None] if conversion.summed else 1.0)
    if partial := int(np.sum(missing.any(axis=1) & ~missing.all(axis=1))):
        remedy = "they are left out" if spec.holds_quantiles else "the other members stand in"
        warnings.append(f"{table.path}: {partial} valid times of its runs lack some values; {remedy}")
    runs = Runs(-(-usable // 60), (starts + 30) // 60, (starts + widths + 30) // 60, values, air_c)
    if spec.holds_quantiles:
        runs = runs.where(missing.sum(axis=1) == 0)
        levels = levels_of(table, names, "quantiles" if spec.quantiles else "quantile_column")
        return Reading(replace(runs, values=evenly_spaced(runs.values, levels)), names, warnings)
    runs = runs.where(missing.sum(axis=1) < len(names))
    return Reading(
        replace(runs, values=completed(runs.values)), names, warnings + member_warnings(table, names)
    )
