"""Time zones by name or as a fixed offset, and times shown in them."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?::00)?", re.IGNORECASE)
_ZONE_HOURS = {
    **dict.fromkeys(["z", "utc", "gmt", "wet"], 0),
    **{"cet": 1, "mez": 1, "cest": 2, "mesz": 2, "west": 1, "bst": 1, "eet": 2, "eest": 3, "jst": 9},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11},
}


def offset_seconds(text: str) -> int | None:
    """The seconds by which an offset such as "+01:00" or "UTC-5" is ahead of UTC."""
    match = _OFFSET.fullmatch(text)
    if not match:
        return None
    seconds = int(match[2]) * 3600 + int(match[3] or 0) * 60
    return -seconds if match[1] == "-" else seconds


def zone_seconds(text: str) -> int | None:
    """Like `offset_seconds`, also for abbreviations that mean one offset, such as "CEST"."""
    hours = _ZONE_HOURS.get(text.lower())
    return offset_seconds(text) if hours is None else 3600 * hours


def _nearest_zone(name: str) -> str:
    offset, zones = offset_seconds(name), sorted(zone for zone in available_timezones() if "/" in zone)
    if offset is not None and offset % 3600 == 0:
        return f"Etc/GMT{-offset // 3600:+}"  # these names turn the sign
    cities = [zone for zone in zones if zone.lower().endswith("/" + name.lower().replace(" ", "_"))]
    return (cities or get_close_matches(name, zones, n=1) or ["Europe/Berlin"])[0]


def named_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; use a name such as "{_nearest_zone(name)}"') from None


def zone_of(text: str) -> tzinfo:
    seconds = offset_seconds(text)
    return named_zone(text) if seconds is None else timezone(timedelta(seconds=seconds))


def shown(seconds: int, zone: str) -> str:
    return f"{datetime.fromtimestamp(int(seconds), zone_of(zone)):%Y-%m-%d %H:%M}"
