"""A file with columns for each site."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from forecasts.parameters import DataError
from forecasts.site.fleet.templates import SITE, column_names, matches
from forecasts.site.reading.columns.time_columns import holds_times, time_columns
from forecasts.site.reading.series_file import DataFile
from forecasts.site.reading.table import Table
from forecasts.site.spool import Spool


class WideFile:
    """Read once. Each site is then given a table of its own columns and those of no site."""

    def __init__(self, blocks: Iterable[Table], specs: list[DataFile], spool: Spool) -> None:
        """`specs` are all of the study's series and archives in this file, also those without `{site}`."""
        self._pieces = defaultdict(list)
        for number, block in enumerate(blocks):
            if number == 0:
                self._empty = replace(block, columns=[], _parsed={})
                self._shared, self._own = _owners(block, specs)
            for column, cells in enumerate(block.columns):
                self._pieces[column].append(spool.keep(pa.concat_arrays(cells.chunks)))

    @property
    def sites(self) -> list[str]:
        return list(self._own)

    def table(self, spec: DataFile, site: str) -> Table | None:
        if site not in self._own:
            held = ", ".join(f'"{name}"' for name in self.sites[:8])
            raise DataError(f"{self._empty.path}: has no column for this site; it has them for {held}")
        chosen = sorted({*self._shared, *self._own[site]})
        columns = [pa.chunked_array([piece() for piece in self._pieces[column]]) for column in chosen]
        return replace(self._empty.only(chosen), columns=columns)


def _owners(table: Table, specs: list[DataFile]) -> tuple[set[int], dict[str, list[int]]]:
    """The columns that every site needs, and each site's own."""
    texts = {text for spec in specs for text in (*column_names(spec), *(spec.where or {}))}
    templates, named = {text for text in texts if SITE in text}, set[int]()
    for text in texts - templates:
        with suppress(DataError):  # it names no column, or the reader will say that this is missing
            named.update(table.matching(text, "column"))
    no_site = set[int]()
    if SITE in templates:  # it fits any name
        no_site = named | {column for column in range(len(table.columns)) if holds_times(table, column)}
        if not any(getattr(spec, "time", None) for spec in specs):
            no_site.update(time_columns(table, None, specs[0], "time", named))
    for every in (table.names, table.labels):
        names = {at: name for at, name in enumerate(every) if at not in no_site and name != table.section}
        if found := matches(templates, names.values(), wildcards=True):
            break
    for template in sorted(templates - {template for template, _ in found.values()}):
        raise DataError(f'{table.path}: no column fits "{template}"; it has {table.listing()}')
    own = defaultdict(list)
    for column, name in names.items():
        if name in found:
            own[found[name][1]].append(column)
    return named | (set(range(len(table.columns))) - set().union(*own.values())), dict(own)
