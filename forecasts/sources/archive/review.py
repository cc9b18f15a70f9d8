"""An archive held against the site at planning: what it covers, and whether its size is plausible."""

from pathlib import Path

import numpy as np

from forecasts.parameters import Array, DataError, minutes_in
from forecasts.site.reading.intervals import runs_of, spelled
from forecasts.site.reading.notation.units import unit_of
from forecasts.site.reading.notation.zones import shown
from forecasts.site.site import Site
from forecasts.site.sun import Panel
from forecasts.site.timeline import Timeline
from forecasts.site.transposition import means_on_panel_wm2
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.installation import installation_of
from forecasts.sources.archive.reader import read_runs
from forecasts.sources.archive.runs import Runs
from forecasts.sources.source import Inputs

FAR_OFF = 5.0
"""The forecasts' mean may be this many times the measured one, or this many times less."""
NEAR_FACTOR = 1.25
"""A ratio of the two means within this factor of the interval's hours suggests that kWh and kW were mixed up."""
SHIFT_MINUTES = 45
SHIFT_DAYS = 7
"""Over this many days, forecast and measured PV should be centred on the same time of day."""
OFFSET_LEADS, OFFSET_CASES, OFFSET_ERROR = 20, 150, 0.95
"""With so many leads and measured intervals, an error that falls to this share when forecasts are moved by one
interval suggests a wrong first lead. Short leads do not count: they follow the last measurement."""


def _hours_ahead(runs: Runs, timeline: Timeline) -> Array:
    """For each step of the period, how far the runs that are usable at its start reach; 0 if they miss it."""
    starts = timeline.origin + timeline.minutes * np.arange(timeline.steps)
    furthest = np.maximum.accumulate(np.append(0, runs.ends))[np.searchsorted(runs.usable, starts, "right")]
    # A row serves the steps that start within it once it is usable.
    bounds = (np.maximum(runs.starts, runs.usable), runs.ends)
    firsts, stops = (np.searchsorted(starts, bound) for bound in bounds)
    serving = firsts < stops
    opened, closed = (np.bincount(own[serving], minlength=timeline.steps + 1) for own in (firsts, stops))
    return np.where(np.cumsum(opened - closed)[:-1] > 0, (furthest - starts) / 60, 0.0)


def _coverage_warnings(
    path: Path, spec: ArchiveFile, everything: Runs, ahead: Array, timeline: Timeline
) -> list[str]:
    def at(minute: int) -> str:
        return shown(60 * minute, timeline.timezone)

    firsts, stops = runs_of(ahead == 0)
    if not firsts.size:
        return []
    worst = int(np.argmax(stops - firsts))
    start, end = timeline.minute_at(int(firsts[worst])), timeline.minute_at(int(stops[worst]))
    problem = f"{path}: no usable run covers {at(start)} to {at(end)}"
    if end - start > minutes_in(spec.max_gap) or not ahead.any():
        extent = f"{at(int(everything.starts.min()))} to {at(int(everything.ends.max()))}"
        raise DataError(
            f"{problem}, and the archive forecasts {extent}; change site.start, site.end or site.days, check "
            f"{spec.key}.delay, or raise {spec.key}.max_gap ({spec.max_gap}) to let climatology stand in"
        )
    return [f"{problem}; climatology stands in for {np.sum(ahead == 0)} steps of the period in all"]


def _paired(runs: Runs, site: Site, target: str, panel: Panel | None) -> tuple[Array, Array, Array]:
    """For each interval that was measured: its middle, the first run's mean, and the measured mean."""
    timeline, measured_kw = site.timeline, site.whole(target)
    edges = timeline.minute_at(-timeline.history) + timeline.minutes * np.arange(len(measured_kw) + 1)
    rows = np.flatnonzero((runs.starts >= edges[0]) & (runs.ends <= edges[-1]))
    rows = rows[np.unique(runs.starts[rows], return_index=True)[1]]
    starts, ends = runs.starts[rows], runs.ends[rows]
    totals = np.interp([starts, ends], edges, np.append(0.0, np.cumsum(measured_kw)) * timeline.minutes)
    forecast = runs.values[rows].mean(axis=1)
    if panel and rows.size:
        assert site.latitude is not None and site.longitude is not None
        forecast = means_on_panel_wm2(
            panel, (site.latitude, site.longitude), 60 * starts, 60 * ends, ghi=forecast
        )
    return (starts + ends) / 2, forecast, (totals[1] - totals[0]) / (ends - starts)


def _offset_warnings(
    path: Path, spec: ArchiveFile, runs: Runs, forecast_kw: Array, measured_kw: Array
) -> list[str]:
    """A warning if the longest leads fit the neighbouring interval better than their own."""
    width = int((runs.ends - runs.starts).max())
    if len(measured_kw) < OFFSET_CASES or (runs.ends - runs.usable).max() < OFFSET_LEADS * width:
        return []
    before, own, after = (
        np.abs(forecast_kw[1:-1] - measured_kw[first:][: len(measured_kw) - 2]).mean() for first in range(3)
    )
    if min(before, after) >= OFFSET_ERROR * own:
        return []
    return [
        f"{path}: its forecasts fit the measurements better {spelled(60 * width)} "
        f"{'earlier' if before < after else 'later'} (a mean error of {min(before, after):,.2f} kW against "
        f"{own:,.2f} kW); check {spec.key}.first_lead, and `label` of both"
    ]


