"""Sums by lead time over many issued forecasts, in batches, so that memory stays flat."""

from collections import defaultdict

import numpy as np
from scipy.special import ndtr

from forecasts.parameters import Array
from forecasts.scenarios.distribution import DECILES, SCORE_LIMIT, normal_scores, quantiles_of, random_ranks
from forecasts.verification.decomposition import interval_terms, reliability_and_potential
from forecasts.verification.histograms import PIT_BINS, Z_BINS, bin_of, powers_of
from forecasts.verification.scores import pinball_losses

_BATCH_VALUES = 2**16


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
        parts = np.zeros((2, self._leads))
        for sums in self._intervals.values():
            cases = sums[:, 0]
            parts += cases * np.array(reliability_and_potential(sums[:, 1:] / np.maximum(cases, 1)[:, None]))
        return self._sums | {"reliability": parts[0], "potential": parts[1]}

    def _count(self, size: int, serves: int) -> None:
        batch = self._waiting.pop((size, serves))
        reach = serves - 1 + self._leads
        ordered = np.zeros((len(batch), reach, size))
        for row, (_, members) in zip(ordered, batch, strict=True):
            row[: members.shape[1]] = members.T[:reach]
        ordered.sort(axis=-1)
        valid = np.array([step for step, _ in batch])[:, None] + np.arange(reach)
        actual, reference, counted = (series.take(valid, mode="clip") for series in self._series)
        counted = counted & (valid < len(self._series[0]))
        weight = counted.astype(float)

        def by_lead(by_offset: np.ndarray) -> Array:
            return np.sum([by_offset[age : age + self._leads] for age in range(serves)], axis=0)

        def total(values: Array) -> Array:
            return by_lead(np.einsum("io,io...->o...", weight, values))

        def histogram(probabilities: Array, bins: int) -> Array:
            cells = np.arange(reach) * bins + bin_of(probabilities, bins)
            return by_lead(np.bincount(cells[counted], minlength=reach * bins).reshape(reach, bins))

        error = (ordered - actual[..., None]).mean(axis=-1)
        deciles = quantiles_of(ordered, DECILES)
        ranks = random_ranks(ordered, actual, self._ties.random(actual.shape))
        scores = normal_scores(ordered, actual, ranks)
        sums = {
            "cases": total(weight),
            "error": total(error),
            "absolute_error": total(np.abs(error)),
            "squared_error": total(error**2),
            "reference": total(np.where(counted, reference, 0.0)),
            "pinball": total(pinball_losses(deciles, actual, DECILES)),
            "covered": total((deciles[..., 0] <= actual) & (actual <= deciles[..., -1])),
            "z_powers": total(powers_of(scores)),
            "ranks": histogram(ranks / (size + 1), self._rank_bins),
            "pit": histogram(ndtr(scores), PIT_BINS),
            "z": histogram(0.5 + scores / (2 * SCORE_LIMIT), Z_BINS),
        }
        self._sums = {name: self._sums.get(name, 0) + values for name, values in sums.items()}
        intervals = np.column_stack([sums["cases"], total(interval_terms(ordered, actual))])
        self._intervals[size] = self._intervals.get(size, 0) + intervals
