"""Sums by lead time over many issued forecasts, in batches, so that memory stays flat."""

from collections import defaultdict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, ndtri

from forecasts.parameters import Array
from forecasts.scenarios.distribution import DECILES, SCORE_LIMIT, quantile_places
from forecasts.verification.decomposition import reliability_and_potential
from forecasts.verification.histograms import PIT_BINS, Z_BINS, bin_of, powers_of
from forecasts.verification.tally_kernels import SUMS, add_cases

_BATCH_VALUES = 2**16


class _ByOffset:
    """Sums over issues of one size that serve equally many steps, for each step after the issue."""

    def __init__(self, size: int, serves: int, leads: int, rank_bins: int) -> None:
        self.key, self.reach = (size, serves), serves - 1 + leads
        self.deciles = DECILES, *quantile_places(size, DECILES)
        widths = {"scores": len(SUMS), "intervals": 2 * (size + 1), "z_powers": 4}
        self.sums = {name: np.zeros((self.reach, width)) for name, width in widths.items()}
        for name, bins in {"ranks": rank_bins, "pit": PIT_BINS, "z": Z_BINS}.items():
            self.sums[name] = np.zeros((self.reach, bins), dtype=np.int64)

    def add(self, ordered: Array, actual: Array, reference: Array, counted: np.ndarray, ties: Array) -> None:
        """The arrays are shaped (issues, offsets), and `ordered` has the members along a further axis."""
        sums, (ranks, levels, beyond) = self.sums, np.zeros((3, *actual.shape))
        cases = ordered, actual, reference, counted, ties
        add_cases(*cases, *self.deciles, sums["scores"], sums["intervals"], ranks, levels, beyond)
        z = np.where(counted, np.clip(ndtri(levels) + beyond, -SCORE_LIMIT, SCORE_LIMIT), 0.0)
        sums["z_powers"] += powers_of(z).sum(axis=0)
        shares = {"ranks": ranks / (ordered.shape[-1] + 1), "pit": ndtr(z), "z": 0.5 + z / (2 * SCORE_LIMIT)}
        for name, share in shares.items():
            histogram, bins = sums[name].ravel(), sums[name].shape[1]
            cells = np.arange(0, len(histogram), bins) + bin_of(share, bins)
            np.add.at(histogram, cells[counted], 1)

    def by_lead(self) -> dict[str, Array]:
        _, serves = self.key
        return {
            name: sliding_window_view(each, serves, axis=0).sum(axis=-1) for name, each in self.sums.items()
        }


class Tally:
    """An issue that serves several steps counts once at each lead for each of them.

    `actual` and `reference` (a rival's CRPS) hold a value for each step, and `counted` says which steps
    count.
    """

    def __init__(
        self, actual: Array, reference: Array, counted: np.ndarray, leads: int, ties: np.random.Generator
    ) -> None:
        self._series = actual, reference, counted
        self._leads, self._ties = leads, ties
        self._rank_bins = 0
        self._waiting: dict[tuple[int, int], list[tuple[int, Array]]] = defaultdict(list)
        self._latest: _ByOffset | None = None
        self._sums: dict[str, Array] = {}
        self._intervals: dict[int, Array] = {}
        """For each size of ensemble, the cases and then the sums of `interval_terms`."""

    def add(self, step: int, serves: int, members: Array) -> None:
        """Count the members, shaped (members, steps), that were issued at `step` for `serves` steps."""
        self._rank_bins = self._rank_bins or len(members) + 1
        key = (len(members), serves)
        self._waiting[key].append((step, members))
        if len(self._waiting[key]) * (members.size + 16 * members.shape[1]) >= _BATCH_VALUES:
            self._count(*key)

    def sums(self) -> dict[str, Array]:
        """Each statistic's sum over the cases, with the leads along the first axis."""
        for key in list(self._waiting):
            self._count(*key)
        self._settle()
        parts = np.zeros((2, self._leads))
        for sums in self._intervals.values():
            cases = sums[:, 0]
            parts += cases * np.array(reliability_and_potential(sums[:, 1:] / np.maximum(cases, 1)[:, None]))
        return self._sums | {"reliability": parts[0], "potential": parts[1]}

    def _count(self, size: int, serves: int) -> None:
        if self._latest is None or self._latest.key != (size, serves):
            self._settle()
            self._latest = _ByOffset(size, serves, self._leads, self._rank_bins)
        batch, reach = self._waiting.pop((size, serves)), self._latest.reach
        ordered = np.zeros((len(batch), reach, size))
        for row, (_, members) in zip(ordered, batch, strict=True):
            row[: members.shape[1]] = members.T[:reach]
        ordered.sort(axis=-1)
        valid = np.array([step for step, _ in batch])[:, None] + np.arange(reach)
        actual, reference, counted = (series.take(valid, mode="clip") for series in self._series)
        counted &= valid < len(self._series[0])
        self._latest.add(ordered, actual, reference, counted, self._ties.random(actual.shape))

    def _settle(self) -> None:
        """Move the latest sums by offset into those by lead."""
        if self._latest is None:
            return
        (size, _), sums, self._latest = self._latest.key, self._latest.by_lead(), None
        sums |= dict(zip(SUMS, sums.pop("scores").T, strict=True))
        intervals = np.column_stack([sums["cases"], sums.pop("intervals")])
        self._intervals[size] = self._intervals.get(size, 0) + intervals
        self._sums = {name: self._sums.get(name, 0) + values for name, values in sums.items()}
