"""From an archive's table to its runs."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasts.parameters import Array, DataError, minutes_in
from forecasts.site.reading.columns.numbers import numbers_in, valued_rows, values_in
from forecasts.site.reading.columns.stamps import DAY, stamps_in
from forecasts.site.reading.columns.time_columns import only_value_column, time_columns
from forecasts.site.reading.content.signatures import GridFile
from forecasts.site.reading.intervals import local_steps
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.reading.notation.zones import zone_of
from forecasts.site.reading.opening import open_table, reading
from forecasts.site.reading.series_file import listed
from forecasts.site.reading.table import Integers, Mask, Table
from forecasts.site.reading.times.clock_changes import readings
from forecasts.site.reading.times.instants import Instants, instants_in
from forecasts.site.reading.times.stated_times import label_warnings
from forecasts.site.reading.values.duplicates import merged
from forecasts.site.reading.values.stated_units import unit_warnings
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.lead_columns import (
    LONGEST_LEAD_HOURS,
    SECONDS_IN,
    described,
    hint,
    lead_warnings,
    leads_of,
    refuse_leads_as_members,
)
from forecasts.sources.archive.members import completed, evenly_spaced, labels_in, levels_of, member_warnings
from forecasts.sources.archive.netcdf import Grid, read_grid
from forecasts.sources.archive.runs import Runs

MOST_MEMBERS = 2000


class Reading(NamedTuple):
    runs: Runs
    names: list[str]
    """Of the members or quantiles, as the file gives them."""
    warnings: list[str]
    leads: str = ""
    """How the `lead_columns` are read, or at which point of a grid, in words."""


class _Rows(NamedTuple):
    """A row for each interval of each run, sorted by both. Times are seconds since 1970 UTC."""

    issued: Integers
    starts: Integers
    widths: Integers
    values: Array
    """As written, shaped (rows, members); the increments, if the file has totals."""
    air_c: Array
    names: list[str]
    warnings: list[str]
    leads: str = ""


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
    by_lead = lead is not None or spec.lead_columns is not None
    valid = () if by_lead else time_columns(table, spec.valid, spec, "valid", taken)
    key = "lead_columns" if spec.lead_columns else "members" if spec.members else "quantiles"
    matched = [column for name in listed(getattr(spec, key)) for column in table.matching(name, key)]
    values = [column for column in dict.fromkeys(matched) if column not in (*taken, *valid)]
    if single is not None:
        values = [single]
    values = values or [only_value_column(table, [*taken, *valid], "`members`, `quantiles` or `column`")]
    return _Columns(issued, valid, values, lead, label, temperature)


def _issue_times(table: Table, columns: _Columns, spec: ArchiveFile, zone: str, valued: Mask) -> Instants:
    """An issue time in the hour that autumn repeats counts as the later one, so nothing is known too soon.

    Only where a run is one row, and the file has both passes of that hour, does their order tell them apart.
    """
    groups: Integers | None = np.arange(len(table))
    if spec.lead_columns:
        groups = None if columns.label is None else labels_in(table, columns.label, valued)[1]
    instants = instants_in(table, columns.issued, spec, zone, valued, ends=False, groups=groups)
    stamps = stamps_in(table, columns.issued, spec.date_order)
    local = np.flatnonzero(instants.timed & ~stamps.absolute)
    if local.size:
        found, days = (
            readings(stamps.seconds[local], zone_of(instants.zone), ends=False),
            stamps.seconds[local] // DAY,
        )
        second_pass = (found.early != found.late) & (instants.seconds[local] == found.late)
        doubtful = ~np.isin(days, days[second_pass] if spec.lead_columns else [])
        instants.seconds[local[doubtful]] = found.late[doubtful]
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
        other_cure = "" if spec.lead_columns else hint(table)
        raise DataError(f'{table.path}: no run has two valid times; set `interval`, such as "1h"{other_cure}')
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
    return numbers.values * next(
        (SECONDS_IN[word] / 3600 for word in words if SECONDS_IN.get(word, 3600) != 3600), 1.0
    )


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
        issues = _issue_times(table, columns, spec, zone, valued)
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


def _cells(
    table: Table, columns: _Columns, spec: ArchiveFile, slots: Integers, valued: Mask
) -> tuple[list[str], Array]:
    """The long form's labels, and the values shaped (slots, columns, labels), or (slots, columns, 1) without.

    `slots` gives each row's place in the result, or -1 if it has none.
    """
    timed, rows = slots >= 0, np.flatnonzero(slots >= 0)
    labels, labelled = list[str](), [rows]
    if columns.label is not None:
        labels, places = labels_in(table, columns.label, valued & timed)
        if len(labels) > MOST_MEMBERS:
            raise DataError(
                f'{table.path}: "{table.names[columns.label]}" names {len(labels)} members, and the limit is '
                f"{MOST_MEMBERS}; check `member_column` and `quantile_column`"
            )
        labelled = [rows[places[rows] == place] for place in range(len(labels))]
    values = np.full((slots.max() + 1, len(columns.values), len(labelled)), np.nan)
    for place, column in enumerate(columns.values):
        written = values_in(table, column, spec.decimal, timed)
        for label, own_rows in enumerate(labelled):
            kept_rows, kept_values = merged(table, own_rows, slots, written, spec.duplicates)
            values[slots[kept_rows], place, label] = kept_values
    return labels, values


def _rows_by_valid_time(table: Table, columns: _Columns, spec: ArchiveFile, zone: str, valued: Mask) -> _Rows:
    """From a table with a row for each valid time of each run."""
    issue_times, instants = _times(table, columns, spec, zone, valued)
    rows, slots = np.flatnonzero(instants.timed), np.full(len(table), -1)
    pairs = pd.DataFrame({"issued": issue_times[rows], "valid": instants.seconds[rows]})
    slots[rows] = pairs.groupby(["issued", "valid"]).ngroup()
    issued, valid = pairs.to_numpy()[np.unique(slots[rows], return_index=True)[1]].T
    labels, cells = _cells(table, columns, spec, slots, valued)
    names, values = (
        labels or [table.names[column] for column in columns.values],
        cells.reshape(len(cells), -1),
    )
    air_c = merged(table, rows, slots, _temperatures(table, columns.temperature, spec, slots >= 0), "mean")[1]

    if columns.issued and not (valid > issued).any() and (valid < issued).any():
        raise DataError(f"{table.path}: no valid time is after its issue time; swap `issued` and `valid`")
    if spec.members and (not columns.issued or columns.issued == columns.valid):
        refuse_leads_as_members(table, names, values)
    if spec.cumulative:
        widths, values = _increments(issued, valid, values)
    else:
        widths = _widths(table, issued, valid, instants.ends, spec)
    starts = valid - widths if instants.ends else valid
    return _Rows(issued, starts, widths, values, air_c, names, instants.warnings)


def _rows_by_lead(table: Table, columns: _Columns, spec: ArchiveFile, zone: str, valued: Mask) -> _Rows:
    """From a table with a row for each run, and a column for each lead."""
    leads, issues = leads_of(table, columns.values, spec), _issue_times(table, columns, spec, zone, valued)
    slots, count = np.full(len(table), -1), len(leads.columns)
    issue_times, slots[issues.timed] = np.unique(issues.seconds[issues.timed], return_inverse=True)
    labels, cells = _cells(table, replace(columns, values=leads.columns), spec, slots, valued)

    ends = spec.label == "end" or spec.cumulative
    if spec.cumulative:
        widths, cells = np.diff(leads.seconds, prepend=0), np.diff(cells, axis=1, prepend=0.0)
    else:
        widths = _widths(table, np.zeros_like(leads.seconds), leads.seconds, ends, spec)
    starts = leads.seconds - widths if ends else leads.seconds
    return _Rows(
        issued=np.repeat(issue_times, count),
        starts=(issue_times[:, None] + starts).ravel(),
        widths=np.tile(widths, len(issue_times)),
        values=cells.reshape(len(issue_times) * count, -1),
        air_c=np.broadcast_to(np.nan, len(issue_times) * count),
        names=labels or [table.names[leads.columns[0]]],
        warnings=issues.warnings + lead_warnings(table, leads, starts, widths, spec),
        leads=described(table, leads, starts, widths, spec),
    )


def _opened(spec: ArchiveFile, folder: Path, site: tuple[float, float] | None) -> Grid:
    try:
        return Grid(open_table(spec, folder), spec)
    except GridFile as file:
        content = file.content
    grid = read_grid(spec.path(folder), content, spec, site)
    with reading(lambda _: grid.table):
        return grid._replace(table=open_table(spec, folder))


def read_runs(spec: ArchiveFile, folder: Path, zone: str, site: tuple[float, float] | None = None) -> Reading:
    """Every run of the archive, before `scale` and `offset`. `zone` is the site's, and `site` its position."""
    table, spec, point, point_warnings = _opened(spec, folder, site)
    unit = spec.unit or "kW"
    try:
        columns = _columns(table, spec)
    except DataError as error:
        raise DataError(f"{error}{'' if spec.lead_columns or spec.valid else hint(table)}") from None
    valued = valued_rows(table, columns.values, spec.decimal)
    read_rows = _rows_by_lead if spec.lead_columns else _rows_by_valid_time
    issued, starts, widths, values, air_c, names, warnings, leads = read_rows(
        table, columns, spec, zone, valued
    )
    warnings = [*point_warnings, *warnings, *unit_warnings(table, columns.values, spec, unit)]
    warnings += table.doubts_about(columns.values)[:1]
    leads = leads or point
    if (
        spec.cumulative
        and spec.target != "net"
        and -values[values < 0].sum() > 0.2 * values[values > 0].sum() > 0
    ):
        warnings.append(
            f"{table.path}: its totals fall within a run, so they do not count from the issue time; remove "
            "`cumulative` if each is of one interval, or convert them first if they start anew"
        )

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
        return Reading(replace(runs, values=evenly_spaced(runs.values, levels)), names, warnings, leads)
    runs = runs.where(missing.sum(axis=1) < len(names))
    warnings += member_warnings(table, names)
    return Reading(replace(runs, values=completed(runs.values)), names, warnings, leads)
