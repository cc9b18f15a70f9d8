"""What an archive says at each step.

Each moment takes its values from the latest usable run that covers it, so an older run stands in for a
missing one and for the first leads that a new one lacks. Where no usable run reaches, the measured past stands
in, as climatology. Runs are overlaid on cells, which divide both the steps and the archive's intervals.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasts.parameters import Array
from forecasts.scenarios.resizing import resized_paths
from forecasts.site.pv_power import pv_power_kw
from forecasts.site.reading.table import Integers
from forecasts.site.site import Site
from forecasts.site.sun import Sun, clear_sky, sun_at
from forecasts.site.timeline import Timeline
from forecasts.site.transposition import LONGEST_MINUTES, NIGHT_WM2, on_panel_wm2
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.installation import Installation, installation_of
from forecasts.sources.archive.runs import Runs
from forecasts.sources.climatology import replay
from forecasts.sources.source import Forecaster, Steps

CLIMATOLOGY_DAYS = 30
_SKY_MINUTES = 15


def update_steps(runs: Runs, timeline: Timeline) -> Steps:
    """The first step at whose start each run is usable; runs from before the history count at its start."""
    steps = -((timeline.origin - runs.usable) // timeline.minutes)
    return np.unique(np.maximum(steps, -timeline.history))


def _sky_wm2(site: Site, first: int, stop: int, cell: int, irradiance: bool) -> Array:
    """The mean clear-sky irradiance in each cell between two times: horizontal, or for power on a panel."""
    assert site.latitude is not None and site.longitude is not None
    fine = math.gcd(cell, _SKY_MINUTES)
    timeline = Timeline(first, fine, (stop - first) // fine, 0, "UTC")
    sky = clear_sky(timeline, site.latitude, site.longitude, site.pv_panel)
    curve = sky.horizontal_wm2 if irradiance else sky.tilted_wm2
    return curve.reshape(-1, cell // fine).mean(axis=1) + NIGHT_WM2


def _means(shape: Array, firsts: Integers, stops: Integers) -> Array:
    """The mean of each span of cells. Many runs share a span, which is summed once."""
    distinct, places = np.unique(firsts * (len(shape) + 1) + stops, return_inverse=True)
    bounds = np.column_stack(np.divmod(distinct, len(shape) + 1))
    sums = np.add.reduceat(np.append(shape, 0.0), bounds.ravel())[::2]
    return (sums / np.diff(bounds).ravel())[places]


@dataclass(frozen=True, kw_only=True)
class ArchiveForecaster(Forecaster):
    spec: ArchiveFile
    runs: Runs
    installation: Installation | None
    """Set if the values are irradiance."""
    sun: Sun | None
    """At the middle of each cell, if the irradiance is transposed."""
    origin: int
    """When the first cell starts, in minutes since 1970 UTC."""
    cell: int
    """The length of a cell, in minutes."""
    reach: int
    """The most minutes that any run looks ahead."""
    shape: Array
    """Each cell's weight within an interval."""
    mean_shape: Array | None
    """For each row, the mean weight of its cells; None if all weigh the same."""

    @classmethod
    def of(cls, spec: ArchiveFile, runs: Runs, site: Site) -> Self:
        timeline = site.timeline
        edges = (np.gcd.reduce(own - timeline.origin) for own in (runs.starts, runs.ends))
        cell = math.gcd(timeline.minutes, *edges)
        first, stop = int(runs.starts.min()), int(runs.ends.max())
        installation, sun = installation_of(spec, site), None
        if installation and installation.panel:
            assert site.latitude is not None and site.longitude is not None
            cell = math.gcd(cell, LONGEST_MINUTES)
            sun = sun_at(60 * (np.arange(first, stop, cell) + cell / 2), site.latitude, site.longitude)
        shape, mean_shape = np.ones((stop - first) // cell), None
        located = site.latitude is not None and site.longitude is not None
        if spec.target == "pv" and located and (runs.ends - runs.starts).max() > cell:
            shape = _sky_wm2(site, first, stop, cell, irradiance=installation is not None)
            mean_shape = _means(shape, (runs.starts - first) // cell, (runs.ends - first) // cell)
        return cls(
            target=spec.target,
            updates=update_steps(runs, timeline),
            paths=not spec.holds_quantiles,
            spec=spec,
            runs=runs,
            installation=installation,
            sun=sun,
            origin=first,
            cell=cell,
            reach=int((runs.ends - runs.usable).max()),
            shape=shape,
            mean_shape=mean_shape,
        )

    def _latest_rows(self, minute: int, cells: int) -> Integers:
        """For each cell from a time on, the row of the latest run usable then that covers it, or -1."""
        runs = self.runs
        oldest, stop = np.searchsorted(runs.usable, [minute - self.reach, minute], "right")
        if oldest < stop:
            # The newest run mostly covers all that any does, which spares overlaying the many before it.
            newest = np.searchsorted(runs.usable, runs.usable[stop - 1])
            latest = self._overlaid(np.arange(newest, stop), minute, cells)
            if (latest[: max(runs.ends[oldest:stop].max() - minute, 0) // self.cell] >= 0).all():
                return latest
        return self._overlaid(np.arange(oldest, stop), minute, cells)

    def _overlaid(self, rows: Integers, minute: int, cells: int) -> Integers:
        runs = self.runs
        firsts, stops = (
            np.clip((edges[rows] - minute) // self.cell, 0, cells) for edges in (runs.starts, runs.ends)
        )
        counts = stops - firsts
        covered = np.arange(counts.sum()) + np.repeat(stops - np.cumsum(counts), counts)
        latest = np.full(cells, -1)
        np.maximum.at(latest, covered, np.repeat(rows, counts))
        return latest

    def _air_c(self, site: Site, now: int, steps: int, rows: Integers) -> Array:
        """The archive's temperature or, if the site measures one, that of the last 24 hours again."""
        air_c, per_day = self.runs.air_c[rows], site.timeline.per_day
        if "temperature" in site.series and len(past_c := site.past("temperature", now)) >= per_day:
            yesterday_c = np.repeat(replay(past_c, steps, per_day, 1)[0], len(rows) // steps)
            return np.where(np.isnan(air_c), yesterday_c, air_c)
        return air_c

    def _stand_in(self, site: Site, now: int, members: Array, missing: Integers) -> None:
        """Fill the steps that no usable run covers."""
        count, steps = members.shape
        past_kw, per_day = site.past(self.target, now), site.timeline.per_day
        if len(past_kw) < per_day:  # no day has been measured yet: the forecast repeats itself
            for step in missing:
                members[:, step] = (
                    members[:, step - per_day if step >= per_day else step - 1] if step else 0.0
                )
            return
        days = replay(past_kw, steps, per_day, CLIMATOLOGY_DAYS)[:, missing]
        if count == 1:
            members[:, missing] = days.mean(axis=0)
        elif self.paths:
            members[:, missing] = resized_paths(days, count)
        else:
            members[:, missing] = np.quantile(days, np.arange(1, count + 1) / (count + 1), axis=0)

    def predict(self, site: Site, now: int, steps: int, seed: int) -> Array:
        minute, per_step = site.timeline.minute_at(now), site.timeline.minutes // self.cell
        rows = self._latest_rows(minute, steps * per_step)
        weights = np.where(rows < 0, 0.0, 1.0)
        cells = (minute - self.origin) // self.cell + np.arange(len(rows))
        if self.mean_shape is not None:
            weights *= self.shape.take(cells, mode="clip") / self.mean_shape[rows]
        values = self.runs.values[rows].T * weights
        if self.installation is not None:
            peak_kw, losses, panel = self.installation
            if panel and self.sun:
                values = on_panel_wm2(panel, self.sun.take(cells), values)
                # A panel that faces away from the sun gets less from a clearer sky, so quantiles may cross.
                values = values if self.paths else np.sort(values, axis=0)
            values = pv_power_kw(values, peak_kw, self._air_c(site, now, steps, rows), losses)
        members = (
            values.reshape(len(values), steps, per_step).mean(axis=2) * self.spec.scale + self.spec.offset
        )
        missing = np.flatnonzero((rows < 0).reshape(steps, per_step).any(axis=1))
        if missing.size:
            self._stand_in(site, now, members, missing)
        return members
