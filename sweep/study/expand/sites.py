"""The axis of a fleet's sites, as far as it is known before the data is read."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from sweep.errors import StudyError
from sweep.study.expand.ranges import values_of
from sweep.study.expand.site_table import NAME, SiteTable, read_site_table
from sweep.study.fleet import Fleet
from sweep.study.keys import Assignments, innermost_keys, overlap
from sweep.study.read.study_file import StudyFile
from sweep.study.read.sweep_table import is_swept
from sweep.study.validation import validated


@dataclass(frozen=True)
class Sites:
    chosen: tuple[str, ...] | None = None
    """The names that the study asks for; None takes all that are found."""
    table: SiteTable | None = None
    overridden: Collection[str] = ()
    """Keys that the table may not set."""

    @property
    def known(self) -> list[str]:
        return list(self.chosen or (self.table.keys if self.table else ()))

    def points(self, names: Iterable[str]) -> list[Assignments]:
        rows = self.table.keys if self.table else {}
        return [
            {NAME: name}
            | {
                key: value
                for key, value in rows.get(name, {}).items()
                if not any(overlap(key, other) for other in self.overridden)
            }
            for name in names
        ]


def taken_sites(file: StudyFile, fixed: Assignments, swept: dict[str, Any]) -> Sites:
    """Take all that chooses sites out of `fixed` and `swept`. `site.name` wins over `fleet.sites`."""
    overridden = {
        own
        for key, value in file.overrides.items()
        for own in innermost_keys(key.removeprefix("sweep."), value)
    }
    table = fixed.pop("fleet", {})
    if not isinstance(table, dict):
        raise StudyError("fleet must be a table; start it with a line [fleet], and put its keys below")
    table = dict(table)
    for given in (fixed, swept):  # an override that is a list has been taken for an axis
        table |= {key.partition(".")[2]: given.pop(key) for key in list(given) if key.startswith("fleet.")}
    for given in (fixed, swept):
        if NAME in given and (NAME in overridden or "fleet.sites" not in overridden):
            table["sites"] = given[NAME]
        given.pop(NAME, None)
    if is_swept("fleet.sites", table.get("sites")) and table["sites"]:
        table["sites"] = values_of("fleet.sites", table["sites"])
    fleet = validated(Fleet, table, "fleet")
    return Sites(
        fleet.sites and tuple(dict.fromkeys(fleet.sites)),
        read_site_table(fleet.file, file.folder, file.frames) if fleet.file else None,
        overridden,
    )
