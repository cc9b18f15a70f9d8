"""What holds for every registered source under every registered calibration."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gamma

from forecasts.feed import lazy_feed, learn
from forecasts.pipeline import Pipeline
from forecasts.registry import CALIBRATIONS, SOURCES
from forecasts.scenarios.distribution import even_levels
from forecasts.sources.source import Forecaster
from tests.forecasts.rigs import calibration, feed_of, site_of, source, synthetic, timeline

HORIZON = 12
SITE = synthetic(days=2, history_days=29)
QUICK = {
    "gbrt": {"trees": 4, "hindcast_days": 7},
    "narx_mlp": {"hindcast_days": 7, "training_days": 7, "members": 9},
    "narx_svr": {"hindcast_days": 7, "members": 5},
    "box_jenkins": {"hindcast_days": 7},
    "file": {"file": {"file": "runs.csv", "issued": "issued", "lead": "lead", "members": "m?"}},
}
FORECASTS = {name: source(name, **QUICK.get(name, {})) for name in SOURCES}
FORECASTS["regression"] = source("ensemble", load="regression", load_members=7)
every_source = pytest.mark.parametrize("name", FORECASTS)
every_calibration = pytest.mark.parametrize("calibrated", CALIBRATIONS)


def write_archive(path):
    """Seven members, some of them missing, in runs that end before the horizon does."""
    issues, leads = (grid.ravel() for grid in np.meshgrid(np.arange(-240, 48, 6), np.arange(14)))
    rng, history = np.random.default_rng(0), SITE.timeline.history
    true_kw = SITE.whole("pv").take(history + issues + leads, mode="clip")
    members = {f"m{member}": true_kw * rng.uniform(0.3, 1.3, len(leads)) for member in range(7)}
    members["m3"][leads > 8] = np.nan
    issued = SITE.timeline.times(-history, 48)[history + issues]
    pd.DataFrame({"issued": issued, "lead": leads, **members}).to_csv(path, index=False)


@cache
def fitted(name):
    with TemporaryDirectory() as folder:
        write_archive(Path(folder) / "runs.csv")
        return FORECASTS[name].fit(SITE, HORIZON, FORECASTS[name].read(SITE, Path(folder)))


def briefly(calibrated):
    """A short memory keeps these tests quick."""
    keys = {"calibration_days": 7} if "calibration_days" in type(calibration(calibrated)).model_fields else {}
    return calibration(calibrated, **keys)


def errors_of(feed):
    """Of the mean, at every step and lead."""
    return np.concatenate([own.mean - SITE.actual("net", now, own.steps) for now, own in enumerate(feed)])


@every_calibration
@every_source
def test_the_error_grows_with_its_scale_in_proportion_until_limits_clip_it(name, calibrated):
    fit, chosen = fitted(name), briefly(calibrated)
    learnt = learn(SITE, fit, Pipeline(), chosen, HORIZON, 0)
    scales = np.array([0, 0.25, 0.5, 1, 1.5, 2, 4, 8, 100])
    feeds = (
        lazy_feed(SITE, fit, Pipeline(error_scale=scale), chosen, HORIZON, 0, learnt).keeping_issues()
        for scale in scales
    )
    errors = np.abs([errors_of(feed) for feed in feeds])
    assert np.diff(errors, axis=0).min() > -1e-9
    unlimited = (scales <= 1) | (fit[0].target == "net")
    assert errors[unlimited] == pytest.approx(scales[unlimited, None] * errors[3], abs=1e-9)
    assert name == "perfect" or errors[5].mean() > 1.05 * errors[3].mean()


@pytest.mark.parametrize("error_scale", [1, 3])
@every_calibration
@every_source
def test_the_spread_leaves_the_mean_alone(name, calibrated, error_scale):
    chosen = briefly(calibrated)
    if calibrated == "quantile_regression":
        # It reads the spread as news of the outcome. The mean that it is given must stay, and so its own must too.
        chosen = OnTheMeanAlone(**chosen.model_dump())
    plain, *others = (
        errors_of(feed_of(SITE, fitted(name), chosen, HORIZON, spread_scale=spread, error_scale=error_scale))
        for spread in (1, 0, 8)
    )
    assert np.array(others) == pytest.approx(np.array([plain, plain]), abs=1e-9)


class OnTheMeanAlone(type(calibration("quantile_regression"))):
    def features(self, members):
        return super().features(members)[:, :1]


@pytest.mark.parametrize("calibrated", ["none", "variance_deficit"])
@every_source
def test_the_mean_of_net_load_is_that_of_load_less_that_of_pv(name, calibrated):
    for issue, _ in feed_of(SITE, fitted(name), briefly(calibrated), HORIZON).issued():
        means = {
            own.target: own.predict(SITE, issue.step, len(issue.mean), 0).mean(axis=0) for own in fitted(name)
        }
        assert issue.mean == pytest.approx(
            means["net"] if "net" in means else means["load"] - means["pv"], abs=1e-9
        )


@pytest.mark.parametrize("count", [2, 9, 19, 49, 50, 120])
@pytest.mark.parametrize("paths", [(True, True), (True, False), (False, True), (False, False)])
def test_pairing_keeps_the_mean_and_the_limits_at_every_count(count, paths):
    values = {"load": gamma.ppf(even_levels(49), 0.5), "pv": gamma.ppf(even_levels(count), 0.3).clip(0, 1)}

    class Skewed(Forecaster):
        def predict(self, site, now, steps, seed):
            return np.tile(values[self.target][:, None], steps)

    fit = tuple(
        Skewed(target=name, updates=np.array([0]), paths=own) for name, own in zip(values, paths, strict=True)
    )
    forecast = next(iter(feed_of(site_of(timeline(days=1), pv_peak_kw=1.0), fit)))
    assert forecast.mean == pytest.approx(values["load"].mean() - values["pv"].mean(), abs=1e-12)
    assert forecast.members.min() >= -1


def test_the_copula_is_fitted_to_forecasts_whose_errors_are_not_scaled():
    plain, scaled = (
        feed_of(SITE, "ensemble", sampling="fitted_copula", error_scale=scale) for scale in (1, 8)
    )
    assert (plain.copula.factor == scaled.copula.factor).all()


@pytest.mark.parametrize("name", ["ch_peen", "box_jenkins"])
def test_where_no_limit_reshapes_it_the_size_of_the_spread_is_nothing_to_a_quantile_regression(name):
    plain, wide = (
        errors_of(feed_of(SITE, fitted(name), briefly("quantile_regression"), HORIZON, spread_scale=spread))
        for spread in (1, 8)
    )
    assert wide == pytest.approx(plain, abs=1e-6)


def test_rounding_in_a_stretched_mean_chooses_no_other_analogs():
    """Past its first day, climatology replays the same days again, so many past means are equal."""
    site = synthetic(days=3, history_days=60)
    plain, wide = (feed_of(site, "climatology", "analog", 48, spread_scale=spread) for spread in (1, 4))
    assert all(
        one.mean == pytest.approx(other.mean, abs=1e-9) for one, other in zip(plain, wide, strict=True)
    )
