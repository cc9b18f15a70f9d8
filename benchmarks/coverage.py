"""How often the 95% intervals hold the truth, in 20,000 simulated experiments with normal noise each."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from benchmarks.timing import Figure
from results.statistics.intervals import block_bootstrap_half_width, ratio_interval, t_interval
from sweep.engine.precision import next_count
from sweep.study.expand.replicates import FEWEST_SEEDS

EXPERIMENTS = 20_000


def stopped(draws: np.ndarray, goal: float) -> np.ndarray:
    """Whether each experiment's interval holds 0 when the stopping rule ends it."""
    counts, held = np.full(len(draws), FEWEST_SEEDS), np.zeros(len(draws), bool)
    for count in range(FEWEST_SEEDS, draws.shape[1] + 1):
        rows = np.flatnonzero(counts == count)
        mean, reach, _ = t_interval(draws[rows, :count])
        held[rows] = np.abs(mean) <= reach
        counts[rows] = [
            min(next_count(count, each, goal, count == FEWEST_SEEDS), draws.shape[1]) for each in reach
        ]
    return held


def measure() -> Iterator[Figure]:
    draws = np.random.default_rng(0).standard_normal((EXPERIMENTS, 400))
    for pairs in (2, 5, 20):
        mean, reach, _ = t_interval(draws[:, :pairs])
        yield Figure(f"coverage of a difference, {pairs} pairs", 100 * np.mean(np.abs(mean) <= reach), "%")

    possible = 10 + 2 * draws[:, :5]
    saved = 0.7 * possible + draws[:, 5:10]
    covariance = np.sum((saved - saved.mean(axis=1, keepdims=True)) * possible, axis=1) / 4
    moments = (
        saved.mean(axis=1),
        possible.mean(axis=1),
        saved.var(axis=1, ddof=1),
        possible.var(axis=1, ddof=1),
    )
    low, high = ratio_interval(*moments, covariance, np.full(EXPERIMENTS, 5))
    yield Figure("coverage of a captured share, 5 seeds", 100 * np.mean((low <= 0.7) & (high >= 0.7)), "%")

    for goal in (2, 1.2, 0.9, 0.7, 0.45, 0.25):
        yield Figure(
            f"coverage when stopping at ±{goal:g} standard deviations", 100 * stopped(draws, goal).mean(), "%"
        )

    for correlation in (0, 0.3, 0.6):
        for days in (7, 30, 365):
            daily = lfilter([1], [1, -correlation], draws)[:, -days:]
            held = np.abs(daily.sum(axis=1)) <= block_bootstrap_half_width(daily)
            yield Figure(
                f"coverage over {days} days with correlation {correlation:g}", 100 * held.mean(), "%"
            )
