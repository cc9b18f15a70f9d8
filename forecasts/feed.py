"""All the forecasts that a run gets, from a fitted source through the pipeline."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forecasts.calibrations.calibration import Calibration, Correction
from forecasts.error_scaling import scale_errors
from forecasts.forecast import Forecast, Issue, NetEnsemble
from forecasts.numerics.random_streams import stream
from forecasts.parameters import Array, DataError
from forecasts.pipeline import Pipeline
from forecasts.scaling import Bounded, ScaledForecasts
from forecasts.scenarios.copula import Copula, ExponentialCopula, fit_copula
from forecasts.scenarios.distribution import normal_scores, random_ranks
from forecasts.scenarios.resizing import resized_paths, resized_quantiles
from forecasts.site.site import Site
from forecasts.sources.source import Forecaster, Steps
from forecasts.stretch import Stretch

KEPT_BYTES = 16 * 2**20
"""A feed keeps this much of its first issues. Later ones are made again in each run, so memory stays flat."""
COPULA_DAYS = 60
"""A fitted copula learns from the forecasts of this many days before the period."""


@dataclass(frozen=True)
class _Part:
    """The calibrated forecasts of one series."""

    scaled: ScaledForecasts
    correction: Correction | None = None
    keeps_paths: bool = True
    """Whether the correction, if there is one, leaves members what they are."""

    @property
    def paths(self) -> bool:
        return self.scaled.forecaster.paths and self.keeps_paths

    def at(self, index: int) -> Bounded:
        forecast = self.scaled.at(index)
        if self.correction is None:
            return forecast
        members = self.correction.apply(int(self.scaled.issues[index]), forecast.members)
        return forecast.limited(members) if self.keeps_paths else forecast.replaced(members)


@lru_cache(maxsize=16)
def _shuffled(count: int) -> Steps:
    """An order that is all but uncorrelated with the ascending one."""
    orders = np.random.default_rng(count).permuted(np.tile(np.arange(count), (64, 1)), axis=1)
    return orders[np.abs(orders @ (np.arange(count) - (count - 1) / 2)).argmin()]


def _spread_over(forecast: Bounded, count: int, paths: bool, shuffle: bool) -> Array:
    """`count` members with the forecast's mean, or its only one.

    The load's quantiles are shuffled, as load and PV err independently.
    """
    members = forecast.members
    if len(members) == 1:
        return members
    if paths:
        return resized_paths(members, count)
    if len(members) < count:
        members = forecast.limited(resized_quantiles(members, count)).members
    return members[_shuffled(count)] if shuffle else members


@dataclass(frozen=True)
class Feed:
    """Immutable, and shared by all runs with the same site, forecast keys, horizon and seed."""

    site: Site
    parts: tuple[_Part, ...]
    issues: Steps
    horizon: int
    seed: int
    error_scale: float = 1.0
    perfect_steps: int = 0
    copula: Copula | None = None
    daytime_only: bool = False
    """Whether its scores leave out the night."""
    kept: tuple[NetEnsemble, ...] = ()

    @property
    def first(self) -> int:
        """The index of the issue at step 0."""
        return int(np.searchsorted(self.issues, 0))

    def issued(self) -> Iterator[tuple[Issue, int]]:
        """Each issue of the period, with the step at which the next takes over."""
        timeline, first = self.site.timeline, self.first
        starts, paths = self.issues[first:].tolist(), all(part.paths for part in self.parts)
        for count, (start, stop) in enumerate(zip(starts, [*starts[1:], timeline.steps], strict=True)):
            ensemble = self.kept[count] if count < len(self.kept) else self.net_ensemble(first + count)
            yield Issue(start, timeline.minute_at(start), ensemble, self.seed, self.copula, paths), stop

    def __iter__(self) -> Iterator[Forecast]:
        """The forecast for each step of the period."""
        period = self.site.timeline.steps
        net_kw = self.site.actual("net", 0, period)
        for issue, stop in self.issued():
            for now in range(issue.step, stop):
                steps = min(self.horizon, period - now)
                yield Forecast(issue, now, steps, net_kw[now : now + min(self.perfect_steps, steps)].copy())

    def stretches(self, scenarios: int = 0) -> Iterator[Stretch]:
        """The whole period, with each issue's `mean` and `scenarios`, in as few pieces as memory allows."""
        issues, size = [], 0
        for issue, stop in self.issued():
            issues.append(issue)
            size += 8 * len(issue.mean) * (scenarios + len(issue.members))
            if size > KEPT_BYTES or stop == self.site.timeline.steps:
                drawn = [each.scenarios(scenarios).T for each in issues] if scenarios else []
                rows = np.cumsum([0, *(len(each.mean) for each in issues)])
                yield Stretch(
                    np.array([*(each.step for each in issues), stop]),
                    rows,
                    np.concatenate([each.mean for each in issues]),
                    np.ascontiguousarray(np.concatenate(drawn)) if drawn else np.empty((rows[-1], 0)),
                )
                issues, size = [], 0

    def at(self, step: int, earlier: Forecast | None = None) -> Forecast:
        """The forecast for one step. It shares the issue of an earlier one, if that still serves."""
        timeline, index = self.site.timeline, int(self.issues.searchsorted(step, "right")) - 1
        start, count = int(self.issues[index]), index - self.first
        if earlier and earlier.issue.step == start:
            issue = earlier.issue
        else:
            ensemble = self.kept[count] if count < len(self.kept) else self.net_ensemble(index)
            paths = all(part.paths for part in self.parts)
            issue = Issue(start, timeline.minute_at(start), ensemble, self.seed, self.copula, paths)
        steps = min(self.horizon, timeline.steps - step)
        return Forecast(
            issue, step, steps, self.site.actual("net", step, min(self.perfect_steps, steps)).copy()
        )

    def net_ensemble(self, index: int) -> NetEnsemble:
        """Load less PV, member by member, as issued at step `issues[index]`."""
        forecasts = [part.at(index) for part in self.parts]
        count = max(len(forecast.members) for forecast in forecasts)
        now, steps = int(self.issues[index]), forecasts[0].members.shape[1]
        targets = [part.scaled.forecaster.target for part in self.parts]
        if self.error_scale != 1:
            actuals = np.array([self.site.actual(target, now, steps) for target in targets])
            forecasts = scale_errors(forecasts, actuals, self.error_scale)
        net_kw, low_kw, high_kw = np.zeros((count, steps)), np.zeros(steps), np.zeros(steps)
        for part, target, forecast in zip(self.parts, targets, forecasts, strict=True):
            members, low, high = forecast
            sign = -1.0 if target == "pv" else 1.0
            net_kw += sign * _spread_over(forecast, count, part.paths, shuffle=target == "load")
            certain = members.min(axis=0) == members.max(axis=0)
            low_kw += np.where(certain, sign * members[0], min(sign * low, sign * high))
            high_kw += np.where(certain, sign * members[0], max(sign * low, sign * high))
        net_kw.flags.writeable = False
        return NetEnsemble(net_kw, low_kw, high_kw)


