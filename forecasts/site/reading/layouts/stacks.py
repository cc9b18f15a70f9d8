"""Series that stand below each other in one table, found by the times that they share."""

import json
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasts.site.reading.notation.spellings import is_number, is_stamp
from forecasts.site.reading.table import Integers, Table

WIDESPREAD = 0.2
"""If this share of the times has several rows, those are no slips."""
_SAMPLE = 20


class Stack(NamedTuple):
    """Series that stand below each other, and the column that names them."""

    column: int
    names: list[str]
    series: Integers
    """For each of the rows, the place of its name."""
    times: Integers
    """For each of the rows, the place of its time among the distinct ones."""

    def choice(self, table: Table) -> str:
        """A `where` that gives each time once: the first name, and the most alike that hold its missing times."""
        taken, chosen = np.zeros(self.times.max() + 1, dtype=bool), []
        alike = [SequenceMatcher(None, self.names[0], name).ratio() for name in self.names[:_SAMPLE]]
        for place in np.argsort(np.negative(alike), kind="stable"):
            if not taken[own := self.times[self.series == place]].any():
                taken[own] = True
                chosen.append(self.names[place])
        cells = json.dumps(chosen if len(chosen) > 1 else chosen[0], ensure_ascii=False)
        name, held = table.names[self.column], ", ".join(f'"{own}"' for own in self.names[:8])
        return f'"{name}" tells series apart ({held}); choose one, such as where = {{ "{name}" = {cells} }}'


def stack_in(table: Table, rows: Integers, keys: Integers) -> Stack | None:
    """If many times have several of these rows, and a column of a few names tells those apart."""
    again = np.count_nonzero(np.diff(np.sort(keys[rows], kind="stable")) == 0)
    if again <= WIDESPREAD * (len(rows) - again):
        return None
    _, times, counts = np.unique(keys[rows], return_inverse=True, return_counts=True)
    order = np.argsort(times, kind="stable")
    pairs = np.flatnonzero(np.diff(times[order]) == 0)
    pairs = pairs[:: len(pairs) // _SAMPLE + 1]
    found = []
    for column in range(len(table.columns)):
        ones, others = (
            table.columns[column].take(rows[order[own]]).to_pylist() for own in (pairs, pairs + 1)
        )
        if 3 * sum(one != other for one, other in zip(ones, others, strict=True)) > len(pairs):
            series, names = pd.factorize(table.text(column).take(rows).to_numpy())
            named = all(own.isdigit() or not (is_number(own) or is_stamp(own)) for own in names[:_SAMPLE])
            if named and len(names) <= 4 * counts.max():
                found.append(Stack(column, list(names), series, times))
    return min(found, key=lambda stack: (stack.names[0].isdigit(), -len(stack.names)), default=None)
