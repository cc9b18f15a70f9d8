"""Sites and feeds for the tests of forecasts."""

from dataclasses import replace
from datetime import date
from functools import cache
from pkgutil import resolve_name

import numpy as np

from forecasts.feed import lazy_feed
from forecasts.pipeline import Pipeline
from forecasts.registry import CALIBRATIONS, SOURCES
from forecasts.scorecard import Scorer
from forecasts.site.site import Site
from forecasts.site.synthetic.site import synthesise
from forecasts.site.synthetic.sizing import Sizing
from forecasts.site.timeline import Timeline
from forecasts.sources.source import Inputs
from forecasts.verification import consistency_bars


def timeline(days=7, history_days=30, step="1h", start=date(2025, 5, 1), timezone="UTC"):
    return Timeline.from_midnight(start, timezone, step, days, history_days)


@cache
def synthetic(seed=0, shape="home", **period):
    return synthesise(Sizing(load_shape=shape), timeline(**period), None, None, seed)


def site_of(line, load=0.0, pv=0.0, **rest):
    zeros = np.zeros(line.history + line.steps)
    return Site(line, {"load": zeros + load, "pv": zeros + pv}, **rest)


def with_other_future(site, now):
    """The same site until step `now` starts; from then on load is higher, and the sun shines at night."""
    later = np.arange(-site.timeline.history, site.timeline.steps) >= now
    load, pv = site.series["load"], site.series["pv"]
    return replace(site, series={"load": load + later * (1 + load), "pv": np.where(later, 9 - pv, pv)})


def source(name, **keys):
    return resolve_name(SOURCES[name])(**keys)


def calibration(name, **keys):
    return resolve_name(CALIBRATIONS[name])(**keys)


def feed_of(site, forecasts, calibrated="none", horizon=24, seed=0, **pipeline):
    """`forecasts` is a source's name, a source, or its fit."""
    forecasts = source(forecasts) if isinstance(forecasts, str) else forecasts
    fit = forecasts if isinstance(forecasts, tuple) else forecasts.fit(site, horizon, Inputs())
    calibrated = calibration(calibrated) if isinstance(calibrated, str) else calibrated
    return lazy_feed(site, fit, Pipeline(**pipeline), calibrated, horizon, seed).keeping_issues()


def at_lead(feed, lead):
    """Members shaped (cases, members), and the outcomes, as controllers got them."""
    members = np.array([forecast.members[:, lead] for forecast in feed if forecast.steps > lead])
    return members, feed.site.actual("net", lead, len(members))


def is_flat(counts):
    low, high = consistency_bars(int(np.sum(counts)), len(counts), level=1 - 0.005 / len(counts))
    return low <= min(counts) and max(counts) <= high


def autoregressive(rng, shape, lag_one):
    """Stationary standard normal AR(1) paths along the last axis."""
    steps = np.arange(shape[-1])
    return rng.standard_normal(shape) @ np.linalg.cholesky(lag_one ** abs(steps[:, None] - steps)).T


def score_feed(feed):
    scorer = Scorer(feed)
    for issue, stop in feed.issued():
        scorer.add(issue, stop)
    return scorer.scorecard()
