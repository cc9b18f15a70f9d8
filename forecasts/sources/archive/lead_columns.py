"""The layout with a row for each issue and a column for each lead: which lead each column holds.

A lead is what a `lead` column would hold, so `label` says whether it starts or ends the value's interval.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasts.parameters import Array, DataError, minutes_in
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.table import Integers, Table
from forecasts.sources.archive.archive_file import ArchiveFile

LONGEST_LEAD_HOURS = 24 * 366
SECONDS_IN = {
    **dict.fromkeys(["s", "sec", "seconds"], 1),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
}
_TIME = re.compile(rf"(\d+(?:\.\d+)?)[ _]?({'|'.join(SECONDS_IN)})(?![a-z])", re.IGNORECASE)
_PANDAS_DURATION = re.compile(r"\d+ days? \d\d:\d\d:\d\d")
_LEAST_SIMILAR = 4
"""So many numbered columns may be leads that the study does not call so."""


class Leads(NamedTuple):
    """The columns from the shortest lead on."""

    columns: list[int]
    seconds: Integers


def _stated(names: list[str]) -> Array | None:
    """The leads in seconds, if the names differ in one time with its unit, and in nothing else."""
    if all(map(_PANDAS_DURATION.fullmatch, names)):
        return np.array([pd.Timedelta(name).total_seconds() for name in names])
    one_time = re.compile(f"(?:{_TIME.pattern})+", re.IGNORECASE)  # such as 1h30min
    if len({one_time.sub("#", name, count=1) for name in names}) > 1 or not _TIME.search(names[0]):
        return None
    times = (_TIME.findall(match[0]) for name in names if (match := one_time.search(name)))
    return np.array([sum(float(count) * SECONDS_IN[unit.lower()] for count, unit in own) for own in times])


def _numbers(table: Table, names: list[str], spec: ArchiveFile) -> Array:
    """The number in which the names differ; or their places, if they are listed and hold no number."""
    if len(names) == 1 or not (re.search(r"[\d*?]", "".join([*names, *(spec.lead_columns or "")]))):
        return np.arange(len(names), dtype=float)
    forms = [re.sub(r"\d+", "#", name) for name in names]
    usual = names[forms.index(max(forms, key=forms.count))]
    odd = [name for name, form in zip(names, forms, strict=True) if form != forms[names.index(usual)]]
    if not odd:
        numbers = np.array([re.findall(r"\d+", name) for name in names], dtype=float)
        varying = numbers[:, (numbers != numbers[0]).any(axis=0)]
        if varying.shape[1] == 1:
            return varying[:, 0]
    raise DataError(
        f'{table.path}: `lead_columns` takes "{usual}" and "{(odd or names)[-1]}", but the names must differ '
        'in one number alone; give a narrower pattern, such as "load_[0-9]*", or a list'
    )


def _counted(table: Table, names: list[str], spec: ArchiveFile) -> Array:
    """The leads in seconds, from the keys. A number that is left out is a lead that the file lacks."""
    numbers = _numbers(table, names, spec)
    first = names[int(numbers.argmin())]
    if spec.lead_step is None or spec.first_lead is None:
        raise DataError(
            f'{table.path}: a name like "{first}" does not say its lead; set `lead_step`, the time from one '
            f"column to the next, and `first_lead`, the time from the issue to the {spec.label} of the interval "
            f'of "{first}"'
        )
    step, rises = 60 * minutes_in(spec.lead_step), np.diff(np.unique(numbers))
    rise = rises.min() if rises.size else 1
    # Numbers such as 0, 3, 6 are times, so they must agree with the step: it may have been meant for each 1.
    if rise > 1 and (step / rise not in SECONDS_IN.values() or (rises % rise).any()):
        raise DataError(
            f"{table.path}: the numbers of `lead_columns` rise by {rise:.0f}, which does not fit lead_step = "
            f'"{spec.lead_step}"; set it to the time from one column to the next, or number the columns in turn'
        )
    return 60 * minutes_in(spec.first_lead) + (numbers - numbers.min()) / rise * step


def leads_of(table: Table, columns: list[int], spec: ArchiveFile) -> Leads:
    names = [table.names[column] for column in columns]
    stated = _stated(names) if len(names) > 1 or spec.first_lead is None else None
    seconds = _counted(table, names, spec) if stated is None else stated
    order = np.argsort(seconds, kind="stable")
    names, seconds = [names[place] for place in order], seconds[order]
    for place in np.flatnonzero(np.diff(seconds) == 0)[:1]:
        raise DataError(
            f'{table.path}: "{names[place]}" and "{names[place + 1]}" give the same lead; '
            "take only one in `lead_columns`"
        )
    for place in np.flatnonzero((seconds >= 3600 * LONGEST_LEAD_HOURS) | (seconds.round() % 60 != 0))[:1]:
        raise DataError(
            f'{table.path}: the lead of "{names[place]}" must be whole minutes, and less than 366 days; '
            "check `lead_columns` and `lead_step`"
        )
    leads = seconds.round().astype(np.int64)
    for key, found in (("first_lead", leads[0]), ("lead_step", min(np.diff(leads), default=None))):
        if (given := getattr(spec, key)) and found is not None and 60 * minutes_in(given) != found:
            raise DataError(
                f'{table.path}: {key} = "{given}", but names like "{names[0]}" say {_spelled(found)}; '
                "remove the key, and set `label` to say whether a lead starts or ends its interval"
            )
    return Leads([columns[place] for place in order], leads)


def _spelled(seconds: int) -> str:
    return f"{'-' * int(seconds < 0)}{spelled(abs(int(seconds)))}" if seconds else "0h"


def described(table: Table, leads: Leads, starts: Integers, widths: Integers, spec: ArchiveFile) -> str:
    """For the plan, so that a wrong unit or first lead shows. `starts` count from the issue time."""
    first, span = table.names[leads.columns[0]], f"{_spelled(starts[0])} to {_spelled(starts[0] + widths[0])}"
    return f"{len(starts)} lead{'s' * (len(starts) > 1)} ({spec.unit}; {first} is {span} ahead)"


def lead_warnings(
    table: Table, leads: Leads, starts: Integers, widths: Integers, spec: ArchiveFile
) -> list[str]:
    """Where the columns may well mean other intervals than those that they are read as."""
    warnings, first, spacings = [], table.names[leads.columns[0]], np.diff(leads.seconds)
    if starts[0] < 0:
        warnings.append(
            f'{table.path}: "{first}" is read as the interval before the issue time, and is never used; if it '
            'is the interval after it, set label = "start"'
        )
    elif starts[0] == widths[0] and "label" not in spec.model_fields_set and not spec.cumulative:
        warnings.append(
            f'{table.path}: "{first}" is read as the second interval after the issue time; set label = "end" '
            'if it is the first, and otherwise label = "start"'
        )
    if len(spacings) > 1 and widths[-1] > spacings[:-1].max() and not spec.cumulative:
        warnings.append(
            f'{table.path}: "{table.names[leads.columns[-1]]}" is read as a mean over {_spelled(widths[-1])}; '
            "if the leads before it are only missing, set `interval`"
        )
    return warnings


def _advice(first: str, last: str) -> str:
    return (
        f'if "{first}" to "{last}" are a column for each lead, name them in `lead_columns`, beside `issued`'
    )


def hint(table: Table) -> str:
    """The end of a message about a file that may have this layout; empty if it has no numbered columns."""
    alike = defaultdict(list)
    for name in table.names:
        alike[re.sub(r"\d+", "#", name)].append(name)
    names = max(alike.values(), key=len)
    return f"; {_advice(names[0], names[-1])}" if len(names) >= _LEAST_SIMILAR else ""


def refuse_leads_as_members(table: Table, names: list[str], values: Array) -> None:
    """From row to row, a member goes on in its own column, while a forecast moves to the column before."""
    if len(names) >= _LEAST_SIMILAR:
        later = values[1:, :-1]
        staying, moving = np.abs(later - values[:-1, :-1]), np.abs(later - values[:-1, 1:])
        known = np.isfinite(staying + moving)
        if moving[known].sum() < staying[known].sum() / 2:
            raise DataError(
                f"{table.path}: the values of `members` move on by one column in each row, as no members do; "
                f"{_advice(names[0], names[-1])}"
            )
