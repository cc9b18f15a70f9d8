"""Warnings about series whose size suggests a wrong unit, sign or time zone."""

import numpy as np

from forecasts.site.measured.measurements import Measurements

FAR_OFF = 100.0
"""A day's energy may be this many times the battery's capacity, or this many times less."""
PRICES = 0.001, 20.0
"""A typical price per kWh beyond these more likely has another unit."""
SPIKE = 50.0
"""A power of this many times the 99th percentile is more likely a logger's error code."""


def magnitude_warnings(measurements: Measurements, capacity_kwh: float) -> list[str]:
    """Warnings about measured series that do not suit a plant with this battery."""
    timeline, warnings = measurements.timeline, []
    period = {name: values[timeline.history :] for name, values in measurements.series.items()}

    def doubt(name: str, finding: str, keys: str = "unit and scale") -> None:
        warnings.append(f"site.{name} {finding}; check its {keys}")

    for name in ("load", "pv"):
        daily_kwh = 24 * float(np.abs(period[name]).mean()) if name in period else 0.0
        if daily_kwh and capacity_kwh and not 1 / FAR_OFF <= daily_kwh / capacity_kwh <= FAR_OFF:
            doubt(name, f"is {daily_kwh:,.2f} kWh a day, far off the battery's {capacity_kwh:g} kWh")
        if name in period and not daily_kwh:
            doubt(name, "is zero throughout the period", "column")
        elif name in period:
            size_kw = np.abs(measurements.series[name])
            if size_kw.max() > SPIKE * np.quantile(size_kw[size_kw > 0], 0.99, method="lower"):
                step = int(size_kw.argmax()) - timeline.history
                when = f"{timeline.times(step, step + 1)[0]:%Y-%m-%d %H:%M}"
                doubt(
                    name, f"leaps to {size_kw.max():,.0f} kW at {when}", "file, and empty the cell if wrong"
                )
    if "load" in period and period["load"].max() <= 0 > period["load"].min():
        doubt("load", "is never positive", "sign (scale = -1 turns it)")
    if "pv" in period:
        pv_kw, peak_kw = period["pv"], measurements.pv_peak_kw
        night = (timeline.minute_of_day < 3 * 60) | (timeline.minute_of_day >= 23 * 60)
        if pv_kw.mean() < 0:
            doubt("pv", "is negative on average", "sign (scale = -1 turns it)")
        elif peak_kw and pv_kw.max() > 2 * peak_kw:
            doubt("pv", f"reaches {pv_kw.max():.4g} kW, far above its peak_kw of {peak_kw:g}")
        elif timeline.minutes <= 180 and pv_kw[night].mean() > 0.5 * pv_kw.mean() > 0:
            doubt("pv", "is high around midnight", "timezone, and site.timezone")
    if "temperature" in period and not -70 < np.median(period["temperature"]) < 50:
        typical = float(np.median(period["temperature"]))
        keys = (
            'unit ("K")' if 200 < typical < 325 else 'unit ("F")' if 0 < typical < 125 else "unit and scale"
        )
        doubt("temperature", f"is typically {typical:.4g} °C", keys)
    for name in ("buy_price", "sell_price"):
        typical = float(np.median(np.abs(period[name]))) if name in period else 0.0
        if typical and not PRICES[0] <= typical <= PRICES[1]:
            doubt(name, f"is typically {typical:.4g} per kWh", 'unit (such as "EUR/MWh" or "ct/kWh")')
    return warnings
