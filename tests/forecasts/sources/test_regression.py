import numpy as np
import pytest
from scipy.signal import lfilter

from forecasts import verification as v
from forecasts.sources.models.load_kernels import recurse
from forecasts.sources.models.load_regression import fit_load
from tests.forecasts.rigs import at_lead, feed_of, site_of, source, synthetic, timeline

REGRESSION = source("none", load="regression")


def weekly_load(steps):
    """A level for each hour of the week, 0.6 of the last hour, 0.2 of last week, and noise of 0.1."""
    rng = np.random.default_rng(0)
    feedback = np.zeros(169)
    feedback[[0, 1, 168]] = 1, -0.6, -0.2
    driven = np.resize(rng.uniform(0.5, 1.5, 168), steps + 1680) + rng.normal(0, 0.1, steps + 1680)
    return lfilter([1], feedback, driven)[1680:]


def test_sliding_fits_equal_least_squares_on_the_last_89_days():
    load, hours = weekly_load(130 * 24), np.arange(130 * 24) % 168
    fits = fit_load(load, hours, 24, list(range(80 * 24, 130 * 24 + 1, 24)))
    steps = np.arange(41 * 24, 130 * 24)
    rows = np.column_stack(
        [np.eye(168)[hours[steps]], load[steps - 168], load[steps[:, None] - np.arange(24, 0, -1)]]
    )
    expected = rows @ np.linalg.lstsq(rows, load[steps])[0]
    weights = np.concatenate([fits.levels_kw[-1], fits.week_weights[-1:], fits.lag_weights[-1]])
    assert rows @ weights == pytest.approx(expected, abs=2e-3)
    assert (fits.lag_weights[-1, -1], fits.week_weights[-1]) == pytest.approx((0.6, 0.2), abs=0.09)


def test_kappa_restores_the_noise_that_overfitting_hides():
    load = weekly_load(40 * 24)
    noise_kw = fit_load(load, np.arange(len(load)) % 168, 24, list(range(28 * 24, 40 * 24, 6))).noise_kw
    assert noise_kw[0] < 0.085
    assert 0.1 < noise_kw[-1] < 0.15


def test_paths_follow_the_recursion_for_longer_than_a_week():
    rng = np.random.default_rng(0)
    week, lag_weights, levels, noise = rng.random(42), rng.random(6) / 6, rng.random(50), rng.random((50, 7))
    paths = np.tile(week, (7, 1))
    for level, drawn in zip(levels, noise, strict=True):
        following = level + 0.2 * paths[:, -42] + paths[:, -6:] @ lag_weights + 0.3 * (drawn - drawn.mean())
        paths = np.column_stack([paths, following])
    assert recurse(week, lag_weights, 0.2, levels, noise, 0.3) == pytest.approx(paths[:, 42:], abs=1e-12)


def test_the_ensemble_is_calibrated_at_short_and_long_leads():
    line = timeline(days=40, history_days=100)
    feed = feed_of(site_of(line, load=weekly_load(140 * 24)), REGRESSION)
    for lead in (0, 23):
        assert v.coverage(*at_lead(feed, lead)) == pytest.approx(0.8, abs=0.05)
    issued = np.array([issue.members[:, :20].std(axis=0) for issue, _ in feed.issued()][:100]).mean(axis=0)
    assert issued[19] / issued[0] == pytest.approx(1 / np.sqrt(1 - 0.6**2), rel=0.1)


def test_members_are_never_negative_and_keep_the_regressions_mean():
    many, _ = at_lead(feed_of(synthetic(), REGRESSION), 5)
    one, _ = at_lead(feed_of(synthetic(), source("none", load="regression", load_members=1)), 5)
    assert many.min() == 0
    assert many.mean(axis=1) == pytest.approx(one[:, 0])


def test_load_members_are_paired_with_pv_members_in_turn():
    site = synthetic()
    both, load, pv = (
        next(iter(feed_of(site, forecasts))).members
        for forecasts in (
            source("ensemble", load="regression", load_members=100),
            source("none", load="regression", load_members=100),
            source("ensemble", load="perfect"),
        )
    )
    assert both == pytest.approx(load + np.vstack([pv, pv]) - site.actual("load", 0, 24))
