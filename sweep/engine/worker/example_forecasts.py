"""What `examples/` shows of a run's forecasts: for each column, a value for each step of the period."""

from collections import defaultdict

import numpy as np

from forecasts.feed import Feed
from forecasts.forecast import Issue, NetEnsemble
from forecasts.parameters import Array
from results.store import example_columns as columns

_ISSUES_KEPT = 4


def in_force(feed: Feed) -> dict[str, Array]:
    levels = np.array(list(columns.QUANTILES.values()))
    served = []
    for issue, stop in feed.issued():
        ensemble = NetEnsemble(*(each[..., : stop - issue.step] for each in issue.ensemble))
        served.append(np.vstack([ensemble.quantiles(levels), issue.mean[: stop - issue.step]]))
    return dict(zip([*columns.QUANTILES, columns.MEAN], np.hstack(served), strict=True))


def as_issued(feed: Feed) -> dict[str, Array]:
    """The first few forecasts whose horizons lie a quarter of one apart, so that their times of day differ."""
    timeline = feed.site.timeline
    kept = defaultdict[str, Array](lambda: np.full(timeline.steps, np.nan))
    count = earliest = 0
    for issue, _ in feed.issued():
        if issue.step < earliest:
            continue
        steps = min(feed.horizon, issue.members.shape[1])
        for name, values in _described(issue, timeline.hours).items():
            kept[name][issue.step : issue.step + steps] = values[:steps]
        count, earliest = count + 1, issue.step + steps + steps // 4
        if count == _ISSUES_KEPT:
            break
    return dict(kept)


def _described(issue: Issue, hours: float) -> dict[str, Array]:
    members, wanted = issue.members, len(columns.ISSUED_SCENARIOS)
    scenarios = issue.scenarios(wanted if issue.copula else min(wanted, len(members)))
    quantiles = issue.quantiles(list(columns.ISSUED_QUANTILES.values()))
    return {
        columns.ISSUED_LEAD: hours * np.arange(members.shape[1], dtype=float),
        columns.ISSUED_MEAN: issue.mean,
        columns.ISSUED_STD: members.std(axis=0),
        **dict(zip(columns.ISSUED_RANGE, (members.min(axis=0), members.max(axis=0)), strict=True)),
        **dict(zip(columns.ISSUED_QUANTILES, quantiles, strict=True)),
        **dict(zip(columns.ISSUED_SCENARIOS, scenarios, strict=False)),
    }
