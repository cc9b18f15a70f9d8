"""Small sites and single runs, with no study file."""

from datetime import date
from pathlib import Path

import numpy as np

from forecasts.calibrations.calibration import Calibration
from forecasts.feed import lazy_feed
from forecasts.pipeline import Pipeline
from forecasts.site.from_spec import build_site, read_site
from forecasts.site.site import Site
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline
from forecasts.sources.ensemble import SyntheticEnsemble
from sweep.closed_loop import simulate


def synthetic_site(plant, seed=0, **keys):
    """The synthetic site that a study would give this plant."""
    table = {"synthetic": {}}
    for key, value in plant.defaults.items():
        section, *path = key.split(".")
        if section == "site":
            (table["synthetic"] if len(path) == 2 else table)[path[-1]] = value
    spec = SiteSpec(**table | {"days": 2, "history_days": 10} | keys)
    return build_site(spec, read_site(spec, Path()), seed)


def site_of(load, pv, minutes=60, **series):
    """A site with no history, from plain lists."""
    origin = Timeline.from_midnight(date(2025, 4, 1), "UTC", "1h", 1, 0).origin
    arrays = {
        name: np.array(values, dtype=float) for name, values in {"load": load, "pv": pv, **series}.items()
    }
    return Site(Timeline(origin, minutes, len(load), 0, "UTC"), arrays)


def feed_for(site, plant, controller, source=None, calibration=None, seed=0, **pipeline):
    if not controller.uses_forecast:
        return None
    source, horizon = source or SyntheticEnsemble(), controller.forecast_steps(plant, site.timeline)
    forecasters = source.fit(site, horizon, source.read(site, Path()))
    return lazy_feed(
        site, forecasters, Pipeline(**pipeline), calibration or Calibration(), horizon, seed
    ).keeping_issues()


def run_once(site, plant, controller, source=None, calibration=None, seed=0, **pipeline):
    """The accounts of one run."""
    feed = feed_for(site, plant, controller, source, calibration, seed, **pipeline)
    return simulate(site, plant, controller, feed, seed)
