"""The accounts that all plants share: the bill, and where the energy went."""

import numpy as np

from plants.accounts.settlement import settlement_of
from plants.own_state import own_totals
from plants.parameters import Array
from plants.plant import Accounts, Period, Plant
from plants.tariffs.demand import Demand

TOLERANCE = 1e-6
"""A limit passed by less than this, in kW or kWh, is rounding and no violation."""

MEASURES = {
    "cost": "money",
    "cost_import": "money",
    "cost_export": "money",
    "cost_wear": "money",
    "cost_demand": "money",
    "cost_settlement": "money",
    "unsettled_cost": "money",
    "prorated_demand_cost": "money",
    "final_stored_kwh": "kWh",
    "self_sufficiency": "share",
    "self_consumption": "share",
    "curtailment": "share",
    "peak_import_kw": "kW",
    "violation_rate": "share",
    "load_kwh": "kWh",
    "pv_kwh": "kWh",
    "import_kwh": "kWh",
    "export_kwh": "kWh",
    "discharged_kwh": "kWh",
}
STEP_COLUMNS = {
    "load_kw": "kW",
    "pv_kw": "kW",
    "curtailed_kw": "kW",
    "battery_kw": "kW",
    "grid_kw": "kW",
    "stored_kwh": "kWh",
    "buy_price": "money/kWh",
    "sell_price": "money/kWh",
    "cost": "money",
}


def _share(part: float, whole: float) -> float:
    return min(max(part / whole, 0.0), 1.0) if whole > 0 else np.nan


def _demand_costs(plant: Plant, period: Period, states: dict[str, Array]) -> tuple[Array, float]:
    """What falls due in each step, and the sum in which a month or year counts by the share that is covered."""
    # This charge follows the state's peak, which a user's plant may keep in its own way.
    costs = plant.tariff.demand_charge_per_kw * np.diff(states["peak_kw"], prepend=0.0)
    demand, prorated = Demand.of(plant.tariff.demand_charges, period.calendar), costs.sum()
    for window, due in demand.bills(states["grid_kw"]):
        costs[window.steps] += due
        prorated += due.sum() * demand.charges[window.charge].share_covered(
            window.billing_period, period.calendar
        )
    return costs, prorated


def settle(
    plant: Plant,
    period: Period,
    states: dict[str, Array],
    own_costs: dict[str, Array],
    own_violations: np.ndarray | bool = False,
) -> Accounts:
    """The shared accounts, with the plant's own costs (by kind) and violations added step by step.

    The settlement of the stored energy falls due in the last step.
    """
    hours, grid_kw = period.calendar.hours, states["grid_kw"]
    import_kwh = np.maximum(grid_kw, 0.0) * hours
    export_kwh = np.maximum(-grid_kw, 0.0) * hours
    drawn_kwh = plant.battery.drawn_kwh(states["stored_kwh"])
    # Negative load cannot be curtailed; what it pushes past the export limit earns nothing.
    paid_export_kwh = np.minimum(export_kwh, plant.grid.most_export_kw * hours)
    owed = float(settlement_of(plant, period.prices).cost(states["stored_kwh"][-1]))
    settled = np.zeros_like(grid_kw)
    settled[-1] = owed if plant.battery.settle else 0.0
    demand_costs, prorated_demand_cost = _demand_costs(plant, period, states)
    costs = {
        "cost_import": period.prices.buy * import_kwh,
        "cost_export": -period.prices.sell * paid_export_kwh,
        "cost_wear": plant.battery.wear_per_kwh * drawn_kwh,
        "cost_demand": demand_costs,
        "cost_settlement": settled,
    } | own_costs
    cost = np.sum(list(costs.values()), axis=0)
    over_import = grid_kw > plant.grid.most_import_kw + TOLERANCE
    over_export = -grid_kw > plant.grid.most_export_kw + TOLERANCE

    load, pv = period.load_kw.sum() * hours, period.pv_kw.sum() * hours
    imported, exported, curtailed = import_kwh.sum(), export_kwh.sum(), states["curtailed_kw"].sum() * hours
    totals = {
        "cost": cost.sum(),
        **{kind: part.sum() for kind, part in costs.items()},
        "unsettled_cost": owed - settled[-1],
        "prorated_demand_cost": prorated_demand_cost,
        "final_stored_kwh": states["stored_kwh"][-1],
        "self_sufficiency": _share(load - imported, load),
        "self_consumption": _share(pv - exported - curtailed, pv),
        "curtailment": _share(curtailed, pv),
        "peak_import_kw": max(grid_kw.max(), 0.0),
        "violation_rate": np.mean(over_import | over_export | own_violations),
        "load_kwh": load,
        "pv_kwh": pv,
        "import_kwh": imported,
        "export_kwh": exported,
        "discharged_kwh": drawn_kwh.sum(),
    } | own_totals(plant, period, states)
    steps = states | {
        "load_kw": period.load_kw,
        "pv_kw": period.pv_kw,
        "buy_price": period.prices.buy,
        "sell_price": period.prices.sell,
        "cost": cost,
    }
    return Accounts(
        {name: float(total) + 0.0 for name, total in totals.items()},  # adding 0.0 turns −0.0 into 0.0
        {name: column for name, column in steps.items() if name in plant.step_columns},
    )
