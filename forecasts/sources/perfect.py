"""The truth as a forecast: an instrument that shows what a controller does with no error."""

from dataclasses import dataclass
from typing import ClassVar

from forecasts.parameters import Array
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.source import Forecaster, Source, Target


class Perfect(Source):
    """What will really happen."""

    tells_the_truth: ClassVar[bool] = True

    def least_history_days(self) -> int:
        return 0

    def member_count(self, timeline: Timeline) -> int:
        return 1

    def forecaster_of(self, target: Target, site: Site) -> Forecaster:
        return _Truth(target=target, updates=self.updates(site.timeline), exact=True)


@dataclass(frozen=True, kw_only=True)
class _Truth(Forecaster):
    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        return site.actual(self.target, now, steps)[None, :]
