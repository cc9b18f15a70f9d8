"""Where a measured site is, how its panel stands, and the irradiance on that panel."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from forecasts.parameters import DataError
from forecasts.site.measured.readings import Reading
from forecasts.site.reading.formats.weather import Weather
from forecasts.site.reading.intervals import Intervals
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.reading.notation.zones import zone_of
from forecasts.site.reading.series import Series
from forecasts.site.spec import SiteSpec
from forecasts.site.sun import Panel
from forecasts.site.timeline import Timeline
from forecasts.site.transposition import means_on_panel_wm2

FAR_DEGREES = 1.0
"""A weather file from further away than this is more likely another site's."""
FAR_HOURS = 3.5
"""No zone's standard time is further than this from the sun's."""


def is_irradiance(series: Series) -> bool:
    return unit_of(series.unit).quantity == "irradiance"


def place_of(spec: SiteSpec, weather: Weather | None) -> tuple[float | None, float | None]:
    """The site's latitude and longitude: the study's, or else the weather file's."""
    if weather is None:
        return spec.latitude, spec.longitude
    return (
        weather.latitude if spec.latitude is None else spec.latitude,
        weather.longitude if spec.longitude is None else spec.longitude,
    )


def _is_on_a_panel(pv: Reading) -> bool:
    return pv.weather is not None and "poa_global" in pv.weather.columns and "ghi" not in pv.weather.columns


def panel_of(spec: SiteSpec, pv: Reading) -> Panel | None:
    """None if nothing says how it stands."""
    assert spec.pv is not None
    path, (latitude, longitude) = pv.series.table.path, place_of(spec, pv.weather)
    if spec.pv.losses is not None and not is_irradiance(pv.series):
        raise DataError(
            f'{path}: is read as power, which has its losses in it; set site.pv.unit = "W/m2" if it is irradiance, '
            "or else remove site.pv.losses"
        )
    own = pv.weather.panel if pv.weather else None
    if spec.pv.tilt is None:
        return own
    if latitude is None or longitude is None:
        raise DataError("site.pv.tilt needs the sun's path; set site.latitude and site.longitude")
    panel = Panel.at(latitude, spec.pv.tilt, spec.pv.azimuth)
    if _is_on_a_panel(pv) and panel != own:
        raise DataError(
            f"{path}: its irradiance is already that on {own or 'a tracking panel'}; remove site.pv.tilt and "
            ".azimuth, or download the file with a slope of 0"
        )
    return panel


def on_panel(spec: SiteSpec, pv: Reading, panel: Panel | None, timeline: Timeline) -> Series:
    """The PV's series, transposed over the history and the period if it is horizontal irradiance."""
    series = pv.series
    if panel is None or not panel.tilt or not is_irradiance(series) or _is_on_a_panel(pv):
        return series
    # A weather file's irradiance goes with the sun at its own place.
    latitude, longitude = (pv.weather.latitude, pv.weather.longitude) if pv.weather else place_of(spec, None)
    assert latitude is not None and longitude is not None
    first, stop = (60 * timeline.minute_at(step) for step in (-timeline.history, timeline.steps))
    edges = np.unique(np.concatenate([column.intervals.edges for column in series.columns]))
    edges = edges[np.searchsorted(edges, first, "right") - 1 : np.searchsorted(edges, stop) + 1]
    sources = [np.searchsorted(own.intervals.edges, edges[:-1], "right") - 1 for own in series.columns]
    values = [own.sign * own.intervals.values[at] for own, at in zip(series.columns, sources, strict=True)]
    parts = dict(zip(pv.parts, values, strict=True)) if pv.parts else {"ghi": np.sum(values, axis=0)}
    means_wm2 = means_on_panel_wm2(panel, (latitude, longitude), edges[:-1], edges[1:], **parts)
    column = series.columns[0]
    intervals = Intervals(edges, means_wm2, column.intervals.rows[sources[0]])
    return replace(series, columns=[replace(column, sign=1.0, intervals=intervals)])


def panel_warnings(spec: SiteSpec, pv: Reading, panel: Panel | None) -> list[str]:
    assert spec.pv is not None
    warnings, latitude = [], place_of(spec, pv.weather)[0]
    if spec.pv.tilt is not None and not is_irradiance(pv.series):
        warnings.append(
            'site.pv is read as power, so its tilt acts only on forecasts; if it is irradiance, set unit = "W/m2"'
        )
    if panel and panel.tilt and latitude and np.cos(np.radians(panel.azimuth)) * latitude > 20:
        warnings.append(
            f"site.pv.azimuth = {panel.azimuth:g} faces away from the equator; 0 is north, and 180 south"
        )
    if is_irradiance(pv.series) and (pv.weather or panel) and spec.pv.losses is None and spec.pv.scale == 1:
        warnings.append(
            "site.pv has no losses in wiring, inverter, dirt or reflection; set site.pv.losses, such as 0.14, or 0"
        )
    return warnings


def place_warnings(spec: SiteSpec, weather: Weather) -> list[str]:
    """If the site's coordinates or its zone do not suit the weather file's place."""
    warnings, (latitude, longitude) = [], place_of(spec, weather)
    assert latitude is not None and longitude is not None
    place = f"{weather.table.path}: is the weather at {weather.latitude:g}, {weather.longitude:g}"
    if max(abs(latitude - weather.latitude), abs(longitude - weather.longitude)) > FAR_DEGREES:
        warnings.append(
            f"{place}, but the site is at {latitude:g}, {longitude:g}; check site.latitude and site.longitude"
        )
    offset = zone_of(spec.timezone).utcoffset(datetime(2020, 1, 15))
    apart_hours = abs(
        ((offset.total_seconds() / 3600 if offset else 0) - weather.longitude / 15 + 12) % 24 - 12
    )
    unstated = "timezone" not in spec.model_fields_set and (weather.zone != "UTC" or apart_hours > 0.5)
    if unstated or apart_hours > FAR_HOURS:
        warnings.append(
            f"{place}, but the site's days, tariff and other files follow {spec.timezone}; set site.timezone to "
            "the zone of that place"
        )
    return warnings
