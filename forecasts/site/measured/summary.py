"""How a series was read, for `gridsweep plan` and its warnings."""

import numpy as np

from forecasts.parameters import Array
from forecasts.site.measured.panel import (
    is_irradiance,
)
from forecasts.site.measured.readings import Reading
from forecasts.site.reading.intervals import spelled
from forecasts.site.reading.notation.zones import shown
from forecasts.site.reading.series import Series
from forecasts.site.sun import Panel
from forecasts.site.timeline import Timeline

_SHOWN_UNITS = {
    "load": "kW",
    "pv": "kW",
    "temperature": "°C",
    "buy_price": "per kWh",
    "sell_price": "per kWh",
}


def _mended(series: Series, timeline: Timeline) -> tuple[int, int, int]:
    """How many gaps were filled in the history and the period, the longest's length, and its start."""
    gaps = np.unique(np.concatenate([column.mended for column in series.columns]), axis=0)
    first, stop = (60 * timeline.minute_at(step) for step in (-timeline.history, timeline.steps))
    gaps = gaps[(gaps[:, 1] > first) & (gaps[:, 0] < stop)]
    start, end = max(gaps.tolist(), key=lambda gap: gap[1] - gap[0], default=(0, 0))
    return len(gaps), end - start, start


def _origin(name: str, read: Reading, panel: Panel | None) -> str:
    series, weather = read.series, read.weather
    columns = " ".join(f"{'+' if column.sign > 0 else '-'} {column.name}" for column in series.columns)[2:]
    place = f", {weather.format.name} at {weather.latitude:g}, {weather.longitude:g}" if weather else ""
    text = (
        f"{series.table.path.name}: {', '.join(read.parts) or columns} ({series.unit}, {series.zone}{place})"
    )
    if name == "pv" and panel:
        return f"{text}, on {panel}"
    return (
        f"{text}, on a flat panel" if weather and "ghi" in weather.columns and is_irradiance(series) else text
    )


def summary(
    name: str, read: Reading, values: Array, timeline: Timeline, panel: Panel | None
) -> dict[str, str]:
    series, period, zone = read.series, values[timeline.history :], timeline.timezone
    count, longest, _ = _mended(series, timeline)
    resets = sum(column.resets for column in series.columns)
    gaps = f"{count} filled, up to {spelled(longest)}" if count else "none"
    extent = " to ".join(shown(time, zone) for time in series.extent)
    return {
        "series": name,
        "file": _origin(name, read, panel),
        "period": "a typical year, laid onto the study's dates" if read.typical else extent,
        "step": ", ".join(map(spelled, series.columns[0].steps)),
        "energy": f"{period.sum() * timeline.hours:,.1f} kWh" if _SHOWN_UNITS[name] == "kW" else "",
        "range": f"{period.min():.4g} to {period.max():.4g} {_SHOWN_UNITS[name]}",
        "gaps": gaps + (f"; register resets: {resets}" if resets else ""),
    }


def gap_warnings(name: str, series: Series, timeline: Timeline) -> list[str]:
    count, longest, start = _mended(series, timeline)
    if not count:
        return []
    return [
        f"{series.table.path}: filled {count} gap{'s' * (count > 1)} in site.{name}; the longest is "
        f"{spelled(longest)} from {shown(start, timeline.timezone)}"
    ]
