"""Which moves a backward step needs, and what they cost, for LANES paths at once.

If a cell of energy is worth at least w at every level, a discharge that gains no more than w a cell over a smaller
one is never better than that one, which is possible wherever it is; likewise for charging. So moves are priced
outwards from resting, until the bill's slope rules out all that remain. Leaving them out changes no value.

A move's *loss* is the rise of the cost-to-go for each cell that it goes: the worth of a cell for a discharge, and
its negative for a charge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from controllers.solvers import lanes
from controllers.solvers.grid.loss_kernels import drawn_kwh
from controllers.solvers.grid.move_kernels import CELLS, KW, KW_PER_CELL, WEAR, Moves
from controllers.solvers.grid.problem import BUY, CAP_KW, CAP_PRICE, EXPORT_KW, PENALTY, SELL, SLACK
from controllers.solvers.grid.value_kernels import OFF_GRID, inlined
from controllers.solvers.lanes import LANES, below, filled, load, store, where_below
from controllers.solvers.storage_model import StorageModel
from plants.parameters import Array

NET_KW, LEAST_WORTH, MOST_WORTH, RESTING, BETWEEN = range(0, 5 * LANES, LANES)
"""Where the flat array `paths` holds the lanes of each: three that are given, the cost of resting, and a list of
the moves that end between two levels."""
COST, CELLS_DOWN, SHARE_UP, ENTRY = range(0, 4 * LANES, LANES)
"""An entry of that list holds the cost, which is off the grid where the move is not needed, the whole cells down,
and the share of a cell back up."""
PATHS_SIZE = BETWEEN + 9 * ENTRY
"""The bill has up to five kinks, the dead band two edges, and the power two limits."""
FIRST, STOP, COSTS = range(0, 3 * LANES, LANES)
"""Where a direction's flat array `priced` holds the range of the needed whole moves, and each move's cost."""


class Bill(NamedTuple):
    """The prices of a kW in one step."""

    buy: float
    sell: float
    export_kw: float
    discharge_export_kw: float
    surcharges: Array
    """A row for each: the import from which it is due, and its price."""
    plain_kw: float
    """None is due up to this import."""


@inlined
def bill_of(model: StorageModel, prices: Array, room: Array) -> Bill:
    count, plain_kw, hours = 0, np.inf, model.hours
    for from_kw, price in (
        (model.import_kw, model.excess_price),
        (model.subscribed_kw, prices[PENALTY]),
        (prices[CAP_KW], prices[CAP_PRICE]),
    ):
        if from_kw < np.inf:
            room[count, 0], room[count, 1] = from_kw, hours * price
            count, plain_kw = count + 1, min(plain_kw, from_kw)
    return Bill(
        hours * prices[BUY], hours * prices[SELL], model.export_kw, prices[EXPORT_KW], room[:count], plain_kw
    )


@inlined
def _money(bill: Bill, grid_kw: Any) -> Any:
    money = bill.buy * max(grid_kw, 0.0) + bill.sell * max(min(grid_kw, 0.0), -bill.export_kw)
    for row in range(len(bill.surcharges)):
        money = money + bill.surcharges[row, 1] * max(grid_kw - bill.surcharges[row, 0], 0.0)
    return money


@inlined
def _may_gain(bill: Bill, sign: float, grid_kw: float, kw_per_cell: float, loss: float) -> bool:
    """Whether going on from this exchange with the grid may gain more for a cell than it loses."""
    if sign > 0:
        saved = max(max(bill.sell, 0.0), bill.buy if grid_kw > 0 else 0.0)
        return saved * kw_per_cell > loss or grid_kw > bill.plain_kw
    paid = bill.buy if grid_kw >= 0 else min(bill.buy, bill.sell)
    paid = min(paid, 0.0) if grid_kw < -bill.export_kw else paid
    return paid < 0 or -paid * kw_per_cell > loss


@inlined
def _list(paths: Array, end: int, costs: Any, cells: Any) -> int:
    """Add a move to the list of those between levels, if any path needs it. Returns the list's new end."""
    store(paths, end + COST, costs)
    store(paths, end + CELLS_DOWN, math.ceil(cells))
    store(paths, end + SHARE_UP, math.ceil(cells) - cells)
    return end + ENTRY * (below(costs, OFF_GRID) != 0)


