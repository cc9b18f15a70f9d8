import pickle

import numpy as np
import pytest
from scipy.stats import norm

import forecasts.feed
from forecasts.scenarios.distribution import even_levels
from forecasts.sources.source import Forecaster, Source
from tests.forecasts.rigs import at_lead, feed_of, site_of, source, synthetic, timeline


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


def test_issues_that_are_not_kept_are_made_again_alike(monkeypatch):
    kept = feed_of(synthetic(), "ensemble", "variance_deficit")
    monkeypatch.setattr(forecasts.feed, "KEPT_BYTES", 30_000)
    lean = pickle.loads(pickle.dumps(feed_of(synthetic(), "ensemble", "variance_deficit")))
    assert len(lean.kept) == 2
    assert all((one.scenarios(3) == other.scenarios(3)).all() for one, other in zip(kept, lean, strict=True))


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
