"""A site's files, read onto the steps of a study."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from forecasts.parameters import Array
from forecasts.site.measured.coverage import last_start, over_period, with_history
from forecasts.site.measured.noon import noon_warnings
from forecasts.site.period import clock_change_warnings, stated_start, timeline_from
from forecasts.site.reading.instants import shown
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.pv_power import pv_power_kw
from forecasts.site.reading.series import Series
from forecasts.site.reading.series_file import SeriesFile
from forecasts.site.reading.units import unit_of
from forecasts.site.spec import SiteSpec
from forecasts.site.timeline import Timeline

Reader = Callable[[SeriesFile, str, str], Series]
"""Gives the series of a file, from the site's time zone and the unit."""

_SHOWN_UNITS = {
    "load": "kW",
    "pv": "kW",
    "temperature": "°C",
    "buy_price": "per kWh",
    "sell_price": "per kWh",
}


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


def _on_steps(spec: SiteSpec, read: dict[str, Series], timeline: Timeline) -> dict[str, Array]:
    first, count = 60 * timeline.minute_at(-timeline.history), timeline.history + timeline.steps
    values: dict[str, Array] = {}
    for name in sorted(read, key=lambda name: name != "temperature"):  # PV may need the temperature
        file, means = spec.files[name], read[name].means(first, 60 * timeline.minutes, count)
        if file.peak_kw is not None and unit_of(read[name].unit).quantity == "irradiance":
            means = pv_power_kw(means, file.peak_kw, values.get("temperature"))
        values[name] = means * file.scale + file.offset
    if spec.load is not None and spec.load.net:
        values.setdefault("pv", np.maximum(-values["load"], 0.0))
        values["load"] = values["load"] + values["pv"]
    return values


def _mended(series: Series, timeline: Timeline) -> tuple[int, int, int]:
    """How many gaps were filled in the history and the period, the longest's length, and its start."""
    gaps = np.unique(np.concatenate([column.mended for column in series.columns]), axis=0)
    first, stop = (60 * timeline.minute_at(step) for step in (-timeline.history, timeline.steps))
    gaps = gaps[(gaps[:, 1] > first) & (gaps[:, 0] < stop)]
    start, end = max(gaps.tolist(), key=lambda gap: gap[1] - gap[0], default=(0, 0))
    return len(gaps), end - start, start


def _summary(name: str, series: Series, values: Array, timeline: Timeline) -> dict[str, str]:
    period, zone = values[timeline.history :], timeline.timezone
    count, longest, _ = _mended(series, timeline)
    resets = sum(column.resets for column in series.columns)
    gaps = f"{count} filled, up to {spelled(longest)}" if count else "none"
    columns = " ".join(f"{'+' if column.sign > 0 else '-'} {column.name}" for column in series.columns)
    return {
        "series": name,
        "file": f"{series.table.path.name}: {columns[2:]} ({series.unit}, {series.zone})",
        "period": " to ".join(shown(time, zone) for time in series.extent),
        "step": ", ".join(map(spelled, series.columns[0].steps)),
        "energy": f"{period.sum() * timeline.hours:,.1f} kWh" if _SHOWN_UNITS[name] == "kW" else "",
        "range": f"{period.min():.4g} to {period.max():.4g} {_SHOWN_UNITS[name]}",
        "gaps": gaps + (f"; register resets: {resets}" if resets else ""),
    }


def _gap_warnings(name: str, series: Series, timeline: Timeline) -> list[str]:
    count, longest, start = _mended(series, timeline)
    if not count:
        return []
    return [
        f"{series.table.path}: filled {count} gap{'s' * (count > 1)} in site.{name}; the longest is "
        f"{spelled(longest)} from {shown(start, timeline.timezone)}"
    ]


def read_measurements(spec: SiteSpec, reader: Reader, history_days: int) -> Measurements:
    read = {name: reader(file, spec.timezone, spec.unit_of(name)) for name, file in spec.files.items()}
    start = stated_start(spec) or last_start(spec, read)
    timeline = timeline_from(start, spec, history_days)
    read = {name: over_period(name, series, spec, timeline) for name, series in read.items()}
    timeline, warnings = with_history(timeline, read, spec)
    warnings += clock_change_warnings(start, spec, timeline)
    warnings += noon_warnings(read["pv"], spec, timeline) if spec.pv else []
    values = _on_steps(spec, read, timeline)
    for name, series in read.items():
        warnings += series.warnings + _gap_warnings(name, series, timeline)
    netted = spec.load and (spec.load.subtract or spec.load.subtract_where) and not spec.load.net
    if netted and spec.pv and values["load"].min() < 0:
        warnings.append(
            "site.load is negative at times; if it was metered net of site.pv, set net = true on it"
        )
    return Measurements(
        timeline,
        values,
        spec.pv.peak_kw * abs(spec.pv.scale) if spec.pv and spec.pv.peak_kw else None,
        [_summary(name, series, values[name], timeline) for name, series in read.items()],
        list(dict.fromkeys(warnings)),
    )
