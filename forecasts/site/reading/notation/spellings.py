"""How dates and clock times are written. The patterns suit both Python's engine and Arrow's."""

import re
from functools import lru_cache
from typing import NamedTuple

from forecasts.site.reading.notation.zones import zone_seconds

_MONTHS = (
    "jan ene gen|feb fév|mar mär mrz mrt|apr avr abr|may mai mei mag maj|jun juin giu|jul juil lug|"
    "aug aoû ago|sep set|oct okt ott out|nov|dec dez déc dic des"
)
_MONTH_OF = {name: month for month, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
_NAMED = rf"(?:{'|'.join(_MONTH_OF)})[a-zéû]*\.?"
_YEAR = r"(?:\d{4}|\d\d)"
DATE = (
    r"(?:\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th)?[-/. ]*{_NAMED}[-/, ]*{_YEAR}"
    rf"|{_NAMED}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+{_YEAR}"
    rf"|\d{{4}}[-/ ]{_NAMED}[-/ ]\d\d?"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)"
)
STAMP = rf"(?i)^(?:[a-zé]{{2,10}}\.?,? )??(?P<date>{DATE})(?P<clock>.*)$"
_TO = r"\s*(?:-|–|—|/|to|bis)\s*"
END_DATE = rf"(?i)(\d|[a-z)]){_TO}{DATE}[ T,]+(\d)"
"""The second date of an interval."""

_TIME = r"(\d\d?)(?:(?:[:.h]|[ab]:)?(\d\d)(?:[:.]?(\d\d)([.,]\d+)?)?)?\s*(?:([ap])\.?m\.?|uhr|h)?"
"""In 02A:00 and 02B:00 the letter marks the two passes of autumn's hour, which the rows' order gives too."""
_ZONE = r"\s*\(?((?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|[a-z]{1,4})\)?(?:\[[\w/]+\])?"
_LEAD = r"(?:[\s,_Tt:.-]|at )*"
_CLOCK = re.compile(rf"{_LEAD}{_TIME}(?:{_ZONE})?", re.IGNORECASE)
_INTERVAL = re.compile(rf"(.*?[\w).]){_TO}{_TIME}(?:{_ZONE})?", re.IGNORECASE)
_CLOCK_MARK = re.compile(r"\d:\d\d|\d\s*[-–]\s*\d|\d ?[ap]m", re.IGNORECASE)
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_DATE_PARTS = (
    "years?|yr|yyyy|jahr|jaar|ann[ée]e|an|a[ñn]o|anno|år|rok",
    "months?|mo|mon|mm|monat|maand|mois|m[eê]s|mese|månad|måned",
    "days?|dy|dd|day.?of.?month|tag|dag|jour|d[ií]a|giorno",
    "hours?|hr|hh|he|hour.?(?:ending|beginning)|stunde|uur|heure|h?ora|time|hhmm|period",
    "minut[eo]s?|minuut|min?|mn|mm",
)


class Clock(NamedTuple):
    seconds: int
    """Since midnight; the start, if the text is an interval."""
    offset: int | None = None
    interval: bool = False


def date_parts(text: str) -> tuple[int, int, int, bool]:
    """(year, month, day, True), or the three numbers as written and False if their order is open."""
    numbers = re.findall(r"\d+", text)
    if named := re.search(_NAMED, text.lower()):
        month = _MONTH_OF.get(named[0][:4]) or _MONTH_OF[named[0][:3]]
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return int(year), month, int(day), True
    if len(numbers) == 1:
        return int(text[:4]), int(text[4:6]), int(text[6:]), True
    return int(numbers[0]), int(numbers[1]), int(numbers[2]), len(numbers[0]) == 4


def date_part_columns(names: list[str]) -> tuple[int, ...]:
    """The columns named for the year, month and day, then for the hour and minute if there are any."""
    plain = [re.sub(r"\s*[(\[].*|^#", "", name).lower() for name in names]
    found: list[int] = []
    for part in _DATE_PARTS[: 4 if "max" in plain else 5]:  # beside "max", "min" is no minute
        fitting = (at for at, name in enumerate(plain) if at not in found and re.fullmatch(part, name))
        if (column := next(fitting, None)) is None:
            break
        found.append(column)
    return tuple(found) if len(found) >= 3 else ()


def _single_clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    if match[5]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match[5].lower() == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second + round(float((match[4] or "0").replace(",", ".")))
    if seconds > 86400 or minute > 59 or second > 60:
        return None
    if not match[6]:
        return Clock(seconds)
    offset = zone_seconds(match[6].strip())
    return None if offset is None else Clock(seconds, offset)


def clock_of(text: str, dashed_intervals: bool = False) -> Clock | None:
    """What follows a date. "00:00-05:00" is a time and its offset, unless `dashed_intervals` is set."""
    if not text.strip(" ."):
        return Clock(0)
    single = _single_clock(text)
    if single is not None and not dashed_intervals and " - " not in text:
        return single
    interval = _INTERVAL.fullmatch(text)
    start = _single_clock(interval[1]) if interval else None
    if interval is None or start is None:
        return single
    end = _single_clock(text[interval.start(2) :])
    offset = end.offset if start.offset is None and end is not None else start.offset
    return Clock(start.seconds, offset, interval=True)


@lru_cache(maxsize=4096)
def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, with or without a time."""
    if _DECIMAL.fullmatch(cell) or not (match := re.match(STAMP, cell)):
        return False
    return clock_of(re.sub(END_DATE, r"\1 - \2", match["clock"])) is not None


def has_time_of_day(cell: str) -> bool:
    """Whether a time says more than its day."""
    if is_count_of_time(cell):
        return not re.fullmatch(r"\d{5}(?:[.,]0*)?", cell)
    match = re.match(STAMP, cell)
    clock = clock_of(re.sub(END_DATE, r"\1 - \2", match["clock"])) if match else None
    return clock is not None and clock.seconds > 0


def is_clock(cell: str) -> bool:
    """Whether a cell can only be a time of day or a span of hours."""
    return bool(_CLOCK_MARK.search(cell)) and clock_of(cell, dashed_intervals=True) is not None


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?", cell))


def is_count_of_time(cell: str) -> bool:
    """Whether a number could be Unix time, or a spreadsheet's count of days, from about 1995 to 2040."""
    return bool(re.fullmatch(r"(?:[89]\d{8}|[12]\d{9})(?:\d{3}){0,3}(?:\.\d+)?|[345]\d{4}(?:[.,]\d+)?", cell))
