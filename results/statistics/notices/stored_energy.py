"""Differences in cost that rest on how full the battery ends, where `plant.battery.settle` is off."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from results.statistics.circumstances import circumstances
from results.statistics.comparison import Comparison
from results.statistics.design import CONTROLLER, Design, applying_to
from results.statistics.intervals import Array, mean_of
from results.statistics.means import IDLE, means
from results.statistics.measure_grid import load_measure_grid
from results.statistics.notices.scope import Scope
from results.statistics.objective import COST, OBJECTIVE
from results.statistics.pairing import described
from results.statistics.run_summary import MOST_VALUES
from results.statistics.thinning import conditions_of, thinned
from results.store.sql import identifier

_LARGE_SHARE = 0.05
_ROUNDING = 1e-6
_SETTLE = "plant_battery_settle"
_MISSING_KWH = "(plant_battery_soc_initial * plant_battery_capacity_kwh - final_stored_kwh)"
_ESTIMATED_FROM = {
    "final_stored_kwh",
    "cost_import",
    "cost_export",
    "import_kwh",
    "export_kwh",
    "plant_battery_soc_initial",
}


class _Difference(NamedTuple):
    own: Mapping[Any, Any]
    other: Mapping[Any, Any]
    amount: float
    owed: float


def unsettled_energy(design: Design, scope: Scope) -> Iterator[str]:
    """Of the differences in which stored energy has a large share, it names the one in which it is worth most."""
    if scope.metric not in (None, COST, OBJECTIVE) or _SETTLE in scope.baseline:
        return
    quantity = scope.metric or design.minimised.name
    owed = _owed(design, quantity)
    if not design.rows(f"SELECT 1 FROM runs WHERE {scope.condition} AND abs({owed}) > {_ROUNDING} LIMIT 1"):
        return
    about = "about " * _is_estimated(design)
    if found := next(_differences(design, scope, owed), None):
        yield (
            f"with {_described(found.own)}, the {quantity} is {_amount(design, found.amount)} "
            f"{'lower' if found.amount < 0 else 'higher'} than with {described(found.other)}, but that "
            f"leaves out the change in stored energy, which is worth {about}{_amount(design, found.owed)} "
            f"in favour of the {'latter' if found.owed > 0 else 'former'}; "
            "set plant.battery.settle = true to count it"
        )


def _owed(design: Design, quantity: str) -> str:
    """SQL for what settling would add to a run's cost or objective."""
    known = ["unsettled_cost"] * ("unsettled_cost" in design.types)
    known += [_estimate(design)] * _is_estimated(design)
    is_weighted = quantity == OBJECTIVE and "plant_weights_money" in design.types
    return f"coalesce({', '.join([*known, '0'])})" + " * coalesce(plant_weights_money, 1)" * is_weighted


def _is_estimated(design: Design) -> bool:
    """Whether some runs were saved with no `unsettled_cost`."""
    if not design.types.keys() >= _ESTIMATED_FROM:
        return False
    lacking = "SELECT 1 FROM runs WHERE status = 'ok' AND unsettled_cost IS NULL LIMIT 1"
    return "unsettled_cost" not in design.types or bool(design.rows(lacking))


def _estimate(design: Design) -> str:
    """The prices paid by all runs of a site and tariff stand in for the means, as a run may have bought nothing."""
    market = [name for name in design.columns if name.startswith(("site_", "plant_kind", "plant_tariff_"))]
    names = {identifier(name): identifier(f"peer_{name}") for name in [*design.replicates, *market]}
    peers = ", ".join(f"{own} AS {peer}" for own, peer in names.items())
    same = " AND ".join(f"{own} IS NOT DISTINCT FROM {peer}" for own, peer in names.items())
    buy, sell = (
        f"(SELECT price FROM (SELECT {peers}, sum(cost_{flow}) / nullif(sum({flow}_kwh), 0) AS price\n"
        f"  FROM runs GROUP BY ALL) WHERE {same})"
        for flow in ("import", "export")
    )
    return (
        f"{_MISSING_KWH} * CASE WHEN {_MISSING_KWH} > 0 THEN {buy} / plant_battery_charge_efficiency\n"
        f"  ELSE greatest(-{sell}, 0) * plant_battery_discharge_efficiency END"
    )


def _differences(design: Design, scope: Scope, owed: str) -> Iterator[_Difference]:
    """Those of a comparison. For a whole study, those to a baseline controller, and those along each axis.

    A whole study that is large is judged at some values of each long axis.
    """
    if scope.baseline:
        held = {name: scope.where[name] for name in _shared(design, scope.baseline) if name in scope.where}
        yield from _from_baseline(design, scope, scope.baseline, owed, applying_to(held) * design.is_large)
        return
    if CONTROLLER in design.columns and len(kinds := design.values(CONTROLLER)) > 1:
        baseline = {CONTROLLER: IDLE if IDLE in kinds else kinds[0]}
        some = conditions_of(thinned(design, _shared(design, baseline), MOST_VALUES))
        yield from _from_baseline(design, scope, baseline, owed, some)
    passed_over = {_SETTLE, *circumstances(design)}
    for column in (name for name in design.columns if name not in passed_over):
        yield from _along(design, column, owed)


def _shared(design: Design, baseline: Mapping[str, Any]) -> list[str]:
    """The columns in which a run agrees with its partner, so that choosing by them keeps pairs whole."""
    return [name for axis in design.axes if not baseline.keys() & axis.columns for name in axis.columns]


def _from_baseline(
    design: Design, scope: Scope, baseline: Mapping[str, Any], owed: str, conditions: Sequence[str]
) -> Iterator[_Difference]:
    grid = load_measure_grid(design, scope.metric, also={"owed": owed}, conditions=conditions)
    compared = Comparison(
        design, grid, baseline, design.apart(scope.by, scope.metric, scope.where), scope.where
    )
    differences, amounts = (
        mean_of(compared.by_replicate(each))
        for each in (compared.differences, compared.paired(grid.spread("owed", np.nan)))
    )
    for at in _largest(differences, amounts):
        own = compared.labels.iloc[[at]].astype(object).iloc[0].to_dict()
        yield _Difference(own, baseline, differences[at], amounts[at])


def _along(design: Design, column: str, owed: str) -> Iterator[_Difference]:
    """Between the means at any two values of an axis; of many values, some that are evenly spread."""
    values = {"value": design.expression(None), "owed": owed}
    some = conditions_of(thinned(design, [column], MOST_VALUES - 1))
    table = means(design, values, [column], some).table.dropna(subset=column)
    table = table.iloc[:: len(table) // MOST_VALUES + 1]
    settings = table[[column]].to_dict("records")
    first, second = np.triu_indices(len(table), 1)
    totals = table[list(values)].to_numpy(float)
    differences, amounts = (totals[second] - totals[first]).T
    for at in _largest(differences, amounts):
        yield _Difference(settings[second[at]], settings[first[at]], differences[at], amounts[at])


def _largest(differences: Array, owed: Array) -> list[int]:
    """The place of the most that is owed, among the differences of which it is a large share; or none."""
    is_large = np.abs(owed) > np.maximum(_LARGE_SHARE * np.abs(differences), _ROUNDING)
    return [int(np.argmax(np.where(is_large, np.abs(owed), 0)))] if is_large.any() else []


def _described(setting: Mapping[Any, Any]) -> str:
    return described({name: value for name, value in setting.items() if pd.notna(value)}) or "the other runs"


def _amount(design: Design, money: float) -> str:
    text = f"{abs(money):,.2f}" if abs(money) >= 0.1 else f"{abs(money):.2g}"
    return f"{text} {design.currency}" if design.currency else text
