"""Sources that forecast PV alone, and the load forecasts that go beside them."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from forecasts.site.site import Site
from forecasts.sources.archive.archive_file import ArchiveFile, LoadArchiveFile
from forecasts.sources.archive.series import ArchivedSeries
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
    effective_if: ClassVar[dict[str, str]] = {"load_file": 'forecast.load = "file", beside a forecast of PV'}

    load: Literal["climatology", "perfect", "persistence", "regression", "file"] = "climatology"
    """How load is forecast beside the PV."""
    load_members: int = Field(default=50, ge=1, le=10_000)
    """The size of the load ensemble of `load = "regression"`."""
    load_file: LoadArchiveFile | None = None
    """The archive of `load = "file"`: a table with the keys of `forecast.file`, whose `target` is load."""

    @model_validator(mode="after")
    def _has_its_load_file(self) -> Self:
        if self.load == "file" and self.load_file is None:
            raise ValueError('load = "file" needs an archive; add a [forecast.load_file] table')
        if self.load == "file" and type(self).read is not PvSource.read:
            raise ValueError(
                f'{type(self).__name__}.read would leave load = "file" unread; rename it read_pv'
            )
        return self

    def inert_keys(self) -> set[str]:
        needs = {"load_members": "regression", "load_file": "file"}
        return {key for key, load in needs.items() if self.load != load}

    @property
    def load_source(self) -> Source:
        if self.load == "file" and self.load_file is not None:
            return ArchivedSeries(file=self.load_file)
        if self.load == "regression":
            return LoadRegression(update=self.update, members=self.load_members)
        return LOAD_SOURCES[self.load](update=self.update)

    def least_history_days(self) -> int:
        return self.load_source.least_history_days()

    def may_pair_unevenly(self) -> bool:
        return self.load in ("climatology", "regression")

    def read(self, site: Site, folder: Path) -> Inputs:
        pv = self.read_pv(site, folder)
        if self.load != "file":
            return pv
        return Inputs.joined({ArchiveFile.key: pv, LoadArchiveFile.key: self.load_source.read(site, folder)})

    def read_pv(self, site: Site, folder: Path) -> Inputs:
        """Like `read`, for PV alone."""
        return Inputs()

    def fit(self, site: Site, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
        if self.load != "file":
            return self.load_source.forecaster_of("load", site), self.fit_pv(site, horizon, inputs)
        pv, load = inputs.separated()
        return *self.load_source.fit(site, horizon, load), self.fit_pv(site, horizon, pv)

    @abstractmethod
    def fit_pv(self, site: Site, horizon: int, inputs: Inputs) -> Forecaster:
        """Like `fit`, for PV alone."""
