"""One archive, as the source of the one series that it forecasts."""

from pathlib import Path

from forecasts.site.site import Site
from forecasts.site.timeline import Timeline
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.forecaster import ArchiveForecaster
from forecasts.sources.source import Forecaster, Inputs, Source


class ArchivedSeries(Source):
    file: ArchiveFile

    def least_history_days(self) -> int:
        return 0

    def member_count(self, timeline: Timeline) -> int:
        return 0 if self.file.holds_quantiles else 1

    def read(self, site: Site, folder: Path) -> Inputs:
        from forecasts.sources.archive.review import read_archive

        return read_archive(self.file, site, folder)

    def fit(self, site: Site, horizon: int, inputs: Inputs) -> tuple[Forecaster, ...]:
        return (ArchiveForecaster.of(self.file, inputs.data, site),)
