"""The keys that would make a file's times fit its clock changes. Each is tried before it is offered."""

from datetime import UTC, datetime
from typing import NamedTuple

from forecasts.site.reading.notation.zones import zone_of
from forecasts.site.reading.table import Integers
from forecasts.site.reading.times.clock_changes import misfits

_CHANGING_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland"),
)
"""One for each common rule of when the clocks change."""


class Cure(NamedTuple):
    zone: str
    ends: bool
    advice: str


def winter_offset(zone: str, time: int) -> str:
    """Like "+01:00", in the year of this time."""
    year = datetime.fromtimestamp(int(time), UTC).year
    days = (datetime(year, month, 1, tzinfo=zone_of(zone)) for month in (1, 7))
    return max(days, key=lambda day: day.timestamp() - day.replace(tzinfo=UTC).timestamp()).isoformat()[19:25]


def clock_cure(wall: Integers, zone: str, site_zone: str, ends: bool, labelled: bool) -> Cure | None:
    """The reading that fits these times best, if not the present one. `labelled` rules out the other label."""
    winter = winter_offset(site_zone, wall[0])
    fixed = 'the file has no clock changes, so set timezone = "UTC" if its times are in UTC'
    fixed += f', or "{winter}" if they keep winter time all year' * (winter != "+00:00")
    cures = [Cure(zone, ends, ""), Cure("UTC", ends, fixed)]
    if not (ends or labelled):
        advice = 'if the times end their intervals, set label = "end"; otherwise correct the row'
        cures.append(Cure(zone, True, advice))
    cures.append(
        Cure(site_zone, ends, f'the file follows the site\'s clock, so set timezone = "{site_zone}"')
    )
    for other in _CHANGING_ZONES:
        cures.append(
            Cure(other, ends, f"set `timezone` to the file's zone, whose clocks change as in {other}")
        )
    best = min(cures, key=lambda cure: misfits(wall, zone_of(cure.zone), cure.ends))
    return best if best.advice else None
