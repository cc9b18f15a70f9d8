"""A site's files, read onto the steps of a study."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from forecasts.parameters import Array
from forecasts.site.measured.dates import on_timeline
from forecasts.site.measured.noon import noon_warnings
from forecasts.site.measured.panel import (
    is_irradiance,
    on_panel,
    panel_of,
    panel_warnings,
    place_of,
    place_warnings,
)
from forecasts.site.measured.readings import Reading
from forecasts.site.measured.summary import gap_warnings, summary
from forecasts.site.pv_power import pv_power_kw
from forecasts.site.reading.series import Series
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.reading.times.instants import OWN_OFFSETS
from forecasts.site.spec import SiteSpec
from forecasts.site.sun import Panel
from forecasts.site.timeline import Timeline

Reader = Callable[[str, SeriesFile, str, str], Reading]
"""Reads a series, from its name, its file, the site's time zone and the unit."""


@dataclass(frozen=True)
class Measurements:
    timeline: Timeline
    """Its history is what load and PV both cover without a long gap."""
    series: dict[str, Array] = field(default_factory=dict)
    """As in `Site.series`."""
    pv_peak_kw: float | None = None
    summaries: list[dict[str, str]] = field(default_factory=list)
    """How each series was read: one row of text for `gridsweep plan`, by heading."""
    warnings: list[str] = field(default_factory=list)
    place: tuple[float | None, float | None] = (None, None)
    """The latitude and longitude that the study or a weather file gives."""
    pv_panel: Panel | None = None


def _on_steps(spec: SiteSpec, read: dict[str, Series], timeline: Timeline) -> dict[str, Array]:
    first, count = 60 * timeline.minute_at(-timeline.history), timeline.history + timeline.steps
    values: dict[str, Array] = {}
    for name in sorted(read, key=lambda name: name != "temperature"):  # PV may need the temperature
        means = values[name] = read[name].means(first, 60 * timeline.minutes, count)
        if (file := spec.files.get(name)) is None:  # the temperature of the PV's weather file
            continue
        if file.peak_kw is not None and is_irradiance(read[name]):
            means = pv_power_kw(means, file.peak_kw, values.get("temperature"), file.losses or 0.0)
        values[name] = means * file.scale + file.offset
    if spec.load is not None and spec.load.net:
        values.setdefault("pv", np.maximum(-values["load"], 0.0))
        values["load"] = values["load"] + values["pv"]
    return values


def _noon_warnings(spec: SiteSpec, pv: Reading, timeline: Timeline) -> list[str]:
    if pv.weather is None:
        return noon_warnings(pv.series, spec, timeline)
    # A weather file states its own zone and place, so no key of the study would mend them.
    at_its_place = spec.model_copy(update={"longitude": pv.weather.longitude})
    return noon_warnings(replace(pv.series, zone=OWN_OFFSETS), at_its_place, timeline)


def read_measurements(spec: SiteSpec, reader: Reader, history_days: int) -> Measurements:
    read = {name: reader(name, file, spec.timezone, spec.unit_of(name)) for name, file in spec.files.items()}
    if spec.pv and spec.temperature is None and (air := read["pv"].air):
        read["temperature"] = air
    weather = next((own.weather for own in read.values() if own.weather), None)
    panel = panel_of(spec, read["pv"]) if spec.pv else None
    timeline, read, warnings = on_timeline(spec, read, history_days)
    series = {name: own.series for name, own in read.items()}
    if spec.pv:
        series["pv"] = on_panel(spec, read["pv"], panel, timeline)
        warnings += panel_warnings(spec, read["pv"], panel) + _noon_warnings(spec, read["pv"], timeline)
    values = _on_steps(spec, series, timeline)
    warnings += place_warnings(spec, weather) if weather else []
    for name, own in read.items():
        warnings += own.series.warnings + gap_warnings(name, own.series, timeline)
    netted = spec.load and (spec.load.subtract or spec.load.subtract_where) and not spec.load.net
    if netted and spec.pv and values["load"].min() < 0:
        warnings.append(
            "site.load is negative at times; if it was metered net of site.pv, set net = true on it"
        )
    return Measurements(
        timeline,
        values,
        spec.pv.peak_kw * abs(spec.pv.scale) if spec.pv and spec.pv.peak_kw else None,
        [summary(name, own, values[name], timeline, panel) for name, own in read.items()],
        list(dict.fromkeys(warnings)),
        place_of(spec, weather),
        panel,
    )
