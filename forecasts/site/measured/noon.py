"""The PV's noon against the sun's, which shows the zone of a file's times.

The PV's noon is the middle of its hours of light, and not of its energy: panels that face east or west still get
the sky's light from sunrise to sunset.
"""

import numpy as np
import pandas as pd

from forecasts.site.reading.notation.zones import offset_seconds, zone_of
from forecasts.site.reading.series import Series
from forecasts.site.reading.times.clock_cures import winter_offset
from forecasts.site.reading.times.instants import OWN_OFFSETS
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline

HOURS_OFF = 1.6
"""Shade and a label at the wrong end of an hour explain less than this."""
_LIGHT = 0.01
"""The share of its peak above which PV counts as lit."""
_STEP = 900
_DAYS = 366


def _hours_late(series: Series, first: int, stop: int, longitude: float, zone: str | None = None) -> float:
    """How long after the sun's noon the PV's comes, as read or as if in `zone`. NaN if it has none."""
    from pvlib.solarposition import equation_of_time_spencer71

    first = max(first, stop - _DAYS * 86400)
    count = (stop - first) // _STEP
    if count < 86400 // _STEP or min(series.columns[0].steps) > 3 * 3600:
        return np.nan
    power = np.nan_to_num(series.means(first, _STEP, count))
    power = power * np.sign(power.sum())
    lit = first + _STEP * (np.flatnonzero(power > _LIGHT * np.quantile(power, 0.99)) + 0.5)
    if zone is not None:
        times = pd.to_datetime(lit, unit="s", utc=True)
        read, other = (times.tz_convert(zone_of(own)).tz_localize(None) for own in (series.zone, zone))
        lit = lit + (read - other).total_seconds().to_numpy()
    sundial_hours = lit / 3600 + longitude / 15 + equation_of_time_spencer71(lit / 86400 % 365.25 + 1) / 60
    turns = (sundial_hours - 12) / 24
    middle = np.exp(2j * np.pi * turns).sum() / max(len(turns), 1)
    return float(np.angle(middle)) / (2 * np.pi) * 24 if abs(middle) > 0.25 else np.nan


def fixed_clock_cure(series: Series, spec: SiteSpec) -> str | None:
    """For a file without clock changes: the zone that the sun speaks for, if that is only one."""
    winter = winter_offset(spec.timezone, series.start)
    longitude, doubt = spec.longitude, HOURS_OFF
    if longitude is None:  # a zone's meridian may be hours from the site's
        longitude, doubt = (offset_seconds(winter) or 0) / 240, 2 * HOURS_OFF
    late = {zone: _hours_late(series, series.start, series.end, longitude, zone) for zone in ("UTC", winter)}
    fitting = [zone for zone in late if abs(late[zone]) < doubt]
    if len(fitting) != 1:
        return None
    return (
        f'the file has no clock changes, and its noon is the sun\'s with timezone = "{fitting[0]}"; set that'
    )


def noon_warnings(series: Series, spec: SiteSpec, timeline: Timeline) -> list[str]:
    if spec.longitude is None:
        return []
    span = 60 * timeline.minute_at(-timeline.history), 60 * timeline.minute_at(timeline.steps)
    late = _hours_late(series, *span, spec.longitude)
    if not abs(late) > HOURS_OFF:
        return []
    zones = [] if series.zone == OWN_OFFSETS else ["UTC", spec.timezone]
    cures = {f'site.pv.timezone = "{own}"': _hours_late(series, *span, spec.longitude, own) for own in zones}
    cures[f"site.longitude = {-spec.longitude:g}"] = _hours_late(series, *span, -spec.longitude)
    fitting = " or ".join(cure for cure, rest in cures.items() if abs(rest) < min(HOURS_OFF, abs(late) / 2))
    unsettled = f"check {'site.pv.timezone' if zones else 'the offsets of its times'} and site.longitude"
    finding = f"the PV's noon is {abs(late):.1f} hours {'after' if late > 0 else 'before'} the sun's"
    cure = f"they agree with {fitting}" if fitting else unsettled
    return [f"{series.table.path}: {finding}, as if its times were in another zone; {cure}"]
