"""All the forecasts that a run gets, from a fitted source through the pipeline."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from uuid import UUID, uuid4

import numpy as np

from forecasts.calibrations.calibration import Calibration, Correction
from forecasts.forecast import Forecast, Issue, NetEnsemble
from forecasts.issuing import CalibratedForecasts, Stack, issue_stacks
from forecasts.numerics.random_streams import stream
from forecasts.parameters import Array, DataError
from forecasts.pipeline import Pipeline
from forecasts.scaling import ScaledForecasts
from forecasts.scenarios import recent_paths
from forecasts.scenarios.copula import Copula, ExponentialCopula, fit_copula
from forecasts.scenarios.distribution import normal_scores, random_ranks
from forecasts.site.site import Site
from forecasts.sources.source import Forecaster, Steps
from forecasts.stretch import Stretch, joined_means

KEPT_BYTES = 80 * 2**20
"""A feed keeps this much of its first issues: a year of quarter-hours with 50 members, issued every 6 hours.
Later ones are made again in each run that needs their members, so memory stays flat."""
KEPT_MEAN_BYTES = 32 * 2**20
"""Likewise for their means, of which this holds over 20 such years."""
STRETCH_BYTES = 16 * 2**20
"""A stretch has no more of scenarios, unless one issue does."""
COPULA_DAYS = 60
"""A fitted copula learns from the forecasts of this many days before the period."""


@dataclass(frozen=True)
class Feed:
    """Immutable, and shared by all runs with the same site, forecast keys, horizon and seed."""

    site: Site
    parts: tuple[CalibratedForecasts, ...]
    issues: Steps
    horizon: int
    seed: int
    error_scale: float = 1.0
    perfect_steps: int = 0
    copula: Copula | None = None
    daytime_only: bool = False
    """Whether its scores leave out the night."""
    kept: tuple[Stack, ...] = ()
    kept_means: Stretch | None = None
    id: UUID = field(default_factory=uuid4, init=False, compare=False)
    """The same in every copy that is unpickled, so that a worker finds what it drew for an earlier batch."""

    @property
    def first(self) -> int:
        """The index of the issue at step 0."""
        return int(np.searchsorted(self.issues, 0))

    @property
    def kept_bytes(self) -> int:
        return sum(each.nbytes for each in (*self.kept, *(self.kept_means or ())))

    def issued(self) -> Iterator[tuple[Issue, int]]:
        """Each issue of the period, with the step at which the next takes over."""
        for stack in self._stacks():
            for place, stop in enumerate(stack.starts[1:].tolist()):
                yield self._issue_of(stack, place, self.id), stop

    def __iter__(self) -> Iterator[Forecast]:
        """The forecast for each step of the period."""
        period = self.site.timeline.steps
        net_kw = self.site.actual("net", 0, period)
        for issue, stop in self.issued():
            for now in range(issue.step, stop):
                steps = min(self.horizon, period - now)
                yield Forecast(issue, now, steps, net_kw[now : now + min(self.perfect_steps, steps)].copy())

    def at(self, step: int, earlier: Forecast | None = None) -> Forecast:
        """The forecast for one step. It shares the issue of an earlier one, if that still serves."""
        index = int(self.issues.searchsorted(step, "right")) - 1
        if earlier and earlier.issue.step == self.issues[index]:
            issue = earlier.issue
        else:
            past = bisect_right(self.kept, step, key=lambda stack: stack.starts[-1])
            made = issue_stacks(self.parts, self.error_scale, range(index, index + 1))
            stack = self.kept[past] if past < len(self.kept) else next(made)
            issue = self._issue_of(stack, int(stack.starts.searchsorted(step, "right")) - 1, self.id)
        steps = min(self.horizon, self.site.timeline.steps - step)
        measured_kw = self.site.actual("net", step, min(self.perfect_steps, steps)).copy()
        return Forecast(issue, step, steps, measured_kw)

    def stretches(self, scenarios: int = 0) -> Iterator[Stretch]:
        """The whole period in consecutive pieces, with each issue's `mean` and `scenarios`."""
        if scenarios or self.kept_means is None:
            stacks = self._stacks()
        else:
            yield self.kept_means.read_only()
            stacks = self._made_from(self.kept_means.starts[-1])
        for stack in stacks:
            issue_bytes = 8 * max(scenarios, 1) * stack.ensemble.members.shape[2]
            for piece in stack.split(max(STRETCH_BYTES // issue_bytes, 1)):
                yield self._stretch_of(piece, scenarios)

    def keeping_issues(self, observe: Callable[[Issue, int], None] | None = None) -> "Feed":
        """The same feed, with as much kept as may be. `observe` gets all that `issued` gives, as it is made."""
        kept, means, size, mean_size = [], [], 0, 0
        for stack in self._stacks():
            size, mean_size = size + stack.nbytes, mean_size + stack.ensemble.low_kw.nbytes
            if size > KEPT_BYTES / 4:
                recent_paths.forget()  # a worker has no room for both, and for the feed's copy in the object store
            if size <= KEPT_BYTES:
                kept.append(stack)
            if mean_size <= KEPT_MEAN_BYTES:
                means.append(self._stretch_of(stack, 0))
            elif observe is None:
                break
            if observe:
                for place, stop in enumerate(stack.starts[1:].tolist()):
                    observe(self._issue_of(stack, place, None), stop)
        return replace(self, kept=tuple(kept), kept_means=joined_means(means) if means else None)

    def _stacks(self) -> Iterator[Stack]:
        yield from self.kept
        yield from self._made_from(self.kept[-1].starts[-1] if self.kept else 0)

    def _made_from(self, step: int) -> Iterator[Stack]:
        if indices := range(np.searchsorted(self.issues, step), len(self.issues)):
            yield from issue_stacks(self.parts, self.error_scale, indices)

    def _issue_of(self, stack: Stack, place: int, feed_id: UUID | None) -> Issue:
        start, paths = int(stack.starts[place]), all(part.paths for part in self.parts)
        ensemble = NetEnsemble(*[each[place] for each in stack.ensemble])
        for array in ensemble:
            array.flags.writeable = False
        minute = self.site.timeline.minute_at(start)
        issue = Issue(start, minute, ensemble, self.seed, self.copula, paths)
        object.__setattr__(issue, "feed_id", feed_id)
        return issue

    def _stretch_of(self, stack: Stack, scenarios: int) -> Stretch:
        (starts, ensemble), timeline = stack, self.site.timeline
        issues, members, steps = ensemble.members.shape
        if (kept := self.kept_means) and starts[-1] <= kept.starts[-1]:
            first = kept.rows[kept.starts.searchsorted(starts[0])]
            mean_kw = kept.mean_kw[first : first + issues * steps]
        else:
            mean_kw = (np.add.reduce(ensemble.members, axis=1) / members).ravel()
        scenarios_kw = np.empty((len(mean_kw), 0))
        if scenarios:
            minutes = timeline.origin + starts[:-1] * timeline.minutes
            paths = ensemble.scenarios(scenarios, self.copula, self.seed, minutes, self.id)
            scenarios_kw = paths.mT.reshape(len(mean_kw), -1)
        return Stretch(starts, steps * np.arange(issues + 1), mean_kw, scenarios_kw).read_only()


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
    scores = []
    for starts, ensemble in issue_stacks(feed.parts, feed.error_scale, recent):
        ordered = np.array(ensemble.members.mT, order="C")
        ordered.sort()
        reach = ordered.shape[1]
        valid = starts[:-1, None] + np.arange(reach)
        actual = feed.site.past("net", 0).take(timeline.history + valid, mode="clip")
        minutes = map(timeline.minute_at, starts[:-1].tolist())
        ties = np.array([stream(feed.seed, "copula ties", minute).random(reach) for minute in minutes])
        known = (valid < 0) & (ordered[..., 0] < ordered[..., -1])
        rows = np.where(known, normal_scores(ordered, actual, random_ranks(ordered, actual, ties)), np.nan)
        scores.append(np.pad(rows, ((0, 0), (0, steps - reach)), constant_values=np.nan))
    return np.concatenate(scores)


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
    return Feed(site, tuple(CalibratedForecasts(each) for each in scaled), issues, horizon, seed)


def _calibrated(feed: Feed, calibration: Calibration, corrections: tuple[Correction | None, ...]) -> Feed:
    parts = (
        part if correction is None else CalibratedForecasts(part.scaled, correction, calibration.keeps_paths)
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


def lazy_feed(
    site: Site,
    forecasters: tuple[Forecaster, ...],
    pipeline: Pipeline,
    calibration: Calibration,
    horizon: int,
    seed: int,
    learnt: Learnt | None = None,
) -> Feed:
    """A feed that keeps no issue yet. `learnt` is what `learn` gives for these arguments, if the caller has it."""
    if learnt is None and learns(pipeline, calibration):
        learnt = learn(site, forecasters, pipeline, calibration, horizon, seed)
    corrections, copula = learnt or Learnt((None,) * len(forecasters))
    if copula is None and pipeline.sampling != "members":
        copula = ExponentialCopula(pipeline.correlation**site.timeline.hours)
    feed = _source_feed(site, forecasters, pipeline.spread_scale, horizon, seed)
    return replace(
        _calibrated(feed, calibration, corrections),
        error_scale=pipeline.error_scale,
        perfect_steps=pipeline.perfect_steps,
        copula=copula,
        daytime_only=pipeline.scored_hours == "daytime",
    )
