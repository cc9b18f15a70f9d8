"""The case without predictions of Schmitt, Rodemann and Adamy."""

from dataclasses import dataclass

import numpy as np

from forecasts.parameters import Array
from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.pv_source import PvSource
from forecasts.sources.source import Forecaster, Inputs


class NoForecast(PvSource):
    """No PV is expected."""

    def member_count(self, timeline: Timeline) -> int | None:
        return self.load_source.member_count(timeline) if self.load == "file" else None

    def may_pair_unevenly(self) -> bool:
        return False

    def fit_pv(self, site: Site, horizon: int, inputs: Inputs) -> Forecaster:
        return _Darkness(target="pv", updates=self.updates(site.timeline, history_days=0))


@dataclass(frozen=True, kw_only=True)
class _Darkness(Forecaster):
    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        return np.zeros((1, steps))
