"""Gradient-boosted deciles (van der Meer and co-authors, section 2.2.1).

The paper trains a model for each lead and quantile. Here two models for each quantile serve all leads, with the
lead as a feature, and learn from a sample of (issue, lead) pairs. One learns how the series changes from its
latest value within the first hour, which trees that also serve the long leads fit poorly; the other learns the
rest.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from forecasts.parameters import Array
from forecasts.scenarios.distribution import DECILES
from forecasts.sources.models.tree_features import Indices, TreeFeatures
from forecasts.sources.models.trees.boosting import QuantileTrees, Settings, boost
from forecasts.verification.scores import crps

MOST_CASES = 30_000
CASES_PER_STEP = 4
VALIDATION_SHARE = 0.25
JITTER = 1e-4
"""Noise that breaks ties among the outcomes, in their standard deviations. Without it, a decile that starts
on a value that many share, such as the nights of a site with PV alone, has one gradient for all cases, and its
trees never split."""


@dataclass(frozen=True)
class _Band:
    """The deciles' trees for a range of leads."""

    leads: range
    trees: QuantileTrees


@dataclass(frozen=True)
class BoostedQuantiles:
    bands: tuple[_Band, ...]

    def predict(self, features: TreeFeatures, issued: Indices, leads: Indices) -> Array:
        """Shaped (cases, 9). Quantiles that cross are sorted."""
        table, deciles = features.table(issued, leads), np.empty((len(leads), len(DECILES)))
        for band in self.bands:
            if (own := np.isin(leads, band.leads)).any():
                deciles[own] = (_base(features, issued[own], band.leads) + band.trees.predict(table[own])).T
        return np.sort(deciles, axis=1)


def _base(features: TreeFeatures, issued: Indices, leads: range) -> Array:
    """What a band's trees add to: the latest value in the first band, and nothing in the second."""
    return np.zeros(len(issued)) if leads.start else features.series[issued - 1]


def _sample(first: int, stop: int, leads: range) -> tuple[Indices, Indices]:
    """Issue steps and leads whose outcomes cover the steps from `first` up to `stop` evenly."""
    count = min(min(CASES_PER_STEP, len(leads)) * (stop - first), MOST_CASES)
    valid = first + np.arange(count) * (stop - first) // count
    drawn = np.random.default_rng(0).integers(leads.start, leads.stop, count)
    return (valid - drawn)[drawn < valid], drawn[drawn < valid]


def fit_trees(
    features: TreeFeatures, first: int, stop: int, reach: int, settings: Settings
) -> BoostedQuantiles:
    """Learn the leads below `reach` from the outcomes of the steps from `first` up to `stop`."""
    hour = min(max(features.per_day // 24, 1), reach)
    bands = [leads for leads in (range(hour), range(hour, reach)) if leads]
    return BoostedQuantiles(tuple(_fit_band(features, first, stop, leads, settings) for leads in bands))


def _fit_band(features: TreeFeatures, first: int, stop: int, band: range, settings: Settings) -> _Band:
    # Leads that the window is too short to show go with the longest that it does.
    issued, leads = _sample(first, stop, band[: max(stop // 2, 1)])
    outcomes = features.series[issued + leads] - _base(features, issued, band)
    outcomes += JITTER * outcomes.std() * np.random.default_rng(0).standard_normal(len(outcomes))
    return _Band(band, boost(features.table(issued, leads), outcomes, DECILES, settings))


def search(features: TreeFeatures, first: int, stop: int, reach: int, around: Settings) -> Settings:
    """The settings of least CRPS on the last quarter of the steps, after training on the rest.

    The grid halves, keeps and doubles the leaves and the learning rate.
    """
    split = stop - int(VALIDATION_SHARE * (stop - first))
    issued, leads = _sample(split, stop, range(min(reach, split)))

    def score(settings: Settings) -> float:
        deciles = fit_trees(features, first, split, reach, settings).predict(features, issued, leads)
        return crps(deciles, features.series[issued + leads])

    grid = {
        Settings(
            around.trees, max(int(more_leaves * around.leaves), 2), min(faster * around.learning_rate, 1.0)
        )
        for more_leaves, faster in product([0.5, 1, 2], repeat=2)
    }
    return min(sorted(grid), key=score)
