"""Which period and history a site's series cover."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from forecasts.parameters import DataError, minutes_in
from forecasts.site.measured.gaps import described, filling, gap_cure, long_gap, other_turn
from forecasts.site.measured.noon import fixed_clock_cure
from forecasts.site.reading.notation.zones import shown
from forecasts.site.reading.odd_rows import OddRow
from forecasts.site.reading.series import Series
from forecasts.site.reading.times.instants import OWN_OFFSETS
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline, midnight


def _extent(series: Series, zone: str) -> str:
    return " to ".join(shown(time, zone) for time in series.extent)


def _shortfall(series: Series, first: int, stop: int) -> int:
    """The longer of the gaps that a file's values leave at the two ends of a period, in seconds."""
    start, end = series.extent
    return max(start - first, stop - end, 0)


def last_start(spec: SiteSpec, read: dict[str, Series]) -> date:
    """The first day of the last period that every file covers; failing that, covers but for short gaps."""
    start, end = max(own.start for own in read.values()), min(own.end for own in read.values())
    day = datetime.fromtimestamp(end - spec.days * 86400, ZoneInfo(spec.timezone)).date()
    if 60 * midnight(day, spec.timezone) >= start:
        return day

    def shortfalls(day: date) -> dict[str, int]:
        first = 60 * midnight(day, spec.timezone)
        return {name: _shortfall(own, first, first + spec.days * 86400) for name, own in read.items()}

    def too_long(day: date) -> dict[str, int]:
        gaps = shortfalls(day).items()
        return {name: gap for name, gap in gaps if gap > 60 * minutes_in(spec.files[name].max_gap)}

    # The period from `day` starts before the files do, and that from the next day ends after them.
    day = min(
        day, day + timedelta(days=1), key=lambda own: (bool(too_long(own)), max(shortfalls(own).values()))
    )
    if gaps := too_long(day):
        covers = (f"{own.table.path} covers {_extent(own, spec.timezone)}" for own in read.values())
        extents = "; ".join(dict.fromkeys(covers))
        next_day = datetime.fromtimestamp(start - 1, ZoneInfo(spec.timezone)).date() + timedelta(days=1)
        shared = (end - 60 * midnight(next_day, spec.timezone)) // 86400
        cure = f"lower site.days to {shared}" if shared > 0 else "give files of the same days"
        raise DataError(
            f"site.days: the files do not share {spec.days} whole days ({extents}); "
            f"{cure}{filling(gaps, spec.days * 86400)}"
        )
    return day


def _message(row: OddRow, name: str, series: Series, spec: SiteSpec) -> str:
    by_the_sun = row.clock == "UTC" and name == "pv" and fixed_clock_cure(replace(series, odd_rows=[]), spec)
    return str(row._replace(cure=by_the_sun or row.cure))


def over_period(name: str, series: Series, spec: SiteSpec, timeline: Timeline) -> Series:
    """The series with short gaps at the period's ends filled.

    Raises `DataError` if the period has a long gap or an odd row.
    """
    first, stop, zone = 60 * timeline.origin, 60 * timeline.minute_at(timeline.steps), spec.timezone
    for row in series.odd_between(first, stop):
        raise DataError(_message(row, name, series, spec))
    series = series.extended(first, stop, spec.files[name])
    if series.start > first or series.end < stop:
        rows, short_by = series.columns[0].intervals.rows, _shortfall(series, first, stop)
        # Another label or zone moves both ends of the file, so it helps only if the file is long enough.
        movable = short_by < 86400 and series.extent[1] - series.extent[0] >= stop - first
        labelled = short_by in series.columns[0].steps and not spec.files[name].cumulative
        moving = ["label"] * labelled + ["timezone"] * (series.zone != OWN_OFFSETS)
        keys = " and ".join(f"site.{name}.{key}" for key in moving if movable)
        turn = other_turn(name, series, series.columns[0])
        rest = (
            f"; {turn}" if turn else (keys and f", or check {keys}") + filling({name: short_by}, stop - first)
        )
        raise series.columns[0].table.error(
            rows[0] if series.start > first else rows[-1],
            f"the values run from {_extent(series, zone)} ({zone}), which does not cover the period, "
            f"{shown(first, zone)} to {shown(stop, zone)}; change {spec.period_keys}{rest}",
        )
    if gap := long_gap(series, first, stop):
        raise DataError(
            f"{described(series, gap, zone)}, and only gaps up to {spec.files[name].max_gap} are filled; "
            f"{gap_cure(name, series, gap[0], spec, first, stop)}; or else change {spec.period_keys}"
        )
    return series


def with_history(timeline: Timeline, read: dict[str, Series], spec: SiteSpec) -> tuple[Timeline, list[str]]:
    """The timeline with the history that load and PV cover, and warnings of gaps and odd rows beyond it.

    Raises `DataError` if the history has an odd row.
    """
    origin, step = 60 * timeline.origin, 60 * timeline.minutes
    needed: dict[str, Series] = {name: read[name] for name in ("load", "pv") if name in read}
    first = wanted = max([origin - timeline.history * step, *(series.start for series in needed.values())])
    warnings = []
    for name, series in needed.items():
        if gap := long_gap(series, first, origin):
            first = int(gap[0].intervals.edges[gap[2]])
            warnings = [
                f"{described(series, gap, timeline.timezone)}, so the history is only the "
                f"{(origin - first) / 86400:.1f} days after it; for more, "
                f"{gap_cure(name, series, gap[0], spec, wanted, origin)}"
            ]
    for name, series in read.items():
        if rows := series.odd_between(first, origin):
            days = max((origin - max(row.last for row in rows) - 1) // 86400, 0)
            # A shorter history would hide a wrong clock, and leave the period's times wrong.
            shorter = (
                "" if rows[0].clock else f"; or else set site.history_days = {days}, which leaves it out"
            )
            raise DataError(_message(rows[0], name, series, spec) + shorter)
        for row in series.odd_rows[:1]:
            more = f", like {len(series.odd_rows) - 1} more," * (len(series.odd_rows) > 1)
            message = _message(row, name, series, spec)
            warnings.append(
                f"{message} (the row{more} is outside the period and its history, and is left out)"
            )
    return replace(timeline, history=(origin - first) // step), warnings
