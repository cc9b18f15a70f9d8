"""An archive's members or quantiles: which columns or rows hold them, and what to do with missing ones."""

import re

import numpy as np
import pyarrow.compute as pc
from scipy.special import ndtri

from forecasts.parameters import Array, DataError
from forecasts.scenarios.resizing import resized_paths
from forecasts.site.reading.table import Integers, Mask, Table

MOST_QUANTILES = 99
_STATISTIC = re.compile(
    r"(?<![a-z])(mean|median|min|max|avg|std|spread|month|minute)(?![a-z])", re.IGNORECASE
)


def _in_natural_order(name: str) -> list[tuple[str, float]]:
    return [(text, float(number or 0)) for text, number in re.findall(r"(\D*)(\d*)", name)]


def labels_in(table: Table, column: int, valued: Mask) -> tuple[list[str], Integers]:
    """The distinct cells of the rows that have a value, and each row's place among them."""
    cells = table.text(column)
    names = sorted(pc.unique(cells.filter(valued)).to_pylist(), key=_in_natural_order)
    places = pc.index_in(cells, pc.cast(names, cells.type))
    return names, pc.fill_null(places, 0).to_numpy().astype(np.int64)


def member_warnings(table: Table, names: list[str]) -> list[str]:
    """A warning if what is read as members seems to be statistics of them."""
    if len(names) < 2:
        return []
    if statistics := [name for name in names if _STATISTIC.search(name)]:
        return [f'{table.path}: "{statistics[0]}" is read as a member; if it is none, name only the members']
    levels = [_level_in(name) for name in names]
    if all(level is not None and 0 < level < 100 and (level < 1 or level % 5 == 0) for level in levels):
        return [
            f"{table.path}: {', '.join(names[:5])} are read as members; if they are quantiles, name them in "
            "`quantiles` or `quantile_column`"
        ]
    return []


def _level_in(name: str) -> float | None:
    if "median" in name.lower():
        return -1.0
    numbers = re.findall(r"\d+e-\d+|\d*[.,]?\d+", re.sub(r"(?i)w[/_ ]?m\^?-?2|[\[(]\D.*[\])]", "", name))
    return float(numbers[-1].replace(",", ".")) if numbers else None


def levels_of(table: Table, names: list[str], key: str) -> Array:
    """Quantile levels from names such as q10, p90, 0.5 or 97.5%."""
    # A bare "power" between "power10" and "power90" is the median.
    stems = [all(other.startswith(name) for other in names) and not name[-1:].isdigit() for name in names]
    written = [-1.0 if stem else _level_in(name) for name, stem in zip(names, stems, strict=True)]
    levels = np.array([np.nan if level is None else level for level in written])
    levels = np.where(levels == -1, 0.5, levels / (100 if (levels > 1).any() else 1))
    if not (levels <= 1).all() or len(set(levels)) < len(levels) or not levels.min() < 0.5 < levels.max():
        raise DataError(
            f"{table.path}: `{key}` gives {', '.join(names[:12])}; each must hold a level of its own, such as "
            "q10, p90 or 0.5, and there must be levels on both sides of the median"
        )
    return levels


def evenly_spaced(quantiles: Array, levels: Array) -> Array:
    """The quantiles at i / (n + 1), for the most n that needs no extrapolation; crossed ones are sorted.

    Between given levels, values are linear in the normal score.
    """
    levels, quantiles = np.sort(levels), np.sort(quantiles, axis=1)
    margin = max(levels[0], 1 - levels[-1], 1 / (MOST_QUANTILES + 1))
    count = max(int(1 / margin + 1e-3) - 1, 1)
    given, wanted = ndtri(np.clip(levels, 1e-3, 1 - 1e-3)), ndtri(np.arange(1, count + 1) / (count + 1))
    weights = np.array([np.interp(wanted, given, unit) for unit in np.eye(len(levels))])
    return quantiles @ weights


def completed(members: Array) -> Array:
    """Each row's missing members made up from its present ones, which all weigh the same."""
    missing, count = np.isnan(members), members.shape[1]
    present, filled = count - missing.sum(axis=1), members.copy()
    for size in np.unique(present[present < count]):
        rows = np.flatnonzero(present == size)[:, None]
        present_first = np.argsort(missing[rows[:, 0]], axis=1, kind="stable")
        filled[rows, present_first] = resized_paths(members[rows, present_first[:, :size]].T, count).T
    return filled
