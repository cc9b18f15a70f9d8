"""Rows of a table that is kept in columns, as arrays of their places."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int64]


def numbered(values: Iterable[Hashable]) -> Rows:
    """Each value's place among the distinct ones, in the order in which they first appear."""
    places: dict[Hashable, int] = {}
    return np.fromiter((places.setdefault(value, len(places)) for value in values), np.int64)


def _sorted(columns: tuple[NDArray[Any], ...]) -> tuple[Rows, Rows]:
    """An order in which equal rows stand together, and where in it each group starts."""
    order = np.lexsort(columns[::-1])
    is_first = np.zeros(len(order), bool)
    is_first[:1] = True
    for column in columns:
        ordered = column[order]
        is_first[1:] |= ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(is_first)


def grouped(*columns: NDArray[Any]) -> list[Rows]:
    """The rows that agree in all columns, in the order of each group's first."""
    order, starts = _sorted(columns)
    stops, earliest = np.append(starts[1:], len(order)), np.argsort(order[starts])
    return [order[start:stop] for start, stop in zip(starts[earliest], stops[earliest], strict=True)]


def distinct(*columns: NDArray[Any]) -> Rows:
    """The first row of each of those groups."""
    order, starts = _sorted(columns)
    return np.sort(order[starts])
