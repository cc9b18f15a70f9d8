import pickle
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.stats import norm

import forecasts.feed
from forecasts.calibrations.calibration import Calibration
from forecasts.pipeline import Pipeline
from forecasts.scenarios import copula, recent_paths
from forecasts.scenarios.distribution import even_levels
from forecasts.sources import climatology
from forecasts.sources.source import Forecaster, Inputs, Source
from sweep.engine.worker.tasks import issue_forecasts
from tests.forecasts.rigs import at_lead, feed_of, score_feed, site_of, source, synthetic, timeline


def first(feed):
    return next(iter(feed))


def test_every_step_gets_its_horizon_up_to_the_end_of_the_period():
    site = synthetic(days=2)
    got = list(feed_of(site, source("perfect", update="5h"), horizon=10))
    assert [forecast.steps for forecast in got] == [10] * 39 + list(range(9, 0, -1))
    assert [forecast.issue.step for forecast in got] == [now // 5 * 5 for now in range(48)]
    for now, forecast in enumerate(got):
        assert (forecast.mean == site.actual("net", now, 10)).all()


def test_persistence_and_climatology_replay_earlier_days():
    line = timeline(days=2, history_days=4)
    site = site_of(line, load=np.arange(144.0))
    assert list(feed_of(site, "persistence"))[5].mean.tolist() == list(range(77, 101))
    members = first(feed_of(site, source("climatology", window_days=3), horizon=2)).members
    assert members.tolist() == [[72, 73], [48, 49], [24, 25]]


def test_none_expects_the_load_alone():
    site = synthetic()
    assert (first(feed_of(site, source("none", load="perfect"))).mean == site.actual("load", 0, 24)).all()


@pytest.mark.parametrize("scale", [0, 0.4, 1])
def test_error_scale_moves_every_member_towards_the_truth(scale):
    site = synthetic()
    members, actual = at_lead(feed_of(site, "climatology"), 3)
    scaled, _ = at_lead(feed_of(site, "climatology", error_scale=scale), 3)
    assert scaled - actual[:, None] == pytest.approx(scale * (members - actual[:, None]), abs=1e-12)


@pytest.mark.parametrize("keys", [{"error_scale": 5}, {"spread_scale": 5}])
def test_scaled_pv_and_its_scenarios_keep_to_physical_limits(keys):
    site = synthetic()
    forecast = first(feed_of(site, source("ensemble", load="perfect"), **keys))
    for net_kw in (forecast.members, forecast.scenarios(500)):
        pv_kw = site.actual("load", 0, 24) - net_kw
        assert (pv_kw.min(), pv_kw.max()) == pytest.approx((0, site.pv_peak_kw), abs=1e-9)
        assert not pv_kw[:, :3].any()


def test_spread_scale_keeps_the_mean():
    plain, half = (first(feed_of(synthetic(), "ensemble", spread_scale=scale)) for scale in (1, 0.5))
    assert half.mean == pytest.approx(plain.mean, abs=0.02)
    assert half.members.std(axis=0) == pytest.approx(plain.members.std(axis=0) / 2)


def test_perfect_steps_replace_only_the_first_steps():
    site = synthetic()
    plain, measured = (list(feed_of(site, "ensemble", perfect_steps=steps))[9] for steps in (0, 2))
    for view in (lambda f: f.mean[None], lambda f: f.scenarios(7), lambda f: f.quantiles([0.1, 0.9])):
        assert (view(measured)[:, :2] == site.actual("net", 9, 2)).all()
        assert (view(measured)[:, 2:] == view(plain)[:, 2:]).all()


@pytest.mark.parametrize("sampling", ["copula", "fitted_copula", "members"])
def test_fewer_scenarios_are_the_first_of_more(sampling):
    few, many = (
        first(feed_of(synthetic(), source("ensemble", members=500), sampling=sampling)).scenarios(count)
        for count in (50, 500)
    )
    assert few == pytest.approx(many[:50], abs=1e-12)


def test_random_numbers_depend_on_the_seed_and_issue_time_alone():
    fit = source("ensemble")
    base = list(feed_of(synthetic(), fit))[30].scenarios(20)
    assert (list(feed_of(synthetic(days=9), fit, horizon=60))[30].scenarios(20)[:, :24] == base).all()
    assert not np.allclose(list(feed_of(synthetic(), fit, seed=1))[30].scenarios(20), base)


def test_too_few_members_are_refused_with_the_cure():
    with pytest.raises(ValueError, match=r"lower controller\.scenarios"):
        first(feed_of(synthetic(), "climatology", sampling="members")).scenarios(31)


def shrink(monkeypatch):
    """So that a week's 28 issues lie in stacks of three, of which one is kept, and the means of three."""
    monkeypatch.setattr(forecasts.issuing, "STACK_VALUES", 4500)
    for name, size in {"KEPT_BYTES": 50_000, "KEPT_MEAN_BYTES": 2500, "STRETCH_BYTES": 4000}.items():
        monkeypatch.setattr(forecasts.feed, name, size)


def test_issues_that_are_not_kept_are_made_again_alike(monkeypatch):
    kept = feed_of(synthetic(), "ensemble", "variance_deficit")
    shrink(monkeypatch)
    lean = pickle.loads(pickle.dumps(feed_of(synthetic(), "ensemble", "variance_deficit")))
    assert (lean.kept[-1].starts[-1], lean.kept_means.starts[-1]) == (18, 54)
    for step, (one, other) in enumerate(zip(kept, lean, strict=True)):
        assert (one.scenarios(3) == other.scenarios(3)).all()
        assert (one.members == lean.at(step).members).all()


@pytest.mark.parametrize("name", ["ensemble", "ch_peen", "climatology"])
@pytest.mark.parametrize("calibrated", ["variance_deficit", "analog"])
def test_a_stack_gives_what_its_issues_give_one_at_a_time(name, calibrated, monkeypatch):
    site, keys = synthetic(days=3, history_days=28), {"error_scale": 3, "sampling": "fitted_copula"}
    stacked = feed_of(site, name, calibrated, **keys)
    monkeypatch.setattr(forecasts.issuing, "STACK_VALUES", 1)
    single = feed_of(site, name, calibrated, **keys)
    assert len(stacked.kept) < len(single.kept) == 12
    assert np.array_equal(stacked.copula.factor, single.copula.factor)
    for (one, _), (other, _) in zip(stacked.issued(), single.issued(), strict=True):
        assert all(map(np.array_equal, one.ensemble, other.ensemble))


@pytest.mark.parametrize("lean", [False, True])
@pytest.mark.parametrize(
    ("name", "sampling"),
    [("ensemble", "copula"), ("ensemble", "fitted_copula"), ("ensemble", "members"), ("perfect", "copula")],
)
def test_stretches_hold_what_each_issue_draws_alone_whatever_was_drawn_before(
    name, sampling, lean, monkeypatch
):
    if lean:
        shrink(monkeypatch)
    feed = feed_of(synthetic(), name, sampling=sampling)
    counts, expected = (0, 7, 40, 7, 1), {}
    for count in counts:
        recent_paths.forget()
        expected[count] = [replace(issue).scenarios(count) for issue, _ in feed.issued()]
    for count in counts:
        issues = zip(feed.issued(), expected[count], strict=True)
        for starts, rows, mean_kw, scenarios_kw in pickle.loads(pickle.dumps(feed)).stretches(count):
            for array in (starts, rows, mean_kw, scenarios_kw):
                assert array.flags.c_contiguous and not array.flags.writeable
            for place, ((issue, stop), alone) in zip(range(len(starts) - 1), issues, strict=False):
                own = slice(rows[place], rows[place + 1])
                assert starts[place : place + 2].tolist() == [issue.step, stop]
                assert np.array_equal(mean_kw[own], issue.mean)
                assert np.array_equal(scenarios_kw[own, :count].T, alone)
                assert np.array_equal(issue.scenarios(count), alone)
                assert issue.scenarios(count).flags.f_contiguous
        assert next(issues, None) is None


def counting(monkeypatch, owner, name):
    spy = Mock(wraps=getattr(owner, name))
    monkeypatch.setattr(owner, name, spy)
    return spy


def test_copies_of_a_feed_share_scenarios_and_quantiles_and_other_feeds_share_only_scores(monkeypatch):
    def use(feed, count):
        feed = pickle.loads(pickle.dumps(feed))
        return next(feed.stretches(count)).scenarios_kw[:, :count], feed.at(0).quantiles([0.1, 0.9])

    feed, scaled = (feed_of(synthetic(), "ensemble", error_scale=scale) for scale in (1, 2))
    _, quantiles = use(feed, 20)
    as_given, quantiles[:] = quantiles.copy(), 0.0
    scores = counting(monkeypatch, copula, "correlated_paths")
    values = counting(monkeypatch, forecasts.forecast, "values_at")
    own = use(feed, 10)
    assert np.array_equal(own[1], as_given)
    assert (scores.call_count, values.call_count) == (0, 0)
    assert not any(map(np.array_equal, use(scaled, 10), own))
    assert (scores.call_count, values.call_count) == (0, 2)


def test_means_are_kept_where_members_are_not_and_each_issue_is_made_once_to_keep_and_score(monkeypatch):
    site, fit = synthetic(), source("climatology").fit(synthetic(), 24, Inputs())
    expected = score_feed(feed_of(site, fit))
    monkeypatch.setattr(forecasts.feed, "KEPT_BYTES", 0)
    predictions = counting(monkeypatch, climatology, "replay")
    feed, scorecard = issue_forecasts(site, fit, Pipeline(), Calibration(), 24, 0, None)
    assert [stretch.starts[-1] for stretch in feed.stretches()] == [168]
    assert (predictions.call_count, feed.kept, scorecard) == (2 * 28, (), expected)


class NormalQuantiles(Forecaster):
    def predict(self, site, now, steps, seed):
        return np.tile(10 + norm.ppf(even_levels({"load": 49, "pv": 19}[self.target]))[:, None], steps)


def test_quantiles_of_load_and_pv_add_as_independent_errors():
    site = site_of(timeline(days=1), pv_peak_kw=20.0)
    fit = tuple(NormalQuantiles(target=name, updates=np.array([0]), paths=False) for name in ("load", "pv"))
    members = first(feed_of(site, fit)).members[:, 0]
    assert members.mean() == pytest.approx(0, abs=1e-9)
    assert members.var() == pytest.approx(2 * norm.ppf(even_levels(49)).var(), rel=0.05)


@pytest.mark.parametrize(
    ("values", "message"), [(np.ones(3), "has the shape"), (np.full(29, np.nan), "not finite")]
)
def test_a_faulty_source_is_named(values, message):
    class Faulty(Source):
        def predict(self, past_kw, steps, steps_per_day):
            return values

    with pytest.raises(ValueError, match=message):
        feed_of(synthetic(), Faulty())