@inlined
def price_direction(
    model: StorageModel, moves: Moves, bill: Bill, paths: Array, end: int, priced: Array
) -> int:
    """Find the range of the moves that beat all smaller ones. The two that are not whole go to the list."""
    sign, last, _, _, table = moves
    net_kw, best = load(paths, NET_KW), _money(bill, load(paths, NET_KW))
    store(paths, RESTING, best)
    limit_kw = (bill.discharge_export_kw if sign > 0 else model.charge_import_kw) + sign * net_kw + SLACK
    least_loss = sign * load(paths, LEAST_WORTH if sign > 0 else MOST_WORTH)
    best_net_kw, best_loss = sign * lanes.most(sign * net_kw), lanes.least(least_loss)
    first, stop, kw = filled(last + 1.0), filled(0.0), 0.0
    for move in range(last + 1):
        if not _may_gain(bill, sign, best_net_kw - sign * kw, table[move, KW_PER_CELL], best_loss):
            break
        kw = table[move, KW]
        costs = where_below(kw, limit_kw, _money(bill, net_kw - sign * kw) + table[move, WEAR], OFF_GRID)
        store(priced, COSTS + move * LANES, costs)
        merits = costs + least_loss * table[move, CELLS]
        first = min(first, where_below(merits, best, float(move), first))
        stop, best = where_below(merits, best, move + 1.0, stop), min(merits, best)
    store(priced, FIRST, max(first, 1.0))
    store(priced, STOP, min(stop, float(last)))
    if lanes.most(stop) == 0:
        return end

    least, larger, costs = table[0, CELLS], table[1, CELLS], load(priced, COSTS)
    if larger <= math.ceil(least):  # then the next move is possible wherever the first is, and mostly better
        most_loss = sign * load(paths, MOST_WORTH if sign > 0 else LEAST_WORTH)
        instead = load(priced, COSTS + LANES) + most_loss * (larger - least)
        costs = where_below(where_below(1.0, stop, instead, OFF_GRID), costs, OFF_GRID, costs)
    end = _list(paths, end, where_below(first, 1.0, costs, OFF_GRID), filled(sign * least))
    costs = where_below(float(last), stop, load(priced, COSTS + last * LANES), OFF_GRID)
    return _list(paths, end, costs, filled(sign * table[last, CELLS]))


@inlined
def price_kinks(model: StorageModel, cell_kwh: float, margin: int, bill: Bill, paths: Array, end: int) -> int:
    """List the moves to the bill's kinks that may beat resting."""
    net_kw, low, high = load(paths, NET_KW), load(paths, LEAST_WORTH), load(paths, MOST_WORTH)
    down_kw = min(bill.discharge_export_kw + net_kw, model.discharge_kw) + SLACK
    up_kw = min(model.charge_import_kw - net_kw, model.charge_kw) + SLACK
    # The export limit and exact balancing come before the surcharges.
    for kink in range(-2 if bill.export_kw < np.inf else -1, len(bill.surcharges)):
        kink_kw = -bill.export_kw if kink == -2 else 0.0 if kink == -1 else bill.surcharges[kink, 0]
        power = net_kw - kink_kw
        cells = drawn_kwh(model, power) * (1 / cell_kwh)
        costs = _money(bill, filled(kink_kw)) + model.wear_per_kwh * cell_kwh * max(cells, 0.0)
        costs = where_below(costs + min(low * cells, high * cells), load(paths, RESTING), costs, OFF_GRID)
        costs = where_below(abs(power), where_below(0.0, power, down_kw, up_kw), costs, OFF_GRID)
        costs = where_below(abs(power), model.least_kw - SLACK, OFF_GRID, costs)
        end = _list(paths, end, where_below(abs(cells), margin - 1.0, costs, OFF_GRID), cells)
    return end
