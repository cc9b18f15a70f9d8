"""A warning where a name in a header stands above more columns than it reads."""

import json
from itertools import product

from forecasts.site.reading.notation.spellings import is_number
from forecasts.site.reading.series_file import SeriesFile, listed
from forecasts.site.reading.table import Table, folded


def span_warnings(table: Table, chosen: list[int], spec: SeriesFile) -> list[str]:
    """A merged cell of a header stands in the first of its columns, so its name finds only that one."""
    headings, warnings = table.headings, []
    for key, names in (("column", spec.column), ("subtract", spec.subtract)):
        for name, first in product(listed(names), chosen):
            heading = headings[first]
            above = {folded(own) for own in heading if not own.endswith(heading[-1])}
            if folded(name) not in above or folded(name) in folded(heading[0]):
                continue
            stop = first + 1
            while stop < len(headings) and len(headings[stop]) < len(heading):  # nothing is above it
                stop += 1
            others = [
                own
                for own in range(first + 1, stop)
                if own not in chosen and any(map(is_number, table.distinct(own)))
            ]
            if others:
                labels = [table.labels[own] for own in (first, *others)]
                warnings.append(
                    f'{table.path}: "{name}" seems to stand above {len(labels)} columns, but only the first is '
                    f'read; set {key} = {json.dumps(labels, ensure_ascii=False)} for their sum, or "{labels[0]}" '
                    "for that one"
                )
    return warnings
