"""The exact first step for many scenarios, against their curves.

The mean cost is convex and piecewise linear in the battery's power. Its slope jumps where a scenario's exchange
with the grid changes price, and where its stored energy changes worth. The best power is a weighted quantile of
those kinks.
"""

import numpy as np

from controllers.solvers.convex.curve_kernels import WORTHS, Curves, extend
from controllers.solvers.convex.kernels import TIE, power_range, rounded_to_rest
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled
from plants.parameters import Array


@compiled(inline="always")
def _quantile(kinks: Array, count: int, wanted: float, otherwise: float) -> float:
    """The first kink at which the jumps add up to more than `wanted`. It spends `kinks`: powers and jumps."""
    found = otherwise
    while count:
        pivot, jumps = kinks[count // 2, 0], 0.0
        for kink in range(count):
            jumps += kinks[kink, 1] if kinks[kink, 0] <= pivot else 0.0
        side = -1.0 if jumps > wanted else 1.0
        found, wanted = (pivot, wanted) if jumps > wanted else (found, wanted - jumps)
        kept = np.uint64(0)
        for kink in range(count):
            power_kw, jump = kinks[kink, 0], kinks[kink, 1]
            kinks[kept, 0], kinks[kept, 1] = power_kw, jump
            kept += np.uint64(side * (power_kw - pivot) > 0)
        count = int(kept)
    return found


@compiled(error_model="numpy")
def _crossing_kw(
    model: StorageModel, curves: Curves, kinks: Array, plan: int, net_kw: Array, first: int, stop: int,
    buy: float, sell: float, stored_kwh: float, low_kw: float, high_kw: float, slope: float,
) -> float:  # fmt: skip
    """The power at which the cost's slope passes `slope`, between two that lie on one side of zero."""
    per_kw = 1 / model.discharge_efficiency if high_kw > 0 else model.charge_efficiency
    most_kwh, least_kwh = (
        stored_kwh - low_kw * model.hours * per_kw,
        stored_kwh - high_kw * model.hours * per_kw,
    )
    kw_per_kwh, wear = 1 / (model.hours * per_kw), model.wear_per_kwh if high_kw > 0 else 0.0
    worths, reach_kwh = curves.worths, curves.reach_kwh
    at_low, count = 0.0, np.uint64(0)
    for scenario in range(np.uint64(first), np.uint64(stop)):
        while curves.counts[WORTHS] == 0 or reach_kwh[plan, curves.counts[WORTHS] - 1, scenario] < most_kwh:
            if not extend(model, curves):
                break
        row, rows = np.uint64(0), np.uint64(curves.counts[WORTHS])
        while rows > 1:  # the worth of the last kWh at `low_kw`
            half = rows >> np.uint64(1)
            row += half if reach_kwh[plan, row + half - np.uint64(1), scenario] < most_kwh else np.uint64(0)
            rows -= half
        at_low += (worths[row] + wear) * per_kw
        for above in range(int(row) - 1, -1, -1):
            if reach_kwh[plan, above, scenario] <= least_kwh:
                break
            kinks[count, 0] = (stored_kwh - reach_kwh[plan, above, scenario]) * kw_per_kwh
            kinks[count, 1] = (worths[above] - worths[above + 1]) * per_kw
            count += np.uint64(1)

        net = net_kw[scenario]
        at_low -= buy if net > low_kw else (sell if net + model.export_kw > low_kw else 0.0)
        at_low -= model.excess_price if net - model.import_kw > low_kw else 0.0
        for power_kw, jump in (
            (net - model.import_kw, model.excess_price),
            (net, buy - sell),
            (net + model.export_kw, sell),
        ):
            kinks[count, 0], kinks[count, 1] = power_kw, jump
            count += np.uint64((low_kw < power_kw) & (power_kw < high_kw))
    wanted = slope * (stop - first) - at_low
    return low_kw if wanted < 0 else min(max(_quantile(kinks, int(count), wanted, high_kw), low_kw), high_kw)


@compiled(error_model="numpy")
def first_step(
    model: StorageModel, curves: Curves, kinks: Array, plan: int, net_kw: Array,
    buy: float, sell: float, stored_kwh: float, average: bool,
) -> float:  # fmt: skip
    """The battery power that is best for all scenarios together, or the mean of each one's best.

    Of equals it is the nearest to their mean net load. `kinks` is scratch, as `room_for_kinks` gives it.
    """
    together, total_kw = 1 if average else len(net_kw), 0.0
    for first in range(0, len(net_kw), together):
        least_net, most_net, total_net = np.inf, -np.inf, 0.0
        for scenario in range(first, first + together):
            least_net, most_net = min(least_net, net_kw[scenario]), max(most_net, net_kw[scenario])
            total_net += net_kw[scenario]
        room_kw, demand_kw = model.charge_import_kw - least_net, model.discharge_export_kw + most_net
        low_kw, high_kw = power_range(model, stored_kwh, room_kw, demand_kw)
        battery_kw = start_kw = min(max(total_net / together, low_kw), high_kw)
        for direction, limit_kw in ((1.0, high_kw), (-1.0, low_kw)):
            while battery_kw != limit_kw:
                end_kw = 0.0 if battery_kw * limit_kw < 0 else limit_kw
                battery_kw = _crossing_kw(
                    model, curves, kinks, plan, net_kw, first, first + together, buy, sell, stored_kwh,
                    min(battery_kw, end_kw), max(battery_kw, end_kw), -direction * TIE * model.price_scale,
                )  # fmt: skip
                if battery_kw != end_kw:
                    break
            if battery_kw != start_kw:
                battery_kw = rounded_to_rest(model, battery_kw)
                break
        total_kw += battery_kw
    return total_kw * together / len(net_kw)


def room_for_kinks(curves: Curves) -> Array:
    _, worths, scenarios = curves.reach_kwh.shape
    return np.empty(((worths + 3) * scenarios, 2))
