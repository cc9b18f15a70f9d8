import numpy as np
import pytest

from forecasts.sources.models.trees.boosting import CASES_PER_TREE, TREES_PER_SAMPLE, Settings, boost
from forecasts.sources.models.trees.kernels import LEAST_IN_LEAF, MISSING

LEVELS = np.array([0.1, 0.5, 0.8])


def awkward_cases(rng, count, missing_share=0.2):
    """Features of both signs, with zeros, ties, few values, rare values, a twin, a constant and NaN."""
    smooth, other, third = rng.standard_normal((3, count))
    gappy = np.where(rng.random(count) < missing_share, np.nan, other)
    table = np.column_stack(
        [
            smooth,
            smooth,
            gappy,
            np.maximum(third, 0),
            -np.exp(other),
            np.clip(third, -0.7, 1.2),
            rng.integers(0, 7, count),
            rng.geometric(0.04, count),
            (4 * smooth).round(),
            np.ones(count),
            np.where(np.isnan(gappy), np.nan, 0.0),
        ]
    )
    signal = np.sin(2 * smooth) + np.nan_to_num(gappy, nan=2.0) + third * (table[:, 6] > 3) + table[:, 7] / 30
    return table, signal + 0.3 * rng.standard_normal(count)


def lightgbm_quantiles(table, outcomes, settings, asked):
    # Earlier releases interpolate a leaf's quantile in another way.
    lightgbm = pytest.importorskip("lightgbm", minversion="4.7")
    options = {
        "objective": "quantile",
        "num_leaves": settings.leaves,
        "learning_rate": settings.learning_rate,
        "min_data_in_leaf": LEAST_IN_LEAF,
        "bagging_fraction": min(CASES_PER_TREE / len(table), 1.0),
        "bagging_freq": TREES_PER_SAMPLE,
        "max_bin": MISSING,
        "feature_pre_filter": False,
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "verbosity": -1,
    }
    data = lightgbm.Dataset(table, outcomes, params=options)
    boosters = (lightgbm.train(options | {"alpha": level}, data, settings.trees) for level in LEVELS)
    return np.array([booster.predict(asked, num_threads=1) for booster in boosters])


@pytest.mark.parametrize(
    ("count", "missing_share", "settings"),
    [
        (7, 0.2, Settings(3, 8, 0.1)),
        (130, 0.2, Settings(20, 8, 0.3)),
        (900, 0.0, Settings(20, 2, 1.0)),
        (3000, 0.2, Settings(12, 1024, 0.08)),
        (12_500, 0.02, Settings(17, 8, 0.2)),
    ],
)
def test_quantiles_are_lightgbms_on_new_cases(count, missing_share, settings):
    rng = np.random.default_rng(count)
    (table, outcomes), (asked, _) = awkward_cases(rng, count, missing_share), awkward_cases(rng, 2000)
    expected = lightgbm_quantiles(table, outcomes, settings, asked)
    assert boost(table, outcomes, LEVELS, settings).predict(asked) == pytest.approx(expected, abs=1e-12)


def test_outcomes_that_never_change_are_every_quantile():
    table, _ = awkward_cases(np.random.default_rng(0), 500)
    quantiles = boost(table, np.full(500, 2.5), LEVELS, Settings(5, 8, 0.1)).predict(table)
    assert (quantiles == 2.5).all()
