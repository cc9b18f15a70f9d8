"""Gradient-boosted quantiles of net load for 96 lead times, against the way of van der Meer and co-authors.

Both sides learn nine deciles from 150 days of 15-minute data, and forecast the next 30 days every six hours.
The data are those of aew_site_a.csv (February to June 2019, then July) where GRIDSWEEP_SHARED names the folder
of public data, and a synthetic site otherwise.

Ours is the whole fit of `forecast.source = "gbrt"` with its defaults: two trainings, one of them for the
hindcasts that calibrations need, and every forecast. The baseline is one scikit-learn GradientBoostingRegressor
with its defaults for each lead and quantile, on the same features and every step of the training data. It is run
for 6 of the 96 leads, evenly spaced from the first to the last, and its CPU time is multiplied by 16. The CRPS is
that of the sorted deciles at those leads. So that it rests on enough cases, it is taken, outside the timing, on
forecasts issued every hour.
"""

import os
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingRegressor

from benchmarks.timing import Figure, Ratio, cpu_seconds
from forecasts import verification
from forecasts.scenarios.distribution import DECILES
from forecasts.site.site import Site
from forecasts.site.synthetic.site import synthesise
from forecasts.site.synthetic.sizing import Sizing
from forecasts.site.timeline import Timeline
from forecasts.sources.gbrt import Gbrt
from forecasts.sources.source import Inputs

LEADS = 96
SAMPLED_LEADS = [0, 19, 38, 57, 76, 95]
TIMELINE = Timeline.from_midnight(date(2019, 7, 1), "Europe/Zurich", "15min", days=30, history_days=150)
FIRST_MEASURED = pd.Timestamp("2018-12-31 22:45", tz="UTC")


def _site() -> tuple[Site, str]:
    file = Path(os.environ.get("GRIDSWEEP_SHARED", "")) / "data" / "aew_site_a.csv"
    if not file.exists():
        return synthesise(Sizing(), TIMELINE, None, None, seed=0), "synthetic"
    start = (TIMELINE.times(-TIMELINE.history, 0)[0] - FIRST_MEASURED) // pd.Timedelta("15min")
    rows = pd.read_csv(file).iloc[start : start + TIMELINE.history + TIMELINE.steps]
    series = {"load": rows["Overall_Consumption_Calc_kW"].to_numpy(), "pv": rows["Generation_kW"].to_numpy()}
    return Site(TIMELINE, series), "measured"


def _papers_way(site: Site, issues: np.ndarray) -> tuple[np.ndarray, float]:
    """Deciles shaped (issues, sampled leads, 9), and the CPU time that six-hourly forecasts take."""
    features, history = Gbrt().features(site, LEADS, Inputs()), TIMELINE.history
    deciles, seconds = np.empty((len(issues), len(SAMPLED_LEADS), len(DECILES))), 0.0
    for column, lead in enumerate(SAMPLED_LEADS):
        # The first days lack their lags, which these trees cannot do without.
        past = np.arange(7 * TIMELINE.per_day, history - lead)
        known, coming = (features.table(at, np.full_like(at, lead))[:, 1:] for at in (past, history + issues))
        for row, level in enumerate(DECILES):
            started = time.process_time()
            trees = GradientBoostingRegressor(loss="quantile", alpha=level, random_state=0)
            trees.fit(known, features.series[past + lead]).predict(coming[::6])
            seconds += time.process_time() - started
            deciles[:, column, row] = trees.predict(coming)
    return np.sort(deciles), seconds


def measure() -> Iterator[Ratio | Figure]:
    site, kind = _site()
    our_seconds = cpu_seconds(lambda: Gbrt().fit(site, LEADS, Inputs()), repeats=1)

    issues = np.arange(0, TIMELINE.steps - LEADS, 4)
    (hourly,) = Gbrt(update="1h").fit(site, LEADS, Inputs())
    ours = np.array([hourly.predict(site, now, LEADS, 0).T[SAMPLED_LEADS] for now in issues.tolist()])
    theirs, seconds = _papers_way(site, issues)
    actual = site.actual("net", 0, TIMELINE.steps)[issues[:, None] + SAMPLED_LEADS]
    our_crps, their_crps = (
        verification.crps(deciles.reshape(actual.size, -1), actual.ravel()) for deciles in (ours, theirs)
    )
    yield Ratio(
        f"`gbrt`: fit and predict 96 leads on five months of {kind} data",
        "scikit-learn for each lead and quantile, from 6 leads",
        our_seconds,
        seconds * LEADS / len(SAMPLED_LEADS),
        at_least=20,
    )
    yield Figure("`gbrt`: CRPS as a share of that baseline's", 100 * our_crps / their_crps, "%", at_most=103)
