import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm

from forecasts import verification as v
from forecasts.parameters import DataError
from forecasts.scenarios.copula import ExponentialCopula, fit_copula, values_at
from forecasts.scenarios.distribution import quantiles_of
from tests.forecasts.rigs import autoregressive, feed_of, is_flat, source, synthetic


def correlation_of(copula):
    return copula.factor @ copula.factor.T


@given(arrays(float, st.integers(1, 30), elements=st.integers(-20, 20)), st.floats(0.0001, 0.9999))
def test_scenarios_and_verification_read_the_same_distribution(members, level):
    unbounded = np.array([np.inf])
    value = values_at(np.array([[norm.ppf(level)]]), members[:, None], -unbounded, unbounded)
    assert value[0] == pytest.approx(quantiles_of(np.sort(members), [level]), abs=0.01)


def test_scenarios_have_the_members_distribution_and_the_set_correlation():
    forecast = next(iter(feed_of(synthetic(step="15min"), "ensemble", horizon=96, correlation=0.5)))
    scenarios = forecast.scenarios(4000)
    z = [v.pit(np.tile(forecast.members[:, step], (4000, 1)), scenarios[:, step]) for step in (48, 52)]
    assert is_flat(np.histogram(z[0], 10, (0, 1))[0])
    assert np.corrcoef(norm.ppf(z))[0, 1] == pytest.approx(0.5, abs=0.04)
    assert scenarios[:, 48].max() > forecast.members[:, 48].max()


def test_the_fit_recovers_a_correlation_despite_gaps_and_a_wrong_scale():
    rng = np.random.default_rng(0)
    scores = 1.7 * autoregressive(rng, (3000, 8), 0.7)
    scores[:, 7] = -scores[:, 0]
    expected = np.corrcoef(scores.T)
    scores[rng.random(scores.shape) < 0.3] = np.nan
    copula = fit_copula(scores)
    assert correlation_of(copula) == pytest.approx(expected, abs=0.06)
    assert np.cov(copula.scores(0, 0, 20_000, 8).T) == pytest.approx(expected, abs=0.07)


@given(
    arrays(
        float, st.tuples(st.integers(1, 5), st.integers(1, 9)), elements=st.sampled_from([-2, 0, 1, np.nan])
    )
)
def test_any_scores_give_a_correlation_matrix(scores):
    assert np.diag(correlation_of(fit_copula(scores))) == pytest.approx(1)


def test_with_nothing_to_learn_it_draws_the_same_numbers_as_no_correlation():
    blank = fit_copula(np.full((3, 5), np.nan))
    assert blank.scores(1, 2, 3, 4) == pytest.approx(ExponentialCopula(0.0).scores(1, 2, 3, 4))


@pytest.mark.parametrize("correlation", [0.2, 0.8])
def test_a_feed_learns_the_correlation_of_its_sources_errors(correlation):
    fit = source("ensemble", load="perfect", dispersion=1, error_correlation=correlation)
    feed = feed_of(synthetic(history_days=60), fit, sampling="fitted_copula")
    assert np.diag(correlation_of(feed.copula), 1).mean() == pytest.approx(correlation, abs=0.08)


def test_no_past_forecast_is_refused_with_the_cure():
    with pytest.raises(DataError, match="start later"):
        feed_of(synthetic(history_days=3), "climatology", sampling="fitted_copula")
