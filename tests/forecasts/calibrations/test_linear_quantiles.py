import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss

from forecasts.calibrations.linear_quantiles import fit_quantiles


@given(
    st.integers(0, 10_000),
    st.integers(1, 120),
    st.integers(1, 4),
    st.booleans(),
    st.sampled_from([1e-3, 1, 1e4]),
)
def test_its_loss_is_the_linear_programmes_even_with_ties_and_repeated_columns(
    seed, cases, width, tied, unit
):
    rng = np.random.default_rng(seed)
    regressors = rng.standard_normal((cases, width))
    outcomes = regressors.sum(axis=1) + rng.standard_t(3, cases)
    if tied:
        regressors = np.column_stack([regressors.round(), regressors[:, 0].round(), np.ones(cases)])
        outcomes = np.maximum(outcomes.round(), 0)
    levels = np.array([0.02, 0.5, 0.9])
    for level, weights in zip(levels, fit_quantiles(unit * regressors, unit * outcomes, levels), strict=True):
        best = QuantileRegressor(quantile=level, alpha=0).fit(regressors, outcomes).predict(regressors)
        ours = weights[0] / unit + regressors @ weights[1:]
        losses = [mean_pinball_loss(outcomes, values, alpha=level) for values in (ours, best)]
        assert losses[0] == pytest.approx(losses[1], abs=1e-5)


def test_it_recovers_the_lines_of_a_normal_forecast():
    rng = np.random.default_rng(0)
    mean, spread = rng.uniform(0, 5, 20_000), rng.uniform(0.1, 1, 20_000)
    outcomes = 0.3 + 0.8 * mean + 2 * spread * rng.standard_normal(20_000)
    levels = np.array([0.1, 0.5, 0.8])
    expected = [[0.3, 0.8, 2 * norm.ppf(level)] for level in levels]
    weights = fit_quantiles(np.column_stack([mean, spread]), outcomes, levels)
    assert weights == pytest.approx(np.array(expected), abs=0.1)
