from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

from forecasts import verification as v
from forecasts.parameters import DataError
from forecasts.scenarios.distribution import even_levels
from forecasts.sources.source import Forecaster
from tests.forecasts.rigs import (
    at_lead,
    calibration,
    feed_of,
    score_feed,
    site_of,
    source,
    synthetic,
    timeline,
)

LEARNED = {
    "quantile_regression": calibration("quantile_regression"),
    "on quantiles": calibration("quantile_regression", regressors="quantiles"),
    "analog": calibration("analog"),
}
LINE = timeline(days=56, history_days=60)
CENTRE = np.random.default_rng(0).uniform(10, 20, LINE.history + LINE.steps)
SITE = site_of(LINE, load=CENTRE + np.random.default_rng(1).standard_normal(len(CENTRE)))


@dataclass(frozen=True, kw_only=True)
class Normal(Forecaster):
    """A forecast of `SITE` that is calibrated with no bias and a spread of 1."""

    bias: float
    spread: float

    def predict(self, site, now, steps, seed):
        draws = np.random.default_rng(now + LINE.history).standard_normal((19, steps))
        scores = draws if self.paths else norm.ppf(even_levels(19))[:, None]
        return CENTRE[LINE.history + now :][:steps] + self.bias + self.spread * scores


def normal(bias=0.0, spread=1.0, paths=True):
    updates = np.arange(-LINE.history, LINE.steps, 24)
    return (Normal(target="net", updates=updates, paths=paths, bias=bias, spread=spread),)


@pytest.mark.parametrize("paths", [True, False])
@pytest.mark.parametrize("spread", [0.4, 2.0])
def test_variance_deficit_finds_the_right_spread_and_keeps_the_mean(spread, paths):
    raw, _ = at_lead(feed_of(SITE, normal(spread=spread, paths=paths)), 0)
    members, _ = at_lead(feed_of(SITE, normal(spread=spread, paths=paths), "variance_deficit"), 0)
    assert members.mean(axis=1) == pytest.approx(raw.mean(axis=1))
    noise_of_the_mean = spread**2 / 19 if paths else 0
    factor = members.std(axis=1) / raw.std(axis=1)
    assert factor.mean() == pytest.approx(np.sqrt(1 + noise_of_the_mean) / spread, rel=0.04)


@pytest.mark.parametrize("name", LEARNED)
@pytest.mark.parametrize("spread", [0.0, 0.3])
def test_a_biased_narrow_or_single_valued_forecast_becomes_calibrated(name, spread):
    members, actual = at_lead(feed_of(SITE, normal(bias=1.5, spread=spread), LEARNED[name]), 0)
    assert (np.diff(members) >= 0).all()
    assert v.pit_histogram(members, actual, bins=5) / len(actual) == pytest.approx([0.2] * 5, abs=0.035)
    assert v.crps(members, actual) == pytest.approx(1 / np.sqrt(np.pi), rel=0.06)


@pytest.mark.parametrize("name", ["variance_deficit", "quantile_regression", "analog"])
def test_nights_stay_dark_while_days_gain_coverage(name):
    site, narrow = synthetic(days=21), source("ensemble", load="perfect", dispersion=0.3)
    raw, calibrated = (feed_of(site, narrow, each, scored_hours="daytime") for each in ("none", name))
    members, actual = at_lead(calibrated, 0)
    assert (members[1::24] == actual[1::24, None]).all()
    before, after = score_feed(raw), score_feed(calibrated)
    assert np.mean(before.by_lead["coverage_80"]) < 0.5
    assert np.mean(after.by_lead["coverage_80"]) == pytest.approx(0.8, abs=0.1)


def test_the_error_scale_also_scales_the_calibrated_spread():
    spreads = [
        at_lead(feed_of(SITE, normal(spread=0.5), "quantile_regression", error_scale=scale), 0)[0].std(axis=1)
        for scale in (0, 0.5)
    ]
    assert spreads[0].max() < 1e-12
    assert spreads[1].mean() == pytest.approx(0.5 * norm.ppf(even_levels(19)).std(), rel=0.08)


def test_analogs_are_the_outcomes_of_the_nearest_forecasts():
    rng = np.random.default_rng(2)
    means, outcomes, asked = rng.random(200), rng.random(200), rng.uniform(-0.5, 1.5, (30, 1))
    nearest = np.argsort(abs(means - asked), axis=1)[:, :7]
    found = calibration("analog", analogs=7).learn(means[:, None], outcomes)(asked)
    assert (found == np.sort(outcomes[nearest])).all()


@pytest.mark.parametrize("name", LEARNED)
@pytest.mark.parametrize("step", ["15min", "24h"])
def test_the_least_history_is_enough(name, step):
    site = synthetic(days=2, history_days=1 + LEARNED[name].least_history_days(), step=step)
    members, _ = at_lead(feed_of(site, "persistence", LEARNED[name]), 0)
    assert np.isfinite(members).all()
    assert members.std(axis=1).max() > 0


def test_no_past_forecast_is_refused_with_the_cure():
    with pytest.raises(DataError, match="start later"):
        feed_of(synthetic(history_days=3), "climatology", "analog")
