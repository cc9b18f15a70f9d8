"""The PV that an archive's irradiance falls on: the site's, but for what the archive's own keys say."""

from typing import NamedTuple

from forecasts.parameters import DataError
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.site import Site
from forecasts.site.sun import Panel
from forecasts.sources.archive.archive_file import ArchiveFile


class Installation(NamedTuple):
    peak_kw: float
    losses: float
    panel: Panel | None
    """None if the irradiance is taken as it is."""


def installation_of(spec: ArchiveFile, site: Site) -> Installation | None:
    """None if the archive holds power."""
    if unit_of(spec.unit or "kW").quantity != "irradiance":
        return None
    if (peak_kw := spec.peak_kw or site.pv_peak_kw) is None:
        raise DataError(f"{spec.unit} is irradiance; set {spec.key}.peak_kw, the PV's rated power")
    tilt, azimuth = site.pv_panel or (None, None)
    tilt, azimuth = (
        tilt if spec.tilt is None else spec.tilt,
        azimuth if spec.azimuth is None else spec.azimuth,
    )
    losses = site.pv_losses if spec.losses is None else spec.losses
    if tilt is None and azimuth is not None:
        raise DataError(f"{spec.key}.azimuth needs {spec.key}.tilt, the panel's degrees from the horizontal")
    if not tilt:
        return Installation(peak_kw, losses, None)
    if site.latitude is None or site.longitude is None:
        raise DataError(f"{spec.key}.tilt needs the sun's path; set site.latitude and site.longitude")
    return Installation(peak_kw, losses, Panel.at(site.latitude, tilt, azimuth))
