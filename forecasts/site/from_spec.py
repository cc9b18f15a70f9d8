"""From a `[site]` table to a site: files are read where they are, and the rest is built anywhere."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from forecasts.site.fleet.templates import for_site
from forecasts.site.measured.measurements import Measurements, Reader, read_measurements
from forecasts.site.measured.readings import Reading, read_file
from forecasts.site.period import DEFAULT_START, clock_change_warnings, stated_start, timeline_from
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.site import Site
from forecasts.site.spec import SERIES, SiteSpec

SYNTHETIC_HISTORY_DAYS = 60
MEASURED_HISTORY_DAYS = 366


def series_reader(folder: Path) -> Reader:
    """It keeps the last few series, as windows share them all, and a fleet's sites their prices."""
    recent: dict[str, Reading] = {}

    def read(name: str, file: SeriesFile, zone: str, unit: str) -> Reading:
        key = repr((name, file, zone, unit))
        recent[key] = recent.pop(key) if key in recent else read_file(name, file, folder, zone, unit)
        if len(recent) > len(SERIES):
            del recent[next(iter(recent))]
        return recent[key]

    return read


def read_site(spec: SiteSpec, folder: Path, reader: Reader | None = None) -> Measurements:
    """Read the site's files, whose paths are relative to `folder`, onto the steps of the study."""
    history_days = spec.history_days
    if history_days is None:
        history_days = SYNTHETIC_HISTORY_DAYS if spec.is_synthetic else MEASURED_HISTORY_DAYS
    if spec.files:
        return read_measurements(for_site(spec, spec.name), reader or series_reader(folder), history_days)
    start = stated_start(spec) or DEFAULT_START
    timeline = timeline_from(start, spec, history_days)
    return Measurements(
        timeline, place=(spec.latitude, spec.longitude), warnings=clock_change_warnings(start, spec, timeline)
    )


def build_site(spec: SiteSpec, measurements: Measurements, seed: int) -> Site:
    """The measured series, completed by synthetic ones if neither load nor PV is measured."""
    timeline = measurements.timeline
    if spec.is_synthetic:
        from forecasts.site.synthetic.site import synthesise

        site = synthesise(spec.synthetic, timeline, *measurements.place, seed)
        return replace(site, series=site.series | measurements.series)
    nothing = np.zeros(timeline.history + timeline.steps)
    series = {"load": nothing, "pv": nothing} | measurements.series
    return Site(
        timeline,
        series,
        *measurements.place,
        measurements.pv_peak_kw,
        pv_panel=measurements.pv_panel,
        pv_losses=(spec.pv and spec.pv.losses) or 0.0,
    )
