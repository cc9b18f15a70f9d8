"""Windows: periods of the data that repeat an experiment. They last `site.days`, or are calendar months."""

import calendar
import itertools
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from pydantic import TypeAdapter, ValidationError

from forecasts.site.spec import LAST_YEAR, SiteSpec
from sweep.errors import StudyError
from sweep.study.expand.ranges import checked_count, values_of
from sweep.study.keys import Assignments
from sweep.study.validation import validated

_PERIOD = ("site.start", "site.end", "site.days")
_FORMS = '{ count = 12, every = 30 } or { every = "month" }'
_NO_START = "sweep.window: the first window starts on site.start, which is missing; add it"


def windows(given: Any, fixed: Assignments, swept: Sequence[Assignments]) -> list[Assignments]:
    """The site's keys for each window. `swept` holds the points of the study's other axes."""
    if isinstance(given, str | Mapping):
        _check_form(given)
    if isinstance(given, Mapping) and given.get("every") == "month":
        return _months(given.get("count"), fixed, swept)
    if any("site.end" in keys for keys in [fixed, *swept]):
        raise StudyError(
            "sweep.window: site.end would end every window on the same day; give their length as site.days in "
            'its place, or take the calendar months up to it with window = { every = "month" }'
        )
    starts = _starts(given, fixed.get("site.start"), _most_days(fixed, swept))
    return [{"site.start": start} for start in starts]


def _check_form(given: str | Mapping[str, Any]) -> None:
    if isinstance(given, Mapping) and given.keys() <= {"count", "every"}:
        every = given.get("every")
        if every == "month" or ("count" in given and not isinstance(every, str)):
            return
    raise StudyError(f"sweep.window: {given!r} is not known; write it like {_FORMS}")


def _day(place: str, given: Any) -> date:
    try:
        if not isinstance(given, int | float):
            return TypeAdapter(date).validate_python(given)
    except ValidationError:
        pass
    raise StudyError(f"{place}: {given!r} is not a day; write it like 2024-06-01")


def _most_days(fixed: Assignments, swept: Sequence[Assignments]) -> int:
    given = [point["site.days"] for point in swept if "site.days" in point]
    given = given or [fixed.get("site.days", SiteSpec.model_fields["days"].default)]
    return max((int(days) for days in given if isinstance(days, int | float) and 1 <= days < 1e6), default=1)


def _starts(given: Any, start: Any, days: int) -> list[date]:
    """The first day of each window of some days. `start` is the study's own, if it has one."""
    if isinstance(given, Mapping):
        if start is None:
            raise StudyError(_NO_START)
        first, count = _day("site.start", start), checked_count("window", given["count"])
        every = checked_count("window", given.get("every", days), "every")
        if (count - 1) * every > (date.max - first).days:
            raise StudyError(f"sweep.window: {count:,} windows of {every:,} days outlast any data; use fewer")
        starts = [first + timedelta(days=every * index) for index in range(count)]
    else:
        starts = sorted(_day("sweep.window", day) for day in values_of("window", given))
    for earlier, later in itertools.pairwise(starts):
        if (later - earlier).days < days:
            raise StudyError(
                f"sweep.window: the windows from {earlier} and {later} overlap, so they are no independent "
                f"replicates; start them at least {days} days apart, or lower site.days"
            )
    return starts


def _month(day: date, later: int = 0) -> tuple[date, date]:
    """The first and the last day of the month that comes `later` months after this day's."""
    year, index = divmod(12 * day.year + day.month - 1 + later, 12)
    return date(year, index + 1, 1), date(year, index + 1, calendar.monthrange(year, index + 1)[1])


def _months(count: Any, fixed: Assignments, swept: Sequence[Assignments]) -> list[Assignments]:
    if key := next((key for point in swept for key in _PERIOD if key in point), None):
        raise StudyError(f"sweep.window: calendar months set {key}, so it cannot be swept; give it one value")
    period = {key.removeprefix("site."): fixed[key] for key in _PERIOD if fixed.get(key) is not None}
    spec = validated(SiteSpec, period, "site")
    if (start := spec.start) is None:
        raise StudyError(_NO_START)
    if start.day != 1:
        raise StudyError(
            f"sweep.window: site.start, {start}, is not the first day of a month; "
            f"set it to {_month(start)[0]} or {_month(start, 1)[0]}"
        )
    bound = next((f"site.{key}" for key in ("end", "days") if key in period), None)
    last = start + timedelta(days=spec.days - 1)
    if count is None:
        count = _whole_months(start, last, bound)
    elif start.year + (start.month + (count := checked_count("window", count)) - 2) // 12 > LAST_YEAR:
        raise StudyError(f"sweep.window: {count:,} months outlast any data; use fewer")
    months = [_month(start, later) for later in range(count)]
    if bound and months[-1][1] > last:
        raise StudyError(
            f"sweep.window: with count = {count} the months run to {months[-1][1]}, but {bound} ends the period "
            f"on {last}; remove {bound}, or make the two agree"
        )
    return [{"site.start": first, "site.end": end, "site.days": end.day} for first, end in months]


def _whole_months(start: date, last: date, bound: str | None) -> int:
    """How many months there are up to the last day, which the key `bound` gave."""
    if bound is None:
        raise StudyError("sweep.window: nothing says how many months there are; add site.end, or a count")
    if last != _month(last)[1]:
        ends = [str(end) for _, end in (_month(last, -1), _month(last)) if end > start]
        raise StudyError(
            f"sweep.window: {bound} ends the period on {last}, which is not the last day of a month; "
            f"give site.end = {' or '.join(ends)}{' in its place' * (bound != 'site.end')}"
        )
    return 12 * (last.year - start.year) + last.month - start.month + 1
