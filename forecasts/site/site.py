"""A site's series on the steps of a study."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecasts.parameters import Array
from forecasts.site.sun import Panel
from forecasts.site.timeline import Timeline


@dataclass(frozen=True)
class Site:
    timeline: Timeline
    series: dict[str, Array]
    """One value for each step of the history and the period, by name.

    Always `load` and `pv` (kW), with no gap. Where known, also `temperature` (°C) and `buy_price`,
    `sell_price` and `spot_price` (per kWh), which may be NaN in the history.
    """
    latitude: float | None = None
    longitude: float | None = None
    pv_peak_kw: float | None = None
    """The rated power of the PV, where known."""
    seed: int = 0
    """The seed of a synthetic site."""
    pv_panel: Panel | None = None
    """How the PV stands, where known."""
    pv_losses: float = 0.0
    """The share of its power that PV made from irradiance loses."""

    @cached_property
    def _net_kw(self) -> Array:
        return self.series["load"] - self.series["pv"]

    @cached_property
    def _pv_record_kw(self) -> Array:
        return np.maximum.accumulate(np.concatenate([[0.0], self.series["pv"]]))

    def whole(self, name: str) -> Array:
        """A series over the history and the period, read-only; `net` is load less PV."""
        view = (self._net_kw if name == "net" else self.series[name]).view()
        view.flags.writeable = False
        return view

    def past(self, name: str, now: int) -> Array:
        """What has been measured when step `now` starts."""
        return self.whole(name)[: self.timeline.history + now]

    def actual(self, name: str, now: int, steps: int) -> Array:
        """What will really happen from step `now` on. Only for instruments that say that they use it."""
        first = self.timeline.history + now
        return self.whole(name)[first : first + steps]

    def period(self) -> dict[str, Array]:
        """Every series over the period alone."""
        return {name: self.actual(name, 0, self.timeline.steps) for name in self.series}

    def pv_limit_kw(self, now: int) -> float:
        """The most PV that is known to be possible at step `now`: the rating, or the record so far."""
        return max(self.pv_peak_kw or 0.0, self._pv_record_kw[self.timeline.history + now])
