from datetime import date

import numpy as np
import pytest

from forecasts.site.sun import clear_sky
from forecasts.site.synthetic.site import synthesise
from forecasts.site.synthetic.sizing import Sizing
from tests.forecasts.rigs import synthetic, timeline

YEAR = {"days": 365, "history_days": 0, "start": date(2025, 1, 1)}


def test_a_seed_fixes_the_weather_whatever_the_step_period_or_history():
    site, longer = synthetic(), synthetic(days=9, history_days=40, step="15min")
    for name, values in site.series.items():
        assert longer.series[name].reshape(-1, 4).mean(axis=1)[240:-48] == pytest.approx(values)
        assert not np.allclose(synthetic(seed=1).series[name], values)


def test_pv_follows_the_sun_with_a_plausible_yield():
    site = synthetic(**YEAR)
    pv = site.series["pv"]
    assert 850 < pv.sum() / site.pv_peak_kw < 1250
    assert 0 <= pv.min() <= pv.max() <= site.pv_peak_kw
    assert not pv[clear_sky(site.timeline, 50.0, 0.0).elevation_degrees < -8].any()
    assert pv.reshape(-1, 24).mean(axis=0).argmax() in (11, 12)


def test_seasons_are_reversed_south_of_the_equator():
    for latitude in (45, -45):
        series = synthesise(Sizing(), timeline(**YEAR), latitude, 0.0, 0).series
        for name in ("pv", "temperature"):
            january, july = series[name][: 31 * 24].mean(), series[name][181 * 24 : 212 * 24].mean()
            assert (july > january) == (latitude > 0)


def test_weather_persists_over_hours_and_days():
    site = synthetic(**YEAR)
    sky = clear_sky(site.timeline, 50.0, 0.0).tilted_wm2.reshape(-1, 24)[:, 10:14]
    index = site.series["pv"].reshape(-1, 24)[:, 10:14] / sky
    assert 0.7 < np.corrcoef(index[:, 0], index[:, 1])[0, 1] < 0.95
    assert 0.15 < np.corrcoef(index.mean(axis=1)[1:], index.mean(axis=1)[:-1])[0, 1] < 0.6


@pytest.mark.parametrize(
    ("shape", "busy", "quiet"),
    [("home", 19, 3), ("office", 11, 23), ("teaching", 11, 23), ("lighting", 22, 12)],
)
def test_loads_have_their_mean_and_their_habits(shape, busy, quiet):
    load = synthetic(shape=shape, **YEAR).series["load"]
    assert load.mean() == pytest.approx(Sizing().load_kw, rel=0.05)
    assert load.min() > 0
    assert load[busy::24].mean() > 1.4 * load[quiet::24].mean()


def test_spot_prices_are_hourly_positive_and_dearest_in_the_evening():
    price = synthetic(days=28, step="15min").period()["spot_price"].reshape(-1, 24, 4)
    assert not np.ptp(price, axis=2).any()
    assert price.min() > 0
    assert price.mean(axis=(0, 2)).argmax() in (18, 19, 20)
