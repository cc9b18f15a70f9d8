"""A measure's cells laid out as the full product of their axes, as an analysis of variance needs them.

A cell that lacks an axis stands at all its points. So every controller has the same weight, however many runs it
has, and an axis has no effect on a controller that lacks it.
"""

import math
from dataclasses import dataclass

import numpy as np

from results.errors import ResultsError
from results.statistics.alike.matching import alike
from results.statistics.design import Axis, Design, spelled
from results.statistics.intervals import Array, mean_of
from results.statistics.measure_grid import Codes, MeasureGrid, distinct, families, matching

_MOST_VALUES = 5_000_000


class GridTooLargeError(ResultsError):
    """Controllers with long axes of their own make a product that is far larger than the study."""


@dataclass(frozen=True)
class FullGrid:
    axes: list[Axis]
    points: list[Codes]
    """For each axis: (points, its columns)."""
    values: Array
    """One dimension for each axis, and a last for the replicates. It has no gap."""
    notes: list[str]


def _points(codes: Codes, own: list[int]) -> Codes:
    """An axis's points. What is only part of another point is none, unless the two were run side by side."""
    rest = np.delete(codes, own, axis=1)
    found, is_point = families(codes[:, own]), np.ones(len(codes), bool)
    for has, rows in found:
        part = np.array(own)[has]
        fuller = [other for more, other in found if (more >= has).all() and (more > has).any()]
        if fuller:
            wider = np.concatenate(fuller)
            unique = wider[distinct(codes[wider][:, part])[0]]
            is_point[rows[matching(codes[rows][:, part], codes[unique][:, part])[0]]] = False
            context = np.hstack([rest, codes[:, part]])
            is_point[rows[matching(context[rows], context[wider])[0]]] = True
    points = codes[is_point][:, own]
    return points[distinct(points)[0]]


def _spread(codes: Codes, points: Codes) -> tuple[Codes, Codes]:
    """Pairs of a row of codes and a point that it stands at: its own, or else all that it is a part of."""
    rows, places = matching(codes, points)
    partial = np.flatnonzero(np.bincount(rows, minlength=len(codes)) == 0)
    for has, family in families(codes[partial]):
        more_rows, more_places = matching(codes[partial[family]][:, has], points[:, has])
        rows, places = np.append(rows, partial[family][more_rows]), np.append(places, more_places)
    return rows, places


def full_grid(design: Design, grid: MeasureGrid) -> FullGrid:
    matched = alike(design, grid, grid.codes, ~np.isnan(grid.values), grid.columns)
    # If no replicate has every setting, the gaps are filled in below.
    by_replicate = mean_of(np.where((matched.weights > 0) | (not matched.is_comparable), grid.values, np.nan))
    by_replicate = by_replicate[:, ~np.isnan(by_replicate).all(axis=0)]
    every = {axis: _points(grid.codes, grid.indices(axis.columns)) for axis in design.axes}
    axes = [axis for axis in every if len(every[axis]) > 1]
    points = [every[axis] for axis in axes]
    shape = [len(each) for each in points]
    size = math.prod(shape) * by_replicate.shape[1]
    if design.is_large and size > max(_MOST_VALUES, 2 * len(grid.runs)):
        raise GridTooLargeError(
            f"the variance is shared out over the full product of the axes, which would have {size:,} values; "
            "hold an axis at one value, as with `gridsweep measure DIR sensitivity --where controller_kind=mpc`"
        )
    sources, flat = np.arange(len(grid.codes)), np.zeros(len(grid.codes), np.int64)
    for axis, found in zip(axes, points, strict=True):
        rows, places = _spread(grid.codes[sources][:, grid.indices(axis.columns)], found)
        sources, flat = sources[rows], flat[rows] * len(found) + places
    values = np.full((int(np.prod(shape)), by_replicate.shape[1]), np.nan)
    values[flat] = by_replicate[sources]
    values = values.reshape(*shape, by_replicate.shape[1])

    notes = matched.notes * matched.is_comparable
    kept = _without_holes(np.isnan(values).all(axis=-1))
    for axis, found, places in zip(axes, points, kept, strict=True):
        if len(lost := np.delete(found, places, axis=0)):
            first = [
                grid.levels[i][code]
                for i, code in zip(grid.indices(axis.columns), lost[0], strict=True)
                if code >= 0
            ]
            more = f" and {len(lost) - 1:,} more" * (len(lost) > 1)
            notes.append(f"{axis.name} = {', '.join(map(spelled, first))}{more} left out, for want of runs")
    values = values[np.ix_(*kept)] if kept else values
    if (gaps := np.isnan(values)).any():
        expected = mean_of(values)[..., None]
        effects = np.nan_to_num(mean_of((values - expected).reshape(-1, values.shape[-1]), axis=0))
        values = np.where(gaps, expected + effects, values)
        notes.append(f"missing runs are filled in from the other {design.replicate}s of their setting")
    return FullGrid(axes, [found[places] for found, places in zip(points, kept, strict=True)], values, notes)


def _without_holes(holes: np.ndarray) -> list[Codes]:
    """The points of each axis that remain, when those with the most holes are dropped until there is none."""
    kept = [np.arange(size) for size in holes.shape]
    while holes.any() and not holes.all():
        shares = [
            np.moveaxis(holes, axis, 0).reshape(size, -1).mean(axis=1)
            for axis, size in enumerate(holes.shape)
        ]
        axis = max(
            range(holes.ndim), key=lambda axis: (len(shares[axis]) > 1, shares[axis].max(), len(shares[axis]))
        )
        staying = shares[axis] < shares[axis].max()
        staying[0] |= not staying.any()
        holes, kept[axis] = holes.compress(staying, axis), kept[axis][staying]
    return kept
