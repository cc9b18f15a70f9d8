from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.signal import lfilter

from forecasts import verification as v
from forecasts.parameters import DataError
from forecasts.site.from_spec import build_site, read_site
from forecasts.site.spec import SiteSpec
from forecasts.site.sun import clear_sky
from forecasts.sources.source import Inputs
from tests.forecasts.rigs import at_lead, feed_of, score_feed, site_of, source, synthetic, timeline


def test_ch_peen_gives_the_quantiles_of_every_earlier_day():
    line = timeline(days=1, history_days=100)
    site = site_of(line, load=np.repeat(np.arange(101.0), 24), pv=np.tile(np.arange(24.0), 101))
    members = next(iter(feed_of(site, source("ch_peen", members=3)))).members
    assert (members == np.array([[25], [50], [75]]) - np.arange(24)).all()


@pytest.mark.parametrize("plane", ["horizontal_wm2", "tilted_wm2"])
def test_clear_sky_climatology_finds_the_plane_and_the_indices(plane):
    line = timeline(days=1)
    sky = getattr(clear_sky(line, 50.0, 0.0), plane)
    pv = sky / 250 * np.repeat(np.resize([0.2, 0.6, 1.0], 31), 24)
    site = site_of(line, pv=pv, latitude=50.0, longitude=0.0, pv_peak_kw=5.0)
    members = next(iter(feed_of(site, source("clear_sky_climatology", members=3, load="perfect")))).members
    assert -members == pytest.approx(np.outer([0.2, 0.6, 1.0], sky[-24:] / 250))


def test_indices_by_time_of_day_learn_a_morning_shadow():
    line = timeline(days=1)
    pv = clear_sky(line, 50.0, 0.0).tilted_wm2 / 250 * np.tile(np.where(np.arange(24) < 10, 0.3, 1), 31)
    site = site_of(line, pv=pv, latitude=50.0, longitude=0.0, pv_peak_kw=5.0)
    pooled, apart = (
        score_feed(feed_of(site, source("clear_sky_climatology", by_time_of_day=by))).crps_kw
        for by in (False, True)
    )
    assert apart < pooled / 5


def test_clear_sky_needs_coordinates():
    with pytest.raises(DataError, match=r"set site\.latitude"):
        source("clear_sky_climatology").read(site_of(timeline()), Path())


def noisy_afternoons(days=20):
    line = timeline(days=days)
    hours = np.arange(line.history + line.steps) % 24
    noise = np.random.default_rng(0).standard_normal(len(hours)) * np.where(hours < 12, 0.05, 0.5)
    return site_of(line, load=5 + 2 * np.sin(hours * np.pi / 12) + lfilter([1], [1, -0.6], noise))


@pytest.mark.parametrize("name", ["box_jenkins", "narx_mlp", "narx_svr"])
def test_bootstrapped_paths_are_calibrated_and_know_the_noisy_hours(name):
    forecasts = source(name, refit_days=30, hindcast_days=7, update="12h")
    members, actual = at_lead(feed_of(noisy_afternoons(), forecasts, horizon=1), 0)
    assert 0.68 < v.coverage(members, actual) < 0.88
    assert v.rmse(members, actual) < 0.55
    assert members[12::24].std(axis=1).mean() == pytest.approx(0.5, rel=0.25)
    assert members[11::24].std(axis=1).mean() < 0.2


def test_gbrt_deciles_are_sorted_calibrated_and_use_the_latest_measurement():
    site = noisy_afternoons()
    feed = feed_of(site, source("gbrt", update="1h", hindcast_days=7, trees=60), horizon=6)
    members, actual = at_lead(feed, 0)
    assert (np.diff(members) >= 0).all()
    assert 0.65 < v.coverage(members, actual) < 0.9
    assert v.crps(members, actual) < 0.92 * v.crps(*at_lead(feed, 5))


def test_gbrt_gains_from_a_weather_forecast():
    blind, told = (
        score_feed(
            feed_of(synthetic(days=14), source("gbrt", weather=weather, trees=40, hindcast_days=7))
        ).crps_kw
        for weather in ("none", "ensemble")
    )
    assert told < 0.85 * blind


def test_the_search_improves_on_poor_settings():
    poor = {"trees": 5, "leaves": 4, "learning_rate": 0.1, "hindcast_days": 7}
    plain, searched = (
        score_feed(feed_of(synthetic(), source("gbrt", search=search, **poor))).crps_kw
        for search in (False, True)
    )
    assert searched < 0.9 * plain


def test_gbrt_asks_for_the_archive_that_it_is_to_read():
    with pytest.raises(ValidationError, match=r"add a \[forecast.file\] table"):
        source("gbrt", weather="file")


def test_an_order_longer_than_the_least_history_is_refused():
    with pytest.raises(DataError, match="at most 5"):
        source("box_jenkins", order=6).read(site_of(timeline(step="24h")), Path())


def test_models_are_trained_again_as_the_site_changes():
    line = timeline(days=30)
    load = np.tile(np.arange(24) == 12, 60) * np.repeat([1.0, 3.0], 720)
    site = site_of(line, load=load + np.random.default_rng(0).normal(1, 0.01, 1440))
    noon = {}
    for days in (7, 100):
        (fit,) = source("box_jenkins", training_days=7, refit_days=days).fit(site, 24, Inputs())
        noon[days] = fit.predict(site, 20 * 24, 24, 0)[:, 12].mean()
    assert noon == pytest.approx({7: 4, 100: 2}, abs=0.05)


def test_gbrt_reads_a_real_weather_archive(shared):
    where = {"file": "ecmwf_bondville.csv", "unit": "W/m2", "label": "end", "timezone": "UTC"}
    spec = SiteSpec(
        timezone="America/Chicago",
        step="1h",
        start=date(2019, 6, 1),
        days=20,
        history_days=60,
        pv=where | {"column": "ghi", "peak_kw": 6},
    )
    site = build_site(spec, read_site(spec, shared / "data"), 0)
    crps_kw = {}
    for weather in ("none", "file"):
        archive = where | {"column": "ssrd", "known_ahead": "36h"}
        trees = source("gbrt", weather=weather, file=archive, trees=40, hindcast_days=7)
        crps_kw[weather] = score_feed(
            feed_of(site, trees.fit(site, 24, trees.read(site, shared / "data")))
        ).crps_kw
    assert crps_kw["file"] < 0.9 * crps_kw["none"]


def test_gbrt_learns_every_decile_where_all_nights_are_exactly_zero():
    line = timeline(days=7)
    hours = np.arange(line.history + line.steps) % 24
    pv = (abs(hours - 12) < 6) * np.random.default_rng(0).uniform(3, 4, len(hours))
    members, _ = at_lead(feed_of(site_of(line, pv=pv), source("gbrt", hindcast_days=7), horizon=2), 1)
    assert members[11::24] == pytest.approx(np.tile(np.linspace(-3.9, -3.1, 9), (7, 1)), abs=0.25)


@pytest.mark.parametrize("name", ["gbrt", "box_jenkins"])
def test_hindcasts_are_hourly_and_still_feed_a_calibration_and_the_copula(name):
    site = synthetic(days=1, history_days=14, step="15min")
    forecasts = source(name, update="15min", **({"trees": 5} if name == "gbrt" else {"members": 5}))
    feed = feed_of(site, forecasts, "analog", horizon=8, sampling="fitted_copula")
    assert feed.issues.tolist() == [*range(-7 * 96, 0, 4), *range(96)]
    assert next(iter(feed)).scenarios(3).shape == (3, 8)
