"""Features as small integers: bins that hold about as many training cases each, by LightGBM's rules.

Zero has a bin of its own, and negative and positive values share the others by their numbers.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forecasts.parameters import Array
from forecasts.sources.models.trees.kernels import BINS, MISSING, Bytes, find_bins

LEAST_IN_BIN = 3
_ZERO = float(np.float32(1e-35))
"""Values up to this size count as zero."""


@dataclass(frozen=True)
class Binning:
    edges: Array
    """Shaped (features, BINS): the largest value of each bin, and infinity from the last on."""
    has_missing: NDArray[np.bool_]
    """Whether a feature was ever NaN in training. If not, NaN counts as zero."""

    @classmethod
    def of(cls, table: Array) -> Self:
        """For training cases shaped (cases, features)."""
        has_missing = np.asarray(np.isnan(table).any(axis=0))
        edges = np.full((table.shape[1], BINS), np.inf)
        for row, values, missing in zip(edges, table.T, has_missing.tolist(), strict=True):
            found = _edges(np.sort(values[~np.isnan(values)]), MISSING - missing)
            row[: len(found)] = found
        return cls(edges, has_missing)

    def columns(self, table: Array) -> Bytes:
        """The bins of cases, shaped (features, cases)."""
        columns = np.empty(table.shape[::-1], dtype=np.uint8)
        find_bins(np.ascontiguousarray(table.T), self.edges, self.has_missing, columns)
        return columns


def _edges(ordered: Array, bins: int) -> list[float]:
    """The edges between at most so many bins."""
    negative, positive = ordered[ordered < -_ZERO], ordered[ordered > _ZERO]
    edges: list[float] = []
    if len(negative):
        share = len(negative) / (len(negative) + len(positive))
        edges += [*_edges_of_one_sign(negative, max(int(share * (bins - 1)), 1)), -_ZERO]
    if len(positive) and (left := bins - 1 - len(edges)):
        edges += [_ZERO, *_edges_of_one_sign(positive, left)]
    return edges


def _edges_of_one_sign(ordered: Array, bins: int) -> list[float]:
    # Neighbouring floats count as one value.
    running = 1 + np.flatnonzero(np.append(ordered[1:] > np.nextafter(ordered[:-1], np.inf), True))
    values, counts = ordered[running - 1], np.diff(running, prepend=0)
    if len(values) <= bins:
        lasts = _lasts_of_few(counts)
    else:
        lasts = _lasts_of_many(counts, max(min(bins, len(ordered) // LEAST_IN_BIN), 1))
    return [np.nextafter((values[last] + values[last + 1]) / 2, np.inf) for last in lasts]


def _lasts_of_few(counts: np.ndarray) -> list[int]:
    """Which distinct values end a bin, given how often each occurs: every one that fills it enough."""
    lasts, held = [], 0
    for value, count in enumerate(counts[:-1].tolist()):
        held += count
        if held >= LEAST_IN_BIN:
            lasts.append(value)
            held = 0
    return lasts


def _lasts_of_many(counts: np.ndarray, bins: int) -> list[int]:
    """Likewise. A value that would fill a bin alone ends one, and the rest share the other bins evenly."""
    common = counts >= counts.sum() / bins
    stops = np.append(np.flatnonzero(common), len(counts))
    running, rare_running = counts.cumsum().astype(float), np.where(common, 0, counts).cumsum()
    rare_bins = bins - common.sum()
    size, first, binned = rare_running[-1] / rare_bins, 0, 0.0
    lasts: list[int] = []
    while len(lasts) < bins - 1:
        stop = stops[stops.searchsorted(first)]
        last = min(max(running.searchsorted(binned + np.ceil(size)), first), stop)
        if last == stop > first and running[stop - 1] - binned >= size / 2:
            last -= 1
        if last >= len(counts) - 1:
            break
        lasts.append(last)
        first, binned = last + 1, running[last]
        if not common[last]:
            rare_bins -= 1
            size = (rare_running[-1] - rare_running[last]) / rare_bins if rare_bins else np.inf
    return lasts
