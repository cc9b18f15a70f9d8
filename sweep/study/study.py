"""A study as written: its fixed keys and its axes, with the user's overrides applied."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from forecasts.parameters import DataError
from results.location import why_not_local
from sweep.errors import StudyError
from sweep.study.axes import Axis, named_keys, read_axes, swept_keys
from sweep.study.files import BUNDLED_FOLDER, find_study, read_study_file
from sweep.study.keys import SECTIONS, Assignments, assignments, within
from sweep.study.output import Output
from sweep.study.ranges import is_swept
from sweep.study.validation import validated

SELECTORS = {"plant.kind", "controller.kind", "forecast.source", "forecast.calibration"}
_CHOSEN_BY = {"plant": "kind", "controller": "kind", "forecast": "source"}


@dataclass(frozen=True)
class Study:
    origin: str
    """How messages name it."""
    folder: Path
    """What its paths are relative to."""
    name: str
    fixed: Assignments
    axes: tuple[Axis, ...]
    output: Output
    may_go_unused: frozenset[str]
    """The file's keys, if an override chose another component: those need not apply to any run."""
    table: dict[str, Any]
    """All of the above, laid out for the manifest."""

    @property
    def default_folder(self) -> Path:
        return Path("out") / self.name


@contextmanager
def naming(origin: str) -> Iterator[None]:
    """Let every complaint about a study name its file."""
    try:
        yield
    except (StudyError, DataError) as error:
        raise StudyError(f"{origin}: {error}") from None


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Study:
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
        return _study(origin, folder, table, assignments(overrides or {}))


def recorded_study(table: Mapping[str, Any], folder: Path, origin: str) -> Study:
    """The study whose `table` a manifest holds. Which of its keys were overrides is not recorded."""
    with naming(origin):
        study = _study(origin, folder, dict(table), {})
    return replace(study, may_go_unused=frozenset(SECTIONS))


def _study(origin: str, folder: Path, table: dict[str, Any], overrides: Assignments) -> Study:
    for section in (*SECTIONS, "sweep"):
        if not isinstance(table.get(section, {}), Mapping):
            below = "put its keys below"
            if isinstance(table[section], str) and section in _CHOSEN_BY:
                below = f'write {_CHOSEN_BY[section]} = "{table[section]}" below'
            raise StudyError(f"{section} must be a table; start it with a line [{section}], and {below}")
    swept = swept_keys(table.pop("sweep", {}))
    fixed = assignments(table)
    may_go_unused: frozenset[str] = frozenset()
    if overrides.keys() & SELECTORS:
        named = [key for name, given in swept.items() for key in named_keys(name, given)]
        may_go_unused = frozenset({*fixed, *swept, *named} - overrides.keys())
    for key, value in overrides.items():
        key = key.removeprefix("sweep.")
        if is_swept(value):
            swept[key] = value
        else:
            swept = {other: values for other, values in swept.items() if not within(other, key)}
            fixed.pop(key, None)  # an override comes last, so that it wins over a table that holds the key
            fixed[key] = value
    if constant := [key for key in swept if key == "name" or within(key, "output")]:
        raise StudyError(f"sweep.{constant[0]}: this key does not change a run; set it once, outside [sweep]")

    name = fixed.pop("name")
    if not isinstance(name, str) or not name.strip(". ") or re.search(r"[/\\\0]", name):
        raise StudyError(f'name: {name!r} cannot name a folder; use a name such as "my-study"')
    written = {"name": name, **fixed, "sweep": swept}
    output = {key.removeprefix("output."): fixed.pop(key) for key in list(fixed) if key.startswith("output.")}
    fixed.setdefault("seed", 0)
    axes = read_axes(swept, fixed, [key.removeprefix("sweep.") for key in overrides])
    return Study(
        origin, folder, name, fixed, axes, validated(Output, output, "output"), may_go_unused, written
    )