def _issue_steps(forecasters: tuple[Forecaster, ...], period: int) -> Steps:
    """Every step at which some forecaster learns something, from when all can forecast; always step 0."""
    updates = np.unique(np.concatenate([[0], *(forecaster.updates for forecaster in forecasters)]))
    earliest = max(forecaster.updates[0] for forecaster in forecasters)
    return updates[(updates >= earliest) & (updates < period)]


def _past_scores(feed: Feed, steps: int) -> Array:
    """Z of the history's calibrated forecasts, shaped (issues, steps).

    It is NaN where the outcome is not known at step 0, or the forecast has no spread.
    """
    timeline = feed.site.timeline
    recent = range(np.searchsorted(feed.issues, -COPULA_DAYS * timeline.per_day), feed.first)
    if not recent:
        raise DataError(
            'forecast.sampling = "fitted_copula" found no forecast before site.start to learn from; '
            'start later, shorten forecast.update, or set forecast.sampling = "copula"'
        )
    scores = np.full((len(recent), steps), np.nan)
    for row, index in zip(scores, recent, strict=True):
        now = int(feed.issues[index])
        ordered = np.sort(feed.net_ensemble(index).members.T[:-now], axis=1)
        actual = feed.site.actual("net", now, len(ordered))
        ties = stream(feed.seed, "copula ties", timeline.minute_at(now)).random(len(actual))
        known = normal_scores(ordered, actual, random_ranks(ordered, actual, ties))
        row[: len(known)] = np.where(ordered[:, 0] < ordered[:, -1], known, np.nan)
    return scores


