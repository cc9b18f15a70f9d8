"""The problem at a step of a run: what is known of the period, averaged over the steps of a plan."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.solvers.interior_point.problem import Climate, Problem
from forecasts.numerics.compiling import compiled
from plants.accounts.settlement import Settlement
from plants.parameters import Array

_SOFT_MARGIN_K = 5e-4
"""How far past the reachable temperature a softened limit lies, so that the problem keeps an interior."""


class Comfort(NamedTuple):
    """The building as its limits depend on it. The defaults stand for none."""

    air_c: Array = np.empty(0)
    """In each step of the period."""
    decay: Array = np.empty(0)
    """In each planned step."""
    setpoint_c: float = 0.0
    min_c: float = 0.0
    max_c: float = 0.0
    heating_k: float = 0.0
    """How far above the air the machines can hold the building; likewise below."""
    cooling_k: float = 0.0
    softened: Array = np.empty(0)
    """In each step of the period, whether its plan's limits had to be softened; NaN until it has a plan."""


class Known(NamedTuple):
    """What stays the same through a run. Prices and charges are for each step of the period, as in `Demand`."""

    edges: NDArray[np.int64]
    """How many of the study's steps lie before each planned step, and last how many the plan spans."""
    buy: Array
    sell: Array
    counts: NDArray[np.bool_]
    resets: NDArray[np.bool_]
    floor_kwh: float
    settles: bool
    comfort: Comfort


class Outlook(NamedTuple):
    """What changes from step to step."""

    step: int
    net_kw: Array
    """Shaped (the study's steps, paths), to the end of the horizon or of the period."""
    required_kwh: Array
    """Shaped likewise; with no steps if there is no reserve."""
    stored_kwh: float
    building_c: float
    peaks_kw: Array
    terminal: Settlement


@compiled
def average(edges: NDArray[np.int64], series: Array, past_the_end: float, means: Array) -> None:
    """Write the mean of a series in each planned step, as far as the series reaches."""
    for step in range(len(means)):
        first, stop, summed = edges[step], min(edges[step + 1], len(series)), 0.0
        for index in range(first, stop):
            summed += series[index]
        means[step] = summed / (stop - first) if stop > first else past_the_end


@compiled(no_cpython_wrapper=True)
def _by_path(edges: NDArray[np.int64], values: Array, past_the_end: float) -> Array:
    """The means of values shaped (the study's steps, paths), shaped (paths, planned steps)."""
    paths = values.shape[1] if len(values) else 0
    means, path_values = np.empty((paths, len(edges) - 1)), np.empty(len(values))
    for path in range(paths):
        for step in range(len(values)):
            path_values[step] = values[step, path]
        average(edges, path_values, past_the_end, means[path])
    return means


@compiled(no_cpython_wrapper=True)
def _climate(comfort: Comfort, edges: NDArray[np.int64], now: int, building_c: float) -> Climate:
    """The temperatures that can be reached within the limits so far form an interval. Where that interval misses
    the comfort band, the limit moves out to its nearer end. The result can always be met."""
    steps, min_c, max_c = len(comfort.decay), comfort.min_c, comfort.max_c
    air_c, coldest_c, warmest_c = np.empty(steps), np.empty(steps), np.empty(steps)
    average(edges, comfort.air_c[now:], comfort.setpoint_c, air_c)
    can_hold = min_c + _SOFT_MARGIN_K < building_c < max_c - _SOFT_MARGIN_K
    for step in range(steps):
        coldest_c[step], warmest_c[step] = min_c, max_c
        can_hold &= min_c - comfort.heating_k < air_c[step] < max_c + comfort.cooling_k
    low_c = high_c = building_c
    softened = False
    for step in range(0 if can_hold else steps):
        decay = comfort.decay[step]
        low_c = decay * low_c + (1 - decay) * (air_c[step] - comfort.cooling_k)
        high_c = decay * high_c + (1 - decay) * (air_c[step] + comfort.heating_k)
        softened |= max(low_c - max_c, min_c - high_c) > 2 * _SOFT_MARGIN_K
        coldest_c[step], warmest_c[step] = (
            min(min_c, high_c - _SOFT_MARGIN_K),
            max(max_c, low_c + _SOFT_MARGIN_K),
        )
        low_c, high_c = max(low_c, min(min_c, high_c)), min(high_c, max(max_c, low_c))
    if steps:
        comfort.softened[now] = softened
    return Climate(air_c, coldest_c, warmest_c, building_c)


@compiled
def problem_at(known: Known, outlook: Outlook) -> Problem:
    edges, now, charges = known.edges, outlook.step, len(known.counts)
    steps, left = len(edges) - 1, len(known.buy) - now
    buy, sell, within_period, battery_runs = (
        np.empty(steps),
        np.empty(steps),
        np.empty(steps),
        np.empty(steps),
    )
    average(edges, known.buy[now:], 0.0, buy)
    average(edges, known.sell[now:], 0.0, sell)
    counts, resets = np.empty((charges, steps), np.bool_), np.empty((charges, steps), np.bool_)
    for step in range(steps):
        first, stop = edges[step], min(edges[step + 1], left)
        within_period[step], battery_runs[step] = max(stop - first, 0) / (edges[step + 1] - first), 1.0
        if (
            known.settles
        ):  # energy past the end is free, and must not be settled; a step astride it counts whole
            within_period[step] = battery_runs[step] = stop > first
        for charge in range(charges):
            counted, reset = edges[step + 1] > left, False
            for ahead in range(first, stop):
                counted |= known.counts[charge, now + ahead]
                reset |= ahead > 0 and known.resets[charge, now + ahead]  # the peaks so far know of the first
            counts[charge, step], resets[charge, step] = counted, reset
    return Problem(
        _by_path(edges, outlook.net_kw, 0.0),
        buy,
        sell,
        within_period,
        battery_runs,
        outlook.stored_kwh,
        _by_path(edges, outlook.required_kwh, known.floor_kwh),
        outlook.peaks_kw,
        counts,
        resets,
        outlook.terminal,
        _climate(known.comfort, edges, now, outlook.building_c),
    )
