"""What every forecast source offers.

A source holds the study's keys. Fitting it gives one forecaster for net load, or one each for load and PV.
"""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from forecasts.parameters import Array, Duration, Parameters
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline

Target = Literal["load", "pv", "net"]
Steps = NDArray[np.int64]


@dataclass(frozen=True, kw_only=True)
class Forecaster(ABC):
    """A fitted model of one series. It is shared by all seeds and travels between processes."""

    target: Target
    updates: Steps
    """The steps at which it learns something new, ascending. The first is at most 0; those in the history
    give the past forecasts that calibrations learn from."""
    paths: bool = True
    """Whether a member is a path through time. If not, members are the quantiles at i / (members + 1)."""
    exact: bool = False
    """Whether it tells the truth, so that there is nothing to calibrate."""

    @abstractmethod
    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        """What is known when step `now` starts of the next `steps`, in kW, shaped (members, steps).

        `now` is at least the first update and may lie between two.
        """


@dataclass(frozen=True)
class Inputs:
    """What a source read from its own files."""

    data: Any = None
    digest: str = ""
    """A hash of `data`; runs are redone when it changes."""
    summaries: list[dict[str, str]] = field(default_factory=list)
    """As in `Measurements`."""
    warnings: list[str] = field(default_factory=list)
    history_days: float | None = None
    """How long before the period its own forecasts start, if they come from a file."""
    members: int = 1
    """How many paths the file holds."""
    parts: dict[str, "Inputs"] = field(default_factory=dict)
    """If it joins several files: each one's own, without `data`, by the study key of its table."""

    def by_key(self) -> dict[str, "Inputs"]:
        return self.parts or {"forecast.file": self}

    @staticmethod
    def joined(parts: dict[str, "Inputs"]) -> "Inputs":
        """Several as one, whose `data` lists theirs."""
        each = parts.values()
        return Inputs(
            [own.data for own in each],
            hashlib.sha256(repr([own.digest for own in each]).encode()).hexdigest(),
            [summary for own in each for summary in own.summaries],
            [warning for own in each for warning in own.warnings],
            min((own.history_days for own in each if own.history_days is not None), default=None),
            max(own.members for own in each),
            {key: replace(own, data=None) for key, own in parts.items()},
        )

    def separated(self) -> list["Inputs"]:
        """Those that were `joined`."""
        return [replace(own, data=data) for own, data in zip(self.parts.values(), self.data, strict=True)]


class Source(Parameters):
    """A source of forecasts. The simplest kind defines `predict`, which serves load and PV alike."""

    tells_the_truth: ClassVar[bool] = False
    """Whether all its forecasters are `exact`."""

    update: Duration = "6h"
    """How often a new forecast is issued, counted from the start of the period."""

    def least_history_days(self) -> int:
        """The history without which it cannot issue a first forecast."""
        return 1

    def member_count(self, timeline: Timeline) -> int | None:
        """How many paths it issues, unless its `Inputs` hold more; 0 for quantiles, and None if unknown."""
        return None

    def may_pair_unevenly(self) -> bool:
        """Whether load and PV may both have several members, and not as many as each other."""
        return False

    def read(self, site: Site, folder: Path) -> Inputs:
        """Read its files and check that it suits the site. This runs at planning; it raises `DataError`."""
        return Inputs()

    def fit(self, site: Site, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
        """Learn from the history, for controllers that look `horizon` steps ahead of any step."""
        return self.forecaster_of("load", site), self.forecaster_of("pv", site)

    def forecaster_of(self, target: Target, site: Site) -> Forecaster:
        return _FromPast(target=target, updates=self.updates(site.timeline), source=self)

    def predict(self, past_kw: Array, steps: int, steps_per_day: int) -> Array:
        """The next `steps` values of a series from all its past ones, shaped (steps,) or (members, steps)."""
        raise NotImplementedError(
            f"{type(self).__name__} needs a predict(self, past_kw, steps, steps_per_day)"
        )

    def updates(self, timeline: Timeline, history_days: int | None = None) -> Steps:
        """Evenly spaced issue steps, from as early as leaves `history_days` (by default the least) before."""
        days = self.least_history_days() if history_days is None else history_days
        interval = timeline.steps_in(self.update)
        spare = max(timeline.history - days * timeline.per_day, 0)
        return np.arange(-(spare // interval) * interval, timeline.steps, interval)


@dataclass(frozen=True, kw_only=True)
class _FromPast(Forecaster):
    source: Source

    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        members = self.source.predict(site.past(self.target, now), steps, site.timeline.per_day)
        return np.atleast_2d(np.asarray(members, dtype=float))
