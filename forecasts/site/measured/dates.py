"""The timeline of a site with files, and its typical years laid onto it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from forecasts.parameters import DataError
from forecasts.site.measured.coverage import last_start, over_period, with_history
from forecasts.site.measured.readings import Reading
from forecasts.site.period import DEFAULT_START, clock_change_warnings, stated_start, timeline_from
from forecasts.site.reading.typical_year import YEAR_DAYS, fits_a_year, laid_onto, mixes_years
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline

LEAST_HISTORY_DAYS = 60
"""A typical year gives forecasts this much to learn from, even if the period then repeats some of it."""


@contextmanager
def _offering_typical_year(dated: dict[str, Reading], period: Sequence[int] = ()) -> Iterator[None]:
    """Name the key, where a period is not covered by a file that it would lay onto any."""
    try:
        yield
    except DataError as error:
        for name, own in dated.items():
            cure = f"set site.{name}.typical_year = true to lay it onto the study's dates"
            if mixes_years(own.series, own.zone):
                raise DataError(
                    f"{own.series.table.path}: its months come from different years, as in a typical year; {cure}"
                ) from None
            year_long = own.series.end - own.series.start >= (YEAR_DAYS - 1) * 86400
            elsewhen = not period or period[0] >= own.series.end or period[1] <= own.series.start
            if own.weather and year_long and elsewhen and fits_a_year(own.series, own.zone):
                raise DataError(f"{error}; or {cure}") from None
        raise


def _repetition_warnings(spec: SiteSpec, timeline: Timeline) -> list[str]:
    repeated = min(round(timeline.history / timeline.per_day) + spec.days - YEAR_DAYS, spec.days)
    if repeated <= 0:
        return []
    return [
        f"the typical year repeats: {repeated} of the period's days also stand a year earlier, so a forecast or a "
        f"controller that learns from that far back has seen them; to rule that out, keep site.days and "
        f"site.history_days to {YEAR_DAYS} together"
    ]


def on_timeline(
    spec: SiteSpec, read: dict[str, Reading], history_days: int
) -> tuple[Timeline, dict[str, Reading], list[str]]:
    """The timeline, the readings so that they cover its period, and warnings."""
    dated = {name: own for name, own in read.items() if not own.typical}
    repeats = bool({"load", "pv"} & (read.keys() - dated.keys()))
    if repeats and spec.history_days is None:  # a year back, forecasts would find the period itself
        history_days = max(YEAR_DAYS - spec.days, LEAST_HISTORY_DAYS)
    start = stated_start(spec)
    if start is None and dated:
        with _offering_typical_year(dated):
            start = last_start(spec, {name: own.series for name, own in dated.items() if name in spec.files})
    start = start or DEFAULT_START
    timeline, covering = timeline_from(start, spec, history_days), {}
    times = [60 * timeline.minute_at(step) for step in (-timeline.history, 0, timeline.steps)]
    for name, own in read.items():
        key = name if name in spec.files else "pv"  # the keys of a weather file hold for its temperature too
        series = laid_onto(own.series, spec.files[key], own.zone, *times) if own.typical else own.series
        with _offering_typical_year({} if own.typical else {key: own}, times[1:]):
            covering[name] = over_period(key, series, spec, timeline)
    timeline, warnings = with_history(timeline, covering, spec)
    warnings += clock_change_warnings(start, spec, timeline)
    warnings += _repetition_warnings(spec, timeline) if repeats else []
    return timeline, {name: replace(own, series=covering[name]) for name, own in read.items()}, warnings
