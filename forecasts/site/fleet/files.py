"""All the files of a fleet: which sites they hold, and the tables to read for each."""

import glob
from collections import defaultdict
from collections.abc import Hashable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from forecasts.parameters import DataError
from forecasts.site.fleet.long_file import LongFile, naming_column
from forecasts.site.fleet.templates import SITE, in_natural_order, is_template, matches
from forecasts.site.fleet.wide_file import WideFile
from forecasts.site.reading.blocks import table_blocks
from forecasts.site.reading.opening import reading
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Table
from forecasts.site.spool import NoRoom, Spool


def _table_of(spec: DataFile) -> Hashable:
    return spec.file, spec.sheet, spec.header_row


def _split(specs: list[DataFile], folder: Path, spool: Spool) -> LongFile | WideFile:
    """`specs` are all that read one file."""
    templates = list(filter(is_template, specs))
    blocks = table_blocks(templates[0], folder)
    column = next(filter(None, map(naming_column, templates)), None)
    return LongFile(blocks, specs, spool, column) if column else WideFile(blocks, specs, spool)


class FleetFiles:
    def __init__(self, specs: Iterable[DataFile], folder: Path, others: Iterable[Path] = ()) -> None:
        """`specs` are all of a study's series and archives. `others` are further files that are no site's."""
        specs = (own for spec in specs for own in spec.selections())
        self._folder, self._specs = folder, list({repr(spec): spec for spec in specs}.values())
        self._others = {*others, *(spec.path(folder) for spec in self._specs)}
        by_file, spool = defaultdict(list), Spool()
        for spec in self._specs:
            if SITE not in spec.file:
                by_file[_table_of(spec)].append(spec)
        self._split: dict[Hashable, LongFile | WideFile] = {}
        self._unreadable: dict[Hashable, str] = {}
        """The reasons. A table of sites may give a file to only some sites, so the others still run."""
        for key, sharing in by_file.items():
            try:
                if any(map(is_template, sharing)):
                    self._split[key] = _split(sharing, folder, spool)
            except NoRoom:
                raise
            except DataError as error:
                self._unreadable[key] = str(error)

    def sites(self) -> list[str]:
        """Every name that fits any template. One that fits only some fails when it is read, with the reason."""
        names = [site for file in self._split.values() for site in file.sites]
        names += self._sites_with_own_files()
        if self._unreadable and not names:
            raise DataError(next(iter(self._unreadable.values())))
        return in_natural_order(set(names))

    def _sites_with_own_files(self) -> list[str]:
        paths = {spec.path(self._folder).as_posix(): spec for spec in self._specs if SITE in spec.file}
        patterns = ("*".join(map(glob.escape, template.split(SITE))) for template in paths)
        # Unlike Path.glob, this leaves out hidden files. Excel's lock files start with "~$".
        files = {Path(name) for pattern in patterns for name in glob.glob(pattern)} - self._others  # noqa: PTH207
        names = (file.as_posix() for file in files if file.is_file() and not file.name.startswith("~$"))
        found = matches(paths, names, wildcards=False)
        for template in sorted(paths.keys() - {template for template, _ in found.values()}):
            raise DataError(f"{template}: no file fits; `file` is relative to the study file")
        return [site for _, site in found.values()]

    def at(self, site: str) -> AbstractContextManager[None]:
        """Within this, the wide and long files are read as this site's part of them."""
        tables: dict[tuple[Hashable, str], Table | None] = {}

        def supplied(spec: DataFile) -> Table | None:
            if reason := self._unreadable.get(_table_of(spec)):
                raise DataError(reason)
            if (file := self._split.get(_table_of(spec))) is None:
                return None
            if (key := (_table_of(spec), repr(spec.where))) not in tables:  # times are then parsed once
                tables[key] = file.table(spec, site)
            return tables[key]

        return reading(supplied)
