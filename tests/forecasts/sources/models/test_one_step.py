import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.neural_network import MLPRegressor
from sklearn.svm import NuSVR

from forecasts.sources.models.box_jenkins import fit_box_jenkins
from forecasts.sources.models.narx import fit_mlp, fit_svr
from forecasts.sources.models.one_step import cases_of, daily_means
from forecasts.sources.models.perceptron import ALPHA, NEURONS, train
from tests.forecasts.rigs import source

DAILY = np.random.default_rng(0).normal(0, 2, 24)


def box_jenkins_series(b, f, d, days=200):
    steps = 24 * (days + 10)
    noise = np.random.default_rng(1).normal(0, 0.3, steps)
    return (lfilter(b, f, np.resize(DAILY, steps)) + lfilter([1], d, noise))[240:]


@pytest.mark.parametrize(
    ("b", "f", "d"), [([0.8, 0.5], [1, -0.4], [1, -0.7]), ([1.2, -0.3], [1, -0.9, 0.4], [1, -1.1, 0.3])]
)
def test_box_jenkins_recovers_known_coefficients(b, f, d):
    cases = cases_of(box_jenkins_series(b, f, d), len(d) - 1, 0, 24)
    model = fit_box_jenkins(cases, DAILY)
    assert np.concatenate([model.b, model.f, model.d]) == pytest.approx([*b, *f, *d], abs=0.03)
    assert np.std(model(cases.lags, cases.slots) - cases.outcomes) == pytest.approx(0.3, rel=0.03)


def test_box_jenkins_stays_stable_on_a_series_that_explodes():
    cases = cases_of(1.02 ** np.arange(240), 2, 0, 24)
    assert abs(np.roots(fit_box_jenkins(cases, daily_means(cases, 24)).d)).max() < 1


def test_cross_validation_finds_the_order_and_the_noise():
    series = box_jenkins_series([1, 0], [1], [1, -1.1, 0.6], days=60)
    first, second, third = source("box_jenkins", order=3).order_scores(series, 24)
    assert first.rmse > 1.2 * second.rmse
    assert (second.rmse, third.rmse) == pytest.approx((0.3, 0.3), rel=0.05)
    assert 0 < second.rmse_std < 0.05


@pytest.mark.parametrize("learn", [fit_mlp, fit_svr])
def test_narx_learns_a_curve_that_a_line_cannot(learn):
    series = [0.0]
    for noise in np.random.default_rng(2).normal(0, 0.2, 1000):
        series.append(1.5 * np.cos(1.2 * series[-1]) + noise)
    cases = cases_of(np.array(series), 1, 0, 24)
    seen, unseen = cases.only(np.arange(700)), cases.only(np.arange(700, 1000))

    def error(fit):
        return np.std(fit(seen, daily_means(seen, 24))(unseen.lags, unseen.slots) - unseen.outcomes)

    assert error(learn) < 0.27 < 0.4 < error(fit_box_jenkins)


def test_support_vectors_predict_as_scikit_learn_does():
    cases = cases_of(box_jenkins_series([1, 0], [1], [1, -0.7], days=15), 2, 0, 24)
    model = fit_svr(cases, DAILY)
    inputs, outcomes = model.reading.table(cases)
    expected = NuSVR(nu=1, C=1, gamma=0.1).fit(inputs, outcomes).predict(inputs)
    standardised = (model(cases.lags, cases.slots) - cases.outcomes.mean()) / cases.outcomes.std()
    assert standardised == pytest.approx(expected, abs=0.02)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_network_is_trained_as_scikit_learn_trains_it():
    inputs = np.random.default_rng(0).standard_normal((200, 3))
    outcomes = np.sin(inputs).sum(axis=1)
    # Few iterations, as the search magnifies any difference in rounding.
    expected = MLPRegressor(
        hidden_layer_sizes=[NEURONS],
        activation="logistic",
        solver="lbfgs",
        alpha=ALPHA,
        max_iter=20,
        random_state=0,
    ).fit(inputs, outcomes)
    network = train(inputs, outcomes, most_iterations=20)
    assert network.hidden(inputs) @ network.outer + network.bias == pytest.approx(expected.predict(inputs))


@pytest.mark.parametrize(("learn", "rounding"), [(fit_box_jenkins, 1e-11), (fit_mlp, 1e-11), (fit_svr, 2e-4)])
def test_compiled_paths_are_the_models_steps_one_after_another(learn, rounding):
    model = learn(cases_of(box_jenkins_series([1, 0], [1], [1, -0.7], days=8), 3, 0, 24), DAILY)
    # The noise is large enough to leave the range of the training data.
    slots, paths = np.arange(20, 30) % 24, np.random.default_rng(3).normal(0, 4, (13, 20))
    paths[:3] = paths[:3, :1]
    expected = paths.copy()
    for step, slot in enumerate(slots):
        expected[3 + step] += model(expected[step : step + 3][::-1].T, np.full(20, slot))
    model.continue_paths(paths, slots)
    assert paths == pytest.approx(expected, abs=rounding)
