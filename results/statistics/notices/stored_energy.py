"""Differences in cost that rest on how full the battery ends, where `plant.battery.settle` is off."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from results.statistics.circumstances import circumstances
from results.statistics.comparison import Comparison
from results.statistics.design import CONTROLLER, Design
from results.statistics.means import IDLE, means
from results.statistics.measure_grid import load_measure_grid
from results.statistics.notices.scope import Scope
from results.statistics.objective import COST, OBJECTIVE
from results.statistics.pairing import described
from results.statistics.run_summary import MOST_VALUES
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


def unsettled_energy(design: Design, scope: Scope) -> Iterator[str]:
    """Of the differences in which stored energy has a large share, it names the one in which it is worth most."""
    if scope.metric not in (None, COST, OBJECTIVE) or _SETTLE in scope.baseline:
        return
    quantity = scope.metric or design.minimised.name
    owed = _owed(design, quantity)
    if not design.rows(f"SELECT 1 FROM runs WHERE {scope.condition} AND abs({owed}) > {_ROUNDING} LIMIT 1"):
        return
    about = "about " * _is_estimated(design)
    for found in _differences(design, scope, owed):
        large = found[found["owed"].abs() > np.maximum(_LARGE_SHARE * found["difference"].abs(), _ROUNDING)]
        if len(large):
            row = large.loc[large["owed"].abs().idxmax()]
            yield (
                f"with {_described(row['own'])}, the {quantity} is {_amount(design, row['difference'])} "
                f"{'lower' if row['difference'] < 0 else 'higher'} than with {described(row['other'])}, but that "
                f"leaves out the change in stored energy, which is worth {about}{_amount(design, row['owed'])} "
                f"in favour of the {'latter' if row['owed'] > 0 else 'former'}; "
                "set plant.battery.settle = true to count it"
            )
            return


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


def _differences(design: Design, scope: Scope, owed: str) -> Iterator[pd.DataFrame]:
    """Those of a comparison. For a whole study, those to a baseline controller, and those along each axis."""
    if scope.baseline:
        yield _from_baseline(design, scope, scope.baseline, owed)
        return
    if CONTROLLER in design.columns and len(kinds := design.values(CONTROLLER)) > 1:
        yield _from_baseline(design, scope, {CONTROLLER: IDLE if IDLE in kinds else kinds[0]}, owed)
    passed_over = {_SETTLE, *circumstances(design)}
    for column in (name for name in design.columns if name not in passed_over):
        yield _along(design, column, owed)


def _from_baseline(design: Design, scope: Scope, baseline: Mapping[str, Any], owed: str) -> pd.DataFrame:
    grid = load_measure_grid(design, scope.metric, also={"owed": owed})
    compared = Comparison(
        design, grid, baseline, design.apart(scope.by, scope.metric, scope.where), scope.where
    )
    labels = compared.labels.astype(object)
    return pd.DataFrame(
        {
            "own": labels.to_dict("records") or [{}],
            "other": [baseline] * len(labels),
            "difference": compared.estimate(compared.differences)[0],
            "owed": compared.estimate(compared.paired(grid.spread("owed", np.nan)))[0],
        }
    )


def _along(design: Design, column: str, owed: str) -> pd.DataFrame:
    """Between the means at any two values of an axis; of many values, some that are evenly spread."""
    values = {"value": design.expression(None), "owed": owed}
    table = means(design, values, [column]).table.dropna(subset=column)
    table = table.iloc[:: len(table) // MOST_VALUES + 1]
    settings = np.array(table[[column]].to_dict("records"))
    first, second = np.triu_indices(len(table), 1)
    totals = table[list(values)].to_numpy(float)
    return pd.DataFrame(totals[second] - totals[first], columns=["difference", "owed"]).assign(
        own=settings[second], other=settings[first]
    )


def _described(setting: Mapping[str, Any]) -> str:
    return described({name: value for name, value in setting.items() if pd.notna(value)}) or "the other runs"


def _amount(design: Design, money: float) -> str:
    text = f"{abs(money):,.2f}" if abs(money) >= 0.1 else f"{abs(money):.2g}"
    return f"{text} {design.currency}" if design.currency else text
