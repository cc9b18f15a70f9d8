"""The nodes that workers compute. They read no file and write none, and an error comes back as a value."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from controllers import Controller
from controllers.fitting import Fitted
from forecasts.calibrations.calibration import Calibration
from forecasts.feed import Feed, Learnt, lazy_feed
from forecasts.pipeline import Pipeline
from forecasts.scorecard import Scorecard, Scorer
from forecasts.site.from_spec import build_site
from forecasts.site.measured.measurements import Measurements
from forecasts.site.site import Site
from forecasts.site.spec import SiteSpec
from forecasts.sources.perfect import Perfect
from forecasts.sources.source import Forecaster, Inputs, Source
from plants import Plant
from sweep.closed_loop import simulate
from sweep.engine.worker.failures import Failure
from sweep.engine.worker.supervisor import Limits, run_supervised


def compute_node(function: Callable[..., Any], *arguments: Any) -> Any:
    """A node's value, or the failure of it or of what it depends on."""
    for argument in arguments:
        if isinstance(argument, Failure):
            return argument
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        return Failure.of(error)


def fit_source(site: Site, source: Source, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
    return source.fit(site, horizon, inputs)


class ScoredFeed(NamedTuple):
    feed: Feed
    scorecard: Scorecard


def kept_bytes(value: Any) -> int:
    """The memory that a node's value holds in issued forecasts, or in what a controller has learnt."""
    if isinstance(value, Fitted):
        return len(value.pickled)
    return value.feed.kept_bytes if isinstance(value, ScoredFeed) else 0


def issue_forecasts(
    site: Site,
    forecasters: tuple[Forecaster, ...],
    pipeline: Pipeline,
    calibration: Calibration,
    horizon: int,
    seed: int,
    learnt: Learnt | None,
) -> ScoredFeed:
    feed = lazy_feed(site, forecasters, pipeline, calibration, horizon, seed, learnt)
    scorer = Scorer(feed)
    feed = feed.keeping_issues(observe=scorer.add)
    return ScoredFeed(feed, scorer.scorecard())


def rehearse(
    spec: SiteSpec, measurements: Measurements, seed: int, plant: Plant, controller: Controller
) -> None:
    """Compile a controller on two steps of perfect forecasts, while other workers make the real ones."""
    site = build_site(spec, measurements, seed)  # its own, so that it need wait for no other task
    site = replace(site, timeline=replace(site.timeline, steps=min(site.timeline.steps, 2)))
    horizon = controller.forecast_steps(plant, site.timeline)
    forecasters = Perfect().fit(site, horizon, Inputs())
    simulate(site, plant, controller, lazy_feed(site, forecasters, Pipeline(), Calibration(), horizon, 0), 0)


def node_task(limits: Limits | None, function: Callable[..., Any], *arguments: Any) -> Any:
    """With `limits`, the work is done in a supervised process."""
    if limits is None:
        return compute_node(function, *arguments)
    [value] = run_supervised(compute_node, [function], arguments, limits)
    return value