def _site_warnings(
    path: Path, spec: ArchiveFile, runs: Runs, site: Site, factor: float, panel: Panel | None
) -> list[str]:
    warnings, timeline = [], site.timeline
    coarsest = int((runs.ends - runs.starts).max())
    if spec.target == "pv" and coarsest > timeline.minutes and None in (site.latitude, site.longitude):
        warnings.append(
            f"{path}: its means over {spelled(60 * coarsest)} are held flat; give site.latitude and "
            "site.longitude to spread them along the clear-sky curve"
        )
    middles, forecast, measured = _paired(runs, site, spec.target, panel)
    if not middles.size:
        return warnings
    forecast_kw, measured_kw = np.abs(forecast * factor + spec.offset).mean(), np.abs(measured).mean()
    means = (
        f"forecasts {forecast_kw:,.2f} kW on average, but the site's {spec.target} is {measured_kw:,.2f} kW"
    )
    # Energy read as power is too small by the interval's hours, and power read as energy too large.
    mistaken = (coarsest / 60) ** (-1 if unit_of(spec.unit or "kW").summed else 1)
    if not measured_kw / FAR_OFF <= forecast_kw <= measured_kw * FAR_OFF:
        others = ", .scale, .peak_kw and .target" if spec.key == ArchiveFile.key else " and .scale"
        warnings.append(f"{path}: {means}; check {spec.key}.unit{others}")
    elif not 30 < coarsest < 120 and (
        measured_kw / NEAR_FACTOR < forecast_kw / mistaken < measured_kw * NEAR_FACTOR
    ):
        warnings.append(
            f"{path}: {means}, as if energy in {spelled(60 * coarsest)} and power were mixed up; "
            f"check {spec.key}.unit and the site's"
        )
    elif spec.target == "pv" and np.ptp(middles) >= SHIFT_DAYS * 1440 and coarsest <= 360:
        phases = np.exp(2j * np.pi * middles / 1440)
        late = np.angle((phases @ forecast) * np.conj(phases @ measured)) * 1440 / (2 * np.pi)
        if abs(late) > max(SHIFT_MINUTES, coarsest / 2):
            warnings.append(
                f"{path}: its days peak {abs(late) / 60:.1f}h {'after' if late > 0 else 'before'} those of "
                "site.pv; check `label` and `timezone` of both"
            )
    if spec.lead_columns:
        warnings += _offset_warnings(path, spec, runs, forecast * factor + spec.offset, measured)
    return warnings


def read_archive(spec: ArchiveFile, site: Site, folder: Path) -> Inputs:
    """The runs that bear on the site's history and period, as `Inputs.data`."""
    path, timeline, factor = spec.path(folder), site.timeline, spec.scale
    try:
        installation = installation_of(spec, site)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    panel = installation.panel if installation else None
    if installation:
        factor *= installation.peak_kw / 1000 * (1 - installation.losses)
    position = None if site.latitude is None or site.longitude is None else (site.latitude, site.longitude)
    try:
        everything, names, warnings, leads = read_runs(spec, folder, timeline.timezone, position)
    except DataError as error:  # both archives may be in one file
        raise DataError(f"{error} (in [{spec.key}])") from None
    if not len(everything.usable):
        raise DataError(f"{path}: no row has all its quantiles; name only those that the file gives")
    first, last = timeline.minute_at(-timeline.history), timeline.minute_at(timeline.steps - 1)
    relevant = (everything.ends > np.maximum(first, everything.usable)) & (everything.usable <= last)
    runs = everything.where(relevant & (everything.ends > everything.starts))
    ahead = _hours_ahead(runs, timeline)
    warnings += _coverage_warnings(path, spec, everything, ahead, timeline)
    if runs.usable[0] > timeline.origin:
        raise DataError(
            f"{path}: the first run is usable at {shown(60 * runs.usable[0], timeline.timezone)}, after the "
            f"period starts; move site.start later, or check {spec.key}.delay"
        )
    warnings += _site_warnings(path, spec, runs, site, factor, panel)

    issues, count = np.unique(runs.usable), len(names)
    spacings = np.diff(issues)
    missing = int(np.sum(np.round(spacings / np.median(spacings)).clip(1) - 1)) if spacings.size else 0
    kind = "quantiles" if spec.holds_quantiles else "members" if count > 1 else "member"
    extent = (everything.starts.min(), everything.ends.max())
    listing = ", ".join(names if count < 4 else [names[0], "…", names[-1]])
    contents = [leads] * bool(leads) + [f"{count} {kind} ({listing})"] * (count > 1 or not leads)
    summary = {
        "series": f"{spec.target} forecast",
        "file": f"{path.name}: {len(issues)} runs of {' and '.join(contents)}"
        + f", on {panel}" * bool(panel),
        "period": " to ".join(shown(60 * int(minute), timeline.timezone) for minute in extent),
        "step": ", ".join(spelled(60 * width) for width in np.unique(runs.ends - runs.starts)[:4]),
        "energy": "",
        "range": f"{ahead.min():.0f}h to {ahead.max():.0f}h ahead, then climatology",
        "gaps": f"missing runs: {missing}" if missing else "none",
    }
    history_days = float(timeline.origin - runs.usable[0]) / 1440
    return Inputs(runs, runs.digest(), [summary], list(dict.fromkeys(warnings)), history_days, count)
