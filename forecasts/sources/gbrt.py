"""Deciles of net load from gradient-boosted trees (van der Meer and co-authors, section 2.2.1).

No forecast depends on the run's seed, so all are made when the source is fitted, and the trees are dropped.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from forecasts.parameters import Array
from forecasts.scenarios.distribution import DECILES
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.ensemble import SyntheticEnsemble
from forecasts.sources.models import boosted_quantiles
from forecasts.sources.models.tree_features import TreeFeatures, WeatherRuns
from forecasts.sources.models.trees.boosting import Settings
from forecasts.sources.source import Forecaster, Inputs, Source
from forecasts.sources.trained import TrainedSource

_ISSUES_AT_ONCE = 256


class Gbrt(TrainedSource):
    """Gradient-boosted quantiles of net load, from its past and a weather forecast."""

    training_days: int = Field(default=150, ge=7)
    """How many past days a model learns from; fewer while the history is shorter."""
    refit_days: int = Field(default=30, ge=1)
    """How often the model is trained again, counted from the start of the period."""
    weather: Literal["none", "file", "ensemble"] = "none"
    """The weather forecast that the trees read: none, the archive in `forecast.file`, or the synthetic
    ensemble, which is made from the truth."""
    file: ArchiveFile | None = None
    """The archive and its layout, for `weather = "file"`."""
    trees: int = Field(default=100, ge=1, le=10_000)
    """Boosting rounds for each quantile."""
    leaves: int = Field(default=8, ge=2, le=1024)
    """Leaves of each tree."""
    learning_rate: float = Field(default=0.08, gt=0, le=1)
    """The weight of each new tree."""
    search: bool = False
    """Whether to try half and double `leaves` and `learning_rate` too, and keep those of least CRPS."""

    @model_validator(mode="after")
    def _has_its_file(self) -> Self:
        if self.weather == "file" and self.file is None:
            raise ValueError('weather = "file" needs an archive; add a [forecast.file] table')
        return self

    def inert_keys(self) -> set[str]:
        return set() if self.weather == "file" else {"file"}

    def member_count(self, timeline: Timeline) -> int:
        return 0

    def read(self, site: Site, folder: Path) -> Inputs:
        return self._weather_source().read(site, folder) if self.weather == "file" else Inputs()

    def fit(self, site: Site, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
        timeline, terms = site.timeline, tuple(self.terms(site.timeline))
        history, updates = timeline.history, self.updates(timeline)
        longest_served = int(np.diff(updates, append=timeline.steps).max())
        reach = min(longest_served - 1 + horizon, timeline.steps - int(updates[0]))
        features = self.features(site, reach, inputs)
        settings = Settings(self.trees, self.leaves, self.learning_rate)
        deciles = np.empty((len(updates), reach, len(DECILES)), dtype=np.float32)
        for term in terms:
            window = history + term.trained_from, history + term.first
            if self.search and term is terms[0]:
                settings = boosted_quantiles.search(features, *window, reach, settings)
            model = boosted_quantiles.fit_trees(features, *window, reach, settings)
            served = np.arange(*np.searchsorted(updates, [term.first, term.stop]))
            for batch in np.split(served, range(_ISSUES_AT_ONCE, len(served), _ISSUES_AT_ONCE)):
                # Leads past the end of the period are never asked for; they repeat the last that is.
                leads = np.minimum(np.arange(reach), timeline.steps - 1 - updates[batch, None])
                issued = np.repeat(history + updates[batch], reach)
                deciles[batch] = model.predict(features, issued, leads.ravel()).reshape(len(batch), reach, -1)
        return (_Deciles(target="net", updates=updates, paths=False, deciles=deciles),)

    def features(self, site: Site, reach: int, inputs: Inputs) -> TreeFeatures:
        """What the trees read, for the leads below `reach`."""
        timeline = site.timeline
        times = timeline.times(-timeline.history, timeline.steps)
        hour, weekday = np.asarray(times.hour + times.minute / 60), np.asarray(times.day_of_week, dtype=float)
        weather = None if self.weather == "none" else self._weather_runs(site, reach, inputs)
        return TreeFeatures(site.whole("net"), timeline.per_day, hour, weekday, weather)

    def _weather_source(self) -> Source:
        if self.weather == "ensemble" or self.file is None:
            return SyntheticEnsemble(load="perfect")
        from forecasts.sources.archived import Archive

        return Archive(file=self.file, load="perfect")

    def _weather_runs(self, site: Site, reach: int, inputs: Inputs) -> WeatherRuns:
        timeline = site.timeline
        target = self.file.target if self.file and self.weather == "file" else "pv"
        forecaster = next(
            each for each in self._weather_source().fit(site, reach, inputs) if each.target == target
        )
        issues = forecaster.updates[forecaster.updates < timeline.steps]
        lengths = np.minimum(np.append(issues[1:], timeline.steps) - 1 + reach, timeline.steps) - issues
        runs = (
            forecaster.predict(site, now, steps, site.seed)
            for now, steps in zip(issues.tolist(), lengths.tolist(), strict=True)
        )
        values = np.concatenate([np.column_stack([run.mean(axis=0), run.std(axis=0)]) for run in runs])
        return WeatherRuns(timeline.history + issues, lengths.cumsum() - lengths, values)


@dataclass(frozen=True, kw_only=True)
class _Deciles(Forecaster):
    deciles: np.ndarray
    """Shaped (updates, leads, 9)."""

    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        issue = np.searchsorted(self.updates, now, side="right") - 1
        return self.deciles[issue, now - self.updates[issue] :][:steps].T.astype(float)
