"""The period of a `[site]` table, as steps.

`site.days` counts days of 24 hours. `site.end` stops at a local midnight, which across a clock change is another
time. No step reaches past that midnight, as an hour of the next month could pay that month's demand charge.
"""

from dataclasses import replace
from datetime import date, timedelta

from forecasts.parameters import DataError
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.notation.zones import shown
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline, midnight

DEFAULT_START = date(2025, 4, 1)
"""Of a site that has no file with dates."""


def stated_start(spec: SiteSpec) -> date | None:
    """The first day, if the table settles it."""
    return spec.end - timedelta(days=spec.days - 1) if spec.end else spec.start


def timeline_from(start: date, spec: SiteSpec, history_days: int) -> Timeline:
    timeline = Timeline.from_midnight(start, spec.timezone, spec.step, spec.days, history_days)
    if spec.end is None:
        return timeline
    minutes = midnight(spec.end + timedelta(days=1), spec.timezone) - timeline.origin
    if minutes < timeline.minutes:
        raise DataError(
            f"site.step: the clocks change on {spec.end}, and no step of {spec.step} fits into that day; "
            "take a shorter step"
        )
    return replace(timeline, steps=minutes // timeline.minutes)


def clock_change_warnings(start: date, spec: SiteSpec, timeline: Timeline) -> list[str]:
    """If the steps stop short of `site.end`, or `site.days` runs past the end of a month."""
    day_after, stop = start + timedelta(days=spec.days), timeline.minute_at(timeline.steps)
    beyond = stop - midnight(day_after, spec.timezone)
    ending = f"the clocks change in the period from {start}, so it ends at {shown(60 * stop, spec.timezone)}"
    if spec.end and beyond:
        return [
            f"{ending}, after the last whole step of {spec.step}; "
            f"to include the last {spelled(-60 * beyond)}, take a site.step that divides it"
        ]
    if beyond > 0 and day_after.day == 1:
        return [
            f"{ending}, in another month; to stop at midnight, "
            f"give site.end = {day_after - timedelta(days=1)} in place of site.days"
        ]
    return []
