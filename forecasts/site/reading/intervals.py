"""A series as means over intervals that follow each other, and its resampling."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from forecasts.parameters import Array
from forecasts.site.reading.series_file import Fill
from forecasts.site.reading.table import Integers, Mask

STEADY_ROWS = 20
"""This many equal spacings in a row are the file's step there, and not a series of gaps."""
SLACK = 60
"""Seconds by which a row that states its length may miss the next, as in 00:00 to 00:59."""
_JITTER = 1.5
_BLOCK = 2048
"""Steps that are resampled at once, so that the work on a long file stays in the cache."""


def spelled(seconds: float) -> str:
    if seconds >= 10 * 86400:
        return f"{seconds / 86400:.0f}d"
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds % size == 0 and (unit != "d" or seconds > size):
            return f"{seconds / size:.0f}{unit}"
    return f"{seconds / 3600:.1f}h" if seconds > 7200 else f"{seconds:.0f}s"


def local_steps(times: Integers) -> Integers:
    """The file's own step at each spacing of its ascending times. The step may change along the file."""
    spacings = np.diff(times)
    opens = np.flatnonzero(np.append(True, spacings[1:] != spacings[:-1]))
    lengths = np.diff(np.append(opens, len(spacings)))
    steady = lengths >= STEADY_ROWS
    if not steady.any():
        return np.full(len(spacings), np.quantile(spacings, 0.5, method="lower"))
    latest_steady = np.maximum.accumulate(np.where(steady, np.arange(len(opens)), steady.argmax()))
    return np.repeat(spacings[opens[latest_steady]], lengths)


def is_even(times: Integers) -> bool:
    """Whether most of these ascending times follow each other at about one spacing."""
    spacings = np.diff(times)
    spacings = spacings[spacings > 0]
    return not spacings.size or np.quantile(spacings, 0.75) <= _JITTER * np.quantile(spacings, 0.25)


def runs_of(flags: Mask) -> tuple[Integers, Integers]:
    """Where each run of true flags starts and stops."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def counted_off(counts: Integers) -> Integers:
    """From 0 to below each count, one after the other."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


@dataclass(frozen=True)
class Intervals:
    edges: Integers
    """Seconds since 1970 UTC, one more than there are values."""
    values: Array
    """NaN in gaps."""
    rows: Integers
    """The table's row at or before each interval."""

    @classmethod
    def from_labels(
        cls, times: Integers, values: Array, rows: Integers, steps: Integers, stated: Integers, ends: bool
    ) -> Self:
        """Each value lasts until the next row, or for one step if rows are missing in between.

        A row whose length is `stated`, and not 0, lasts that long.
        """
        if ends:
            mirror = cls.from_labels(-times[::-1], values[::-1], rows[::-1], steps[::-1], stated[::-1], False)
            return cls(-mirror.edges[::-1], mirror.values[::-1], mirror.rows[::-1])
        lengths = np.where(stated > 0, stated, np.append(steps, steps[-1]))
        reach = np.where(stated[:-1] > 0, stated[:-1] + np.minimum(SLACK, stated[:-1] / 2), _JITTER * steps)
        holes = np.flatnonzero(np.diff(times) > reach)
        edges = np.append(times, times[-1] + lengths[-1])
        if not holes.size:
            return cls(edges, values, rows)
        edges = np.insert(edges, holes + 1, times[holes] + lengths[holes])
        return cls(edges, np.insert(values, holes + 1, np.nan), np.insert(rows, holes + 1, rows[holes]))

    @property
    def hours(self) -> Array:
        return np.diff(self.edges) / 3600

    def trimmed(self) -> Self:
        """Without the gaps at either end."""
        known = ~np.isnan(self.values)
        first, stop = int(known.argmax()), len(known) - int(known[::-1].argmax())
        return type(self)(self.edges[first : stop + 1], self.values[first:stop], self.rows[first:stop])

    def gaps(self) -> tuple[Integers, Integers]:
        """The first interval of each gap, and the one after its last."""
        return runs_of(np.isnan(self.values))

    def filled(self, longest: int, fill: Fill) -> Self:
        """With the gaps of up to `longest` seconds filled. The series must be trimmed."""
        firsts, stops = self.gaps()
        short = self.edges[stops] - self.edges[firsts] <= longest
        if not short.any():
            return self
        firsts, stops = firsts[short], stops[short]
        # A gap is cut into steps as long as the interval before it, so that the line through it shows.
        widths = np.maximum(self.edges[firsts] - self.edges[firsts - 1], 60)
        counts = (self.edges[stops] - self.edges[firsts] - 1) // widths
        within = counted_off(counts) + 1
        edges = np.union1d(
            self.edges, np.repeat(self.edges[firsts], counts) + within * np.repeat(widths, counts)
        )
        source = np.searchsorted(self.edges, edges[:-1], "right") - 1
        gap = np.searchsorted(firsts, source, "right") - 1
        inside = (gap >= 0) & (source < stops[gap])
        values, middles = self.values[source], (edges[:-1] + edges[1:]) / 2
        known = ~np.isnan(values)
        if fill == "linear":
            values[inside] = np.interp(middles[inside], middles[known], values[known])
        else:
            values[inside] = 0.0 if fill == "zero" else self.values[firsts[gap[inside]] - 1]
        return replace(self, edges=edges, values=values, rows=self.rows[source])

    def padded(self, start: int, end: int, fill: Fill) -> Self:
        """Reaching from `start` to `end`. A gap at an end has one neighbour, which is held unless zeros fill it."""
        widths = int(start < self.edges[0]), int(end > self.edges[-1])
        edges = np.pad(self.edges, widths, constant_values=(start, end))
        values = np.pad(self.values, widths, mode="constant" if fill == "zero" else "edge")
        return type(self)(edges, values, np.pad(self.rows, widths, mode="edge"))

    def means(self, first: int, step: int, count: int) -> Array:
        """The mean over each of `count` steps from `first` on, which conserves energy; NaN if any is unknown."""
        grid = first + step * np.arange(count + 1)
        return np.concatenate(
            [self._means(grid[at : at + _BLOCK + 1], step) for at in range(0, count, _BLOCK)]
        )

    def _means(self, grid: Integers, step: int) -> Array:
        low, high = np.searchsorted(self.edges, [grid[0], grid[-1]])
        inner = self.edges[low:high]
        cuts = np.sort(np.concatenate([grid, inner[(inner - grid[0]) % step != 0]]), kind="stable")
        source = np.searchsorted(self.edges, cuts[:-1], "right") - 1
        known = (source >= 0) & (source < len(self.values))
        parts = np.where(known, self.values.take(source, mode="clip"), np.nan) * (np.diff(cuts) / step)
        return np.add.reduceat(parts, np.searchsorted(cuts, grid[:-1]))
