"""When a price or a charge holds: days of the week, hours of the day and months, on the site's clock."""

import re
from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError, field_validator

from plants.parameters import Array, Parameters

MINUTES_A_DAY = 1440
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SHORT_DAYS = tuple(day[:3] for day in DAYS)
_DAY_GROUPS = {"weekdays": _SHORT_DAYS[:5], "weekends": _SHORT_DAYS[5:]}
_DAY_NAMES = _DAY_GROUPS | {name: (day[:3],) for day in DAYS for name in (day, day[:3])}


class Calendar(Protocol):
    """The local time at which each step of the period starts."""

    @property
    def steps(self) -> int: ...
    @property
    def hours(self) -> float: ...
    @property
    def minute_of_day(self) -> NDArray[np.int64]: ...
    @property
    def weekday(self) -> NDArray[np.int64]: ...
    @property
    def month(self) -> NDArray[np.int64]: ...


def minute_of(clock: str) -> int:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(clock).strip())
    if not match:
        raise ValueError(f'{clock!r} is not a time of day; write start times from "00:00" to "23:59"')
    return int(match[1]) * 60 + int(match[2])


def clock_of(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def _span(hours: Any) -> tuple[int, int]:
    """The first minute of a range of hours, and the one after its last."""
    first, _, last = str(hours).replace("–", "-").partition("-")
    try:
        start, stop = minute_of(first), MINUTES_A_DAY if last.strip() == "24:00" else minute_of(last)
    except ValueError:
        raise ValueError(f'{hours!r} is not a range of hours; write it like "16:00-21:00"') from None
    if start == stop:
        raise ValueError(f"{hours!r} ends when it starts; for the whole day, leave hours out")
    return start, stop or MINUTES_A_DAY


def _some(given: Any, name: str) -> Sequence[Any]:
    listed = given if isinstance(given, list | tuple) else [given]
    if not listed:
        raise ValueError(f"{name} is empty, so it would never apply; for all {name}, leave the key out")
    return listed


class Times(Parameters):
    """The minutes that fit all three of its keys. Each has one spelling, so that equal tariffs are equal runs."""

    days: tuple[str, ...] = _SHORT_DAYS
    hours: tuple[str, ...] = ("00:00-24:00",)
    """A range that passes midnight stands for the evening and the morning of each of the days."""
    months: tuple[int, ...] = tuple(range(1, 13))

    @field_validator("days", mode="before")
    @classmethod
    def _named_days(cls, given: Any) -> tuple[str, ...]:
        names = [str(name).strip().lower() for name in _some(given, "days")]
        if unknown := [name for name in names if name not in _DAY_NAMES]:
            raise ValueError(
                f'{unknown[0]!r} is not a day; give "weekdays", "weekends" or a list like ["fri", "sat"]'
            )
        return tuple(day for day in _SHORT_DAYS if any(day in _DAY_NAMES[name] for name in names))

    @field_validator("hours", mode="before")
    @classmethod
    def _ranges(cls, given: Any) -> tuple[str, ...]:
        spans = sorted(set(map(_span, _some(given, "hours"))))
        return tuple(f"{clock_of(start)}-{clock_of(stop)}" for start, stop in spans)

    @field_validator("months", mode="before")
    @classmethod
    def _numbered_months(cls, given: Any) -> tuple[int, ...]:
        for month in (months := _some(given, "months")):
            if isinstance(month, bool) or not isinstance(month, Integral) or not 1 <= int(month) <= 12:
                raise ValueError(f"{month!r} is not a month; give months from 1 to 12")
        return tuple(sorted(set(map(int, months))))

    @classmethod
    def listed(cls, given: Any, noun: str, example: str) -> tuple[Self, ...]:
        """A list of these from a study, or one message on the first that is wrong."""
        if not isinstance(given, list | tuple) or not all(isinstance(each, dict | cls) for each in given):
            raise ValueError(f"{given!r} is not a list of {noun}s; write it like [{example}]")
        checked = []
        for number, table in enumerate(given, 1):
            try:
                checked.append(cls.model_validate(table))
            except ValidationError as error:
                raise ValueError(f"in {noun} {number}, {cls._complaint(error, example)}") from None
        return tuple(checked)

    @classmethod
    def _complaint(cls, error: ValidationError, example: str) -> str:
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        name = first["loc"][0]
        if first["type"] == "extra_forbidden":
            return f"{name} is not a key; choose from {', '.join(cls.model_fields)}"
        if first["type"] == "missing":
            return f"{name} is missing; write it like {example}"
        if first["type"] == "value_error":
            return str(first["ctx"]["error"])
        return f"{name} is {first['input']!r}; it must be {first['msg'].removeprefix('Input should be ')}"

    def fits(self) -> NDArray[np.bool_]:
        """Shaped (months, days of the week, minutes of the day)."""
        in_hours = np.zeros(MINUTES_A_DAY, bool)
        for start, stop in map(_span, self.hours):
            in_hours[np.arange(start, stop + MINUTES_A_DAY * (stop < start)) % MINUTES_A_DAY] = True
        in_months, in_days = np.isin(np.arange(1, 13), self.months), np.isin(_SHORT_DAYS, self.days)
        return in_months[:, None, None] & in_days[:, None] & in_hours

    def as_written(self) -> dict[str, Any]:
        """The shortest table that gives it."""
        table = self.model_dump(mode="json", exclude_defaults=True)
        for name, group in _DAY_GROUPS.items():
            if group == self.days:
                table["days"] = name
        return table | {"hours": self.hours[0]} if len(table.get("hours", ())) == 1 else table

    def in_words(self) -> str:
        """Such as "weekdays, 16:00-21:00, Jun Jul Aug"; empty if it holds at all times."""
        written = self.as_written()
        days = written["days"] if isinstance(written.get("days"), str) else " ".join(self.days)
        months = " ".join(MONTHS[month - 1] for month in self.months)
        words = {"days": days, "hours": " and ".join(self.hours), "months": months}
        return ", ".join(words[key] for key in words if key in written)


@lru_cache(maxsize=64)
def first_fit(times: tuple[Times, ...]) -> NDArray[np.int16]:
    """For each month, day of the week and minute, the place of the first that fits; their count if none does."""
    places = np.full((12, 7, MINUTES_A_DAY), len(times), np.int16)
    for place in reversed(range(len(times))):
        places[times[place].fits()] = place
    return places


def mean_by_step(times: tuple[Times, ...], values: Sequence[float], calendar: Calendar) -> Array:
    """Each step's mean over its minutes of the value of the first that fits, or of 0 where none does."""
    places, by_place = first_fit(times), np.array([*values, 0.0])
    month, weekday, start = calendar.month - 1, calendar.weekday, calendar.minute_of_day
    means = by_place.take(places.take((month * 7 + weekday) * MINUTES_A_DAY + start))
    minutes = round(calendar.hours * 60)
    if len(cut := np.flatnonzero(_passes_an_edge(times, minutes).take(start))):
        later_day, minute = np.divmod(start[cut, None] + np.arange(minutes), MINUTES_A_DAY)
        months = np.where(later_day, month.take(cut + 1, mode="clip")[:, None], month[cut, None])
        within = by_place[places[months, (weekday[cut, None] + later_day) % 7, minute]]
        means[cut] += (within - within[:, :1]).mean(axis=1)  # exact where the value does not change
    return means


@lru_cache(maxsize=64)
def _passes_an_edge(times: tuple[Times, ...], minutes: int) -> NDArray[np.bool_]:
    """For each minute of the day, whether a step from it on passes midnight, or an end of some range of hours."""
    edges = np.array([0, *(edge for each in times for hours in each.hours for edge in _span(hours))])
    until = (edges[:, None] - np.arange(MINUTES_A_DAY)) % MINUTES_A_DAY
    return ((until > 0) & (until < minutes)).any(axis=0)