class Learnt(NamedTuple):
    """What the pipeline learns from past forecasts. It depends on no error scale, and travels between processes."""

    corrections: tuple[Correction | None, ...]
    """One for each forecaster."""
    copula: Copula | None = None
    """None unless it is fitted."""


def learns(pipeline: Pipeline, calibration: Calibration) -> bool:
    """Whether there is anything to learn. At an error scale of 0, nothing of it would be left."""
    wanted = type(calibration) is not Calibration or pipeline.sampling == "fitted_copula"
    return wanted and pipeline.error_scale != 0


def _source_feed(
    site: Site, forecasters: tuple[Forecaster, ...], spread_scale: float, horizon: int, seed: int
) -> Feed:
    """The pipeline up to spread scaling."""
    period = site.timeline.steps
    issues = _issue_steps(forecasters, period)
    lengths = np.minimum(np.append(issues[1:], period) - 1 + horizon, period) - issues
    scaled = (ScaledForecasts(site, each, seed, spread_scale, issues, lengths) for each in forecasters)
    return Feed(site, tuple(_Part(each) for each in scaled), issues, horizon, seed)


def _calibrated(feed: Feed, calibration: Calibration, corrections: tuple[Correction | None, ...]) -> Feed:
    parts = (
        part if correction is None else _Part(part.scaled, correction, calibration.keeps_paths)
        for part, correction in zip(feed.parts, corrections, strict=True)
    )
    return replace(feed, parts=tuple(parts))


def learn(
    site: Site,
    forecasters: tuple[Forecaster, ...],
    pipeline: Pipeline,
    calibration: Calibration,
    horizon: int,
    seed: int,
) -> Learnt:
    """Fit the calibration, and then the copula. Of `pipeline`, only `spread_scale` and `sampling` count."""
    feed = _source_feed(site, forecasters, pipeline.spread_scale, horizon, seed)
    corrections = tuple(
        None if part.scaled.forecaster.exact else calibration.fit(part.scaled) for part in feed.parts
    )
    if pipeline.sampling != "fitted_copula":
        return Learnt(corrections)
    steps = int(feed.parts[0].scaled.lengths.max())
    return Learnt(corrections, fit_copula(_past_scores(_calibrated(feed, calibration, corrections), steps)))


def build_feed(
    site: Site,
    forecasters: tuple[Forecaster, ...],
    pipeline: Pipeline,
    calibration: Calibration,
    horizon: int,
    seed: int,
    learnt: Learnt | None = None,
) -> Feed:
    """`learnt` is what `learn` gives for these arguments, if the caller has it already."""
    if learnt is None and learns(pipeline, calibration):
        learnt = learn(site, forecasters, pipeline, calibration, horizon, seed)
    corrections, copula = learnt or Learnt((None,) * len(forecasters))
    if copula is None and pipeline.sampling != "members":
        copula = ExponentialCopula(pipeline.correlation**site.timeline.hours)
    feed = _source_feed(site, forecasters, pipeline.spread_scale, horizon, seed)
    feed = replace(
        _calibrated(feed, calibration, corrections),
        error_scale=pipeline.error_scale,
        perfect_steps=pipeline.perfect_steps,
        copula=copula,
        daytime_only=pipeline.scored_hours == "daytime",
    )
    kept, size = [], 0
    for issue, _ in feed.issued():
        size += issue.members.nbytes + 2 * issue.ensemble.low_kw.nbytes
        if size > KEPT_BYTES:
            break
        kept.append(issue.ensemble)
    return replace(feed, kept=tuple(kept))
