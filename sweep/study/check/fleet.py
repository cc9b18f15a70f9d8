"""A fleet's sites, as its files and its table of sites give them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from forecasts.site.fleet.files import FleetFiles
from forecasts.site.fleet.templates import SITE, data_files, is_template
from sweep.errors import StudyError
from sweep.study.expand.axes import with_sites
from sweep.study.expand.study import Study
from sweep.study.resolve.candidates import Candidates, resolve_study


class FoundFleet(NamedTuple):
    candidates: Candidates
    """With an axis of the sites, if the study has any."""
    files: FleetFiles
    left_out: dict[str, str]
    """Why some sites are not on that axis, by name."""


def find_fleet(candidates: Candidates) -> FoundFleet:
    study, table = candidates.study, candidates.study.sites.table
    specs = [
        spec for part in candidates.parts if not part.contradiction for spec in data_files(part.parameters)
    ]
    files = FleetFiles(specs, study.folder, [table.path] if table else [])
    names = study.sites.known
    if any(map(is_template, specs)):
        names = list(study.sites.chosen or dict.fromkeys([*files.sites(), *names]))
    elif len(names) > 1 and not (table and any(table.keys.values())):
        raise StudyError(
            f"fleet: nothing tells the sites apart; put {SITE} in a series' file, column or where, "
            "or give each site keys of its own in fleet.file"
        )
    left_out = {
        name: f"{table.path} has no row for it; add one, or list the sites to take in fleet.sites"
        for name in names
        if table and name not in table.keys
    }
    if names and len(left_out) == len(names):
        raise no_site_left(left_out)
    names = [name for name in names if name not in left_out]
    if names != study.sites.known:
        candidates = resolve_study(_of_sites(study, names), candidates.classes)
    _refuse_unlike_plants(candidates)
    return FoundFleet(candidates, files, left_out)


def _refuse_unlike_plants(candidates: Candidates) -> None:
    """A mean over sites would mix one plant's objective with another's cost."""
    table = candidates.study.sites.table
    if table and "plant.kind" in candidates.study.axes[0].keys:
        kinds = {
            "objective" in each.plant.parameters.measures: each.plant.name for each in candidates.distinct
        }
        if len(kinds) > 1:
            raise StudyError(
                f"{table.path}: the plant {kinds[True]} also weighs comfort, so its sites cannot be averaged with "
                f"those of {kinds[False]}; give them a study of their own"
            )


def _of_sites(study: Study, names: list[str]) -> Study:
    return replace(study, axes=with_sites(study.axes, study.sites.points(names)))


def no_site_left(reasons: dict[str, str]) -> StudyError:
    name, reason = next(iter(reasons.items()))
    if len(reasons) == 1:
        return StudyError(f'site "{name}": {reason}')
    if len(set(reasons.values())) == 1:
        return StudyError(reason)
    return StudyError(f'none of the {len(reasons):,} sites can run; site "{name}": {reason}')


@contextmanager
def blaming_the_table(study: Study) -> Iterator[None]:
    """Let a complaint about a key of the table of sites name that table, and the row if one is to blame."""
    try:
        yield
    except StudyError as error:
        table = study.sites.table
        if not (table and any(key in str(error) for row in table.keys.values() for key in row)):
            raise
        for name in study.sites.known:
            try:
                resolve_study(_of_sites(study, [name]))
            except StudyError as own:
                if str(own) == str(error) and name in table.places:
                    raise StudyError(f"{table.places[name]}: {error}") from None
        raise StudyError(f"{table.path}: {error}") from None
