"""Sources that forecast PV alone, and the load forecasts that go beside them."""

from abc import ABC, abstractmethod
from typing import Literal

from pydantic import Field

from forecasts.site.site import Site
from forecasts.sources.climatology import Climatology, Persistence
from forecasts.sources.perfect import Perfect
from forecasts.sources.regression import LoadRegression
from forecasts.sources.source import Forecaster, Inputs, Source

LOAD_SOURCES: dict[str, type[Source]] = {
    "climatology": Climatology,
    "perfect": Perfect,
    "persistence": Persistence,
}


class PvSource(Source, ABC):
    load: Literal["climatology", "perfect", "persistence", "regression"] = "climatology"
    """How load is forecast beside the PV."""
    load_members: int = Field(default=50, ge=1, le=10_000)
    """The size of the load ensemble of `load = "regression"`."""

    def inert_keys(self) -> set[str]:
        return set() if self.load == "regression" else {"load_members"}

    @property
    def load_source(self) -> Source:
        if self.load == "regression":
            return LoadRegression(update=self.update, members=self.load_members)
        return LOAD_SOURCES[self.load](update=self.update)

    def least_history_days(self) -> int:
        return self.load_source.least_history_days()

    def may_pair_unevenly(self) -> bool:
        return self.load in ("climatology", "regression")

    def fit(self, site: Site, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
        return self.load_source.forecaster_of("load", site), self.fit_pv(site, horizon, inputs)

    @abstractmethod
    def fit_pv(self, site: Site, horizon: int, inputs: Inputs) -> Forecaster:
        """Like `fit`, for PV alone."""
