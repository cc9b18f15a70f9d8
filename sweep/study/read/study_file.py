"""A study as written, with the user's overrides applied: its fixed keys, and its `[sweep]` table by dotted key."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from forecasts.site.reading.table import Table
from results.store.location import why_not_local
from sweep.errors import StudyError
from sweep.study.keys import SECTIONS, Assignments, assignments, changes_no_run, within
from sweep.study.read.files import BUNDLED_FOLDER, find_study, read_study_file
from sweep.study.read.frames import with_labels
from sweep.study.read.own_keys import OwnKeys
from sweep.study.read.plain_values import plain_table
from sweep.study.read.sweep_table import is_swept, swept_keys
from sweep.study.validation import naming

_CHOSEN_BY = {"plant": "kind", "controller": "kind", "forecast": "source"}


@dataclass(frozen=True)
class StudyFile:
    origin: str
    """How messages name it."""
    folder: Path
    """What its paths are relative to."""
    name: str
    fixed: Assignments
    swept: dict[str, Any]
    overrides: Assignments
    """They are part of `fixed` and `swept` already."""
    before_overrides: tuple[Assignments, dict[str, Any]]
    """What those two were without them."""
    frames: Mapping[str, Table] = field(default_factory=dict)
    """The data that came as pandas objects, by the label that stands for each in a `file` key."""


def read_study(source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any]) -> StudyFile:
    """From a file, the name of a bundled study, or a mapping that is laid out like a file."""
    if isinstance(source, Mapping):
        origin, folder, table = "the study", Path.cwd(), {"name": "study", **source}
    elif reason := why_not_local(source):
        raise StudyError(reason)
    else:
        path = find_study(os.fspath(source))
        bundled = path.parent == BUNDLED_FOLDER
        origin, folder = (path.stem, Path.cwd()) if bundled else (str(path), path.parent.absolute())
        table = {"name": path.stem, **read_study_file(path)}
    with naming(origin):
        return read_table(origin, folder, table, assignments(overrides))


def read_table(origin: str, folder: Path, table: Mapping[str, Any], overrides: Assignments) -> StudyFile:
    own = OwnKeys([table, overrides], folder)
    table, overrides = plain_table(table, own), plain_table(overrides, own)
    for section in (*SECTIONS, "sweep"):
        if not isinstance(table.get(section, {}), Mapping):
            below = "put its keys below"
            if isinstance(table[section], str) and section in _CHOSEN_BY:
                below = f'write {_CHOSEN_BY[section]} = "{table[section]}" below'
            raise StudyError(f"{section} must be a table; start it with a line [{section}], and {below}")
    swept = swept_keys(table.get("sweep", {}))
    fixed = assignments({key: value for key, value in table.items() if key != "sweep"})
    before_overrides = dict(fixed), dict(swept)
    for key, value in overrides.items():
        key = key.removeprefix("sweep.")
        if is_swept(key, value) or key == "window":
            swept[key] = value
        else:
            swept = {other: values for other, values in swept.items() if not within(other, key)}
            fixed.pop(key, None)  # an override comes last, so that it wins over a table that holds the key
            fixed[key] = value
    if "site.start" in fixed.keys() | swept.keys():
        lengths = {"site.end", "site.days"}  # an override of either replaces the other
        if len(replaced := lengths - {key.removeprefix("sweep.") for key in overrides}) == 1:
            fixed, swept = ({key: own[key] for key in own if key not in replaced} for own in (fixed, swept))
    if constant := [key for key in swept if changes_no_run(key)]:
        raise StudyError(f"sweep.{constant[0]}: this key does not change a run; set it once, outside [sweep]")

    name = fixed.pop("name")
    if not isinstance(name, str) or not name.strip(". ") or re.search(r"[/\\\0]", name):
        raise StudyError(f'name: {name!r} cannot name a folder; use a name such as "my-study"')
    fixed, swept, frames = with_labels(fixed, swept, [key.removeprefix("sweep.") for key in overrides])
    return StudyFile(origin, folder, name, fixed, swept, overrides, before_overrides, frames)
