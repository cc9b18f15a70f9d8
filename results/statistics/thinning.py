"""Some evenly spread values of a long axis, where a figure or a notice of a large study has no use for all.

Whatever is computed at those values is exact. No value is merged with its neighbours.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from results.statistics.design import CONTROLLER, Design, equal_to
from results.store.sql import identifier, literal


class Thinned(NamedTuple):
    column: str
    kept: int
    among: int
    condition: str
    """SQL for the runs at the kept values, and for those that lack the key."""


def thinned(design: Design, columns: Collection[str], most: int) -> list[Thinned]:
    """For each axis with more values in one of the columns; none unless the study is large.

    The keys of one axis move together, so the one with the most values thins the others.
    """
    if not design.is_large:
        return []
    found = []
    for axis in design.axes:
        own = [name for name in axis.columns if name in columns and design.is_numeric(name)]
        if own and design.count_of(longest := max(own, key=design.count_of)) > most:
            found.append(_thinned(design, longest, most))
    return found


def conditions_of(axes: Sequence[Thinned]) -> list[str]:
    return [axis.condition for axis in axes]


def _thinned(design: Design, column: str, most: int) -> Thinned:
    """Each controller is thinned by itself, or a costly one that was run at a few values would lose them all."""
    name, kept = identifier(column), set[float]()
    for kind in design.values(CONTROLLER):
        own = " AND ".join([f"{name} IS NOT NULL", *equal_to({CONTROLLER: kind})])
        values = np.sort(design.frame(f"SELECT DISTINCT {name} FROM runs WHERE {own}")[column])
        places = np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
        kept.update(values[places].tolist())
    condition = f"({name} IN ({', '.join(map(literal, sorted(kept)))}) OR {name} IS NULL)"
    return Thinned(column, len(kept), design.count_of(column), condition)
