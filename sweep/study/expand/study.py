"""A study with its axes expanded: the grid whose points are its runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from forecasts.site.reading.table import Table
from sweep.study.economics import Economics
from sweep.study.expand.axes import Axis, expand_axes, named_keys, with_sites
from sweep.study.expand.site_table import NAME
from sweep.study.expand.sites import Sites, taken_sites
from sweep.study.keys import Assignments
from sweep.study.output import Output
from sweep.study.read.study_file import StudyFile
from sweep.study.validation import validated

SELECTORS = {"plant.kind", "controller.kind", "forecast.source", "forecast.calibration"}


@dataclass(frozen=True)
class Study:
    origin: str
    """How messages name it."""
    folder: Path
    """What its paths are relative to."""
    name: str
    fixed: Assignments
    axes: tuple[Axis, ...]
    sites: Sites
    output: Output
    economics: Economics | None
    may_go_unused: frozenset[str]
    """The file's keys, if an override chose another component: those need not apply to any run."""
    table: dict[str, Any]
    """All of the above, laid out for the manifest."""
    frames: Mapping[str, Table]
    """As in `StudyFile`."""

    @property
    def has_sites(self) -> bool:
        """Whether it is a fleet, if only of one site."""
        return any(axis.name == NAME and axis.role == "replicate" for axis in self.axes)

    @property
    def default_folder(self) -> Path:
        return Path("out") / self.name


def expand_study(file: StudyFile) -> Study:
    may_go_unused, fixed = _may_go_unused(file), dict(file.fixed)
    output, economics = _taken_out(fixed, "output"), _taken_out(fixed, "economics")
    fixed.setdefault("seed", 0)
    swept, overridden = dict(file.swept), [key.removeprefix("sweep.") for key in file.overrides]
    sites = taken_sites(file, fixed, swept)
    axes = with_sites(expand_axes(swept, fixed, overridden), sites.points(sites.known))
    table = {"name": file.name, **file.fixed, "sweep": file.swept}
    return Study(
        file.origin,
        file.folder,
        file.name,
        fixed,
        axes,
        sites,
        validated(Output, output, "output"),
        validated(Economics, economics, "economics") if economics else None,
        may_go_unused,
        table,
        file.frames,
    )


def _taken_out(fixed: Assignments, section: str) -> dict[str, Any]:
    prefix = f"{section}."
    return {key.removeprefix(prefix): fixed.pop(key) for key in list(fixed) if key.startswith(prefix)}


def _may_go_unused(file: StudyFile) -> frozenset[str]:
    if not file.overrides.keys() & SELECTORS:
        return frozenset()
    fixed, swept = file.before_overrides
    named = [key for name, given in swept.items() for key in named_keys(name, given)]
    return frozenset({*fixed, *swept, *named} - file.overrides.keys())
