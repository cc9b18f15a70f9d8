"""Demand charges: a price on the highest import of each month, year or period, within some hours."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from plants.parameters import Array
from plants.tariffs.times import Calendar, Times, mean_by_step

_DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class DemandCharge(Times):
    per_kw: float = Field(ge=0, strict=True)
    every: Literal["month", "year", "period"]

    def billing_periods(self, calendar: Calendar) -> NDArray[np.int64]:
        """The number of each step's month, year or period, from 0."""
        change = np.diff(calendar.month, prepend=calendar.month[:1])
        starts = {"month": change != 0, "year": change < 0, "period": np.zeros(len(change), bool)}
        return np.cumsum(starts[self.every])

    def share_covered(self, steps: slice, calendar: Calendar) -> float:
        """How much of a billing period these steps of it make. A clock change does not shorten it."""
        if self.every == "period":
            return 1.0
        months = self.months if self.every == "year" else [calendar.month[steps.start]]
        whole_hours = 24 * sum(_DAYS_IN_MONTH[month - 1] for month in months)
        hours = np.isin(calendar.month[steps], months).sum() * calendar.hours
        return 1.0 if hours >= whole_hours - max(calendar.hours, 1) else float(hours / whole_hours)


def _listed(given: Any) -> tuple[DemandCharge, ...]:
    return DemandCharge.listed(given, "charge", '{ per_kw = 8, every = "month" }')


DemandCharges = Annotated[tuple[DemandCharge, ...], BeforeValidator(_listed)]


class Window(NamedTuple):
    """The steps whose highest import one charge bills once."""

    charge: int
    steps: NDArray[np.int64]
    billing_period: slice
    """All steps of its month, year or period, in its hours or not."""


@dataclass(frozen=True)
class Demand:
    """Some charges on the steps of a period. Arrays over steps are shaped (charges, steps)."""

    charges: tuple[DemandCharge, ...]
    per_kw: Array
    counts: NDArray[np.bool_]
    """Whether a step's import counts: whether any minute of it lies in the charge's times."""
    resets: NDArray[np.bool_]
    """Whether a step is the first that counts in its billing period, after the first such."""
    windows: tuple[Window, ...]
    initial_kw: tuple[float, ...]
    """The peak that each charge starts from."""

    @classmethod
    def of(cls, charges: tuple[DemandCharge, ...], calendar: Calendar, first_peak_kw: float = 0.0) -> Self:
        """The first charge starts from `first_peak_kw`, and the others from zero."""
        counts, resets = np.zeros((2, len(charges), calendar.steps), bool)
        windows = []
        for index, charge in enumerate(charges):
            counts[index] = mean_by_step((charge,), [1.0], calendar) > 0
            periods = charge.billing_periods(calendar)
            for later, period in enumerate(np.unique(periods[counts[index]])):
                first, stop = np.searchsorted(periods, [period, period + 1]).tolist()
                steps = first + np.flatnonzero(counts[index, first:stop])
                resets[index, steps[0]] = later > 0
                windows.append(Window(index, steps, slice(first, stop)))
        per_kw = np.array([charge.per_kw for charge in charges])
        initial_kw = tuple(0.0 if index else first_peak_kw for index in range(len(charges)))
        return cls(charges, per_kw, counts, resets, tuple(windows), initial_kw)

    def __bool__(self) -> bool:
        return bool(self.windows)

    def by_window(self) -> tuple[Array, Array]:
        """Each window's price for a kW, and the peak that it starts from."""
        charges = [window.charge for window in self.windows]
        return self.per_kw[charges], np.take(self.initial_kw, charges)

    def update_peaks(self, peaks_kw: list[float], step: int, grid_kw: float) -> None:
        """Bring what each charge has to bill so far from the start of a step to that of the next."""
        following = min(step + 1, self.resets.shape[1] - 1)
        for charge in range(len(peaks_kw)):
            if self.resets[charge, following]:
                peaks_kw[charge] = 0.0
            elif self.counts[charge, step]:
                peaks_kw[charge] = max(peaks_kw[charge], grid_kw)

    def bills(self, grid_kw: Array) -> Iterator[tuple[Window, Array]]:
        """What falls due in each step of each window: the price of the rise of its peak."""
        for window in self.windows:
            peak_kw = np.maximum.accumulate(np.maximum(grid_kw[window.steps], 0.0))
            yield window, self.per_kw[window.charge] * np.diff(peak_kw, prepend=0.0)
