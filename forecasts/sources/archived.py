"""`forecast.source = "file"`: an archive of forecasts as they were issued."""

from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.series import ArchivedSeries
from forecasts.sources.pv_source import LOAD_SOURCES, PvSource
from forecasts.sources.source import Forecaster, Inputs, Source


class Archive(PvSource):
    """Forecasts that were really issued, read from a file."""

    file: ArchiveFile
    """The archive and its layout."""
    pv: Literal["climatology", "perfect", "persistence"] = "climatology"
    """How PV is forecast beside an archive of load."""

    @model_validator(mode="after")
    def _one_archive_of_load(self) -> Self:
        if self.load == "file" and self.file.target != "pv":
            raise ValueError(
                f'load = "file" goes beside an archive of PV, but forecast.file.target is "{self.file.target}"; '
                "change one of them"
            )
        return self

    def inert_keys(self) -> set[str]:
        if self.file.target == "pv":
            return super().inert_keys() | {"pv"} | ({"update"} if self.load == "file" else set())
        of_load = {"load", "load_members", "load_file"}
        return of_load | ({"pv", "update"} if self.file.target == "net" else set())

    @property
    def partner(self) -> Source | None:
        """The source of the series that the archive leaves out."""
        if self.file.target == "net":
            return None
        return self.load_source if self.file.target == "pv" else LOAD_SOURCES[self.pv](update=self.update)

    def least_history_days(self) -> int:
        return self.partner.least_history_days() if self.partner else 0

    def member_count(self, timeline: Timeline) -> int | None:
        if self.file.holds_quantiles:
            return 0
        return self.partner.member_count(timeline) if self.partner else 1

    def may_pair_unevenly(self) -> bool:
        if self.file.target == "pv":
            return super().may_pair_unevenly()
        return self.file.target == "load" and self.pv == "climatology"

    def read_pv(self, site: Site, folder: Path) -> Inputs:
        return ArchivedSeries(file=self.file).read(site, folder)

    def fit_pv(self, site: Site, horizon: int, inputs: Inputs) -> Forecaster:
        return ArchivedSeries(file=self.file).fit(site, horizon, inputs)[0]

    def fit(self, site: Site, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
        if self.file.target == "pv":
            return super().fit(site, horizon, inputs)
        archived = ArchivedSeries(file=self.file).fit(site, horizon, inputs)
        return (*archived, self.partner.forecaster_of("pv", site)) if self.partner else archived
