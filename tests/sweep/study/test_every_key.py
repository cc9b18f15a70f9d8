"""Sweeping a key gives another run, with another outcome. These go through the whole engine and its caches."""

import numpy as np
import pytest

import sweep
from sweep.study.components.families import components
from sweep.study.keys import leaves
from tests.sweep.study.form_files import write_files

STORAGE = {
    "site.step": "1h",
    "plant.tariff.buy": {"07:00": 0.4, "22:00": 0.2},
    "plant.battery.capacity_kwh": 6,
    "forecast.source": "ensemble",
}
SPOT = STORAGE | {
    "plant.tariff.buy": "spot",
    "plant.tariff.sell": 0,
    "site.synthetic.load_kw": 1.5,
    "site.days": 4,
}
RESERVE = {
    "plant.tariff.buy": "spot",
    "plant.tariff.sell": 0,
    "plant.reserve_hours": 6,
    "plant.battery.capacity_kwh": 3,
    "controller.kind": "hindsight",
}
RULES = [{"price": 0.5, "days": "weekdays", "hours": "16:00-21:00"}, {"price": 0.1}]
DEMAND = STORAGE | {"plant.tariff.demand_charge_per_kw": 5}
HOUSEHOLD = {"site.step": "1h", "plant.kind": "household"}
CONSTANT = STORAGE | {"plant.converter.losses": "constant"}
WINTER = {"site.step": "1h", "plant.kind": "office", "site.start": "2025-01-10"}
SUMMER = WINTER | {
    "site.start": "2025-07-15",
    "plant.building.initial_c": 23,
    "plant.building.setpoint_c": 19.5,
}
THRIFTY = {"plant.weights.comfort": 0}
SCENARIOS = STORAGE | {"controller.kind": "scenario_mpc", "controller.scenarios": 9}
APPROACH = {
    "plant.kind": "street_lighting",
    "controller.kind": "scenario_approach",
    "controller.horizon": "6h",
}
DISCARDING = APPROACH | {"controller.scenarios": 60, "controller.discard": 10}
SDP, PDP, SDDP = (STORAGE | {"controller.kind": kind} for kind in ("sdp", "pdp", "sddp"))

CHANGES = [
    (STORAGE, "seed", [0, 1]),
    (STORAGE, "site.timezone", ["UTC", "Asia/Tokyo"]),
    (STORAGE, "site.step", ["1h", "30min"]),
    (STORAGE, "site.start", ["2025-03-01", "2025-06-01"]),
    (STORAGE, "site.end", ["2025-03-01", "2025-06-01"]),
    (STORAGE, "site.days", [1, 2]),
    (STORAGE, "site.history_days", [3, 20]),
    (STORAGE | {"site.longitude": 0}, "site.latitude", [30, 60]),
    (STORAGE | {"site.latitude": 50}, "site.longitude", [0, 20]),
    (STORAGE, "site.synthetic.pv_kwp", [2, 5]),
    (STORAGE, "site.synthetic.load_kw", [0.5, 1]),
    (STORAGE, "site.synthetic.load_shape", ["home", "office"]),
    (
        {"site.step": "1h"},
        "plant.kind",
        ["storage", "villa", "household", "campus", "street_lighting", "office"],
    ),
    (STORAGE, "plant.battery.capacity_kwh", [2, 6]),
    (STORAGE, "plant.battery.charge_kw", [0.2, 5]),
    (STORAGE, "plant.battery.discharge_kw", [0.2, 5]),
    (STORAGE, "plant.battery.soc_min", [0, 0.4]),
    (STORAGE, "plant.battery.soc_max", [0.6, 1]),
    (STORAGE, "plant.battery.soc_initial", [0.1, 0.9]),
    (STORAGE, "plant.battery.charge_efficiency", [0.8, 1]),
    (STORAGE, "plant.battery.discharge_efficiency", [0.8, 1]),
    (STORAGE, "plant.battery.wear_per_kwh", [0, 0.05]),
    (STORAGE, "plant.battery.settle", [False, True]),
    (SPOT, "plant.battery.grid_charging", [False, True]),
    (STORAGE, "plant.battery.grid_export", [False, True]),
    (STORAGE | {"plant.tariff.sell": -0.05}, "plant.grid.curtail_at_negative_price", [False, True]),
    (STORAGE, "plant.grid.import_limit_kw", [0.2, 9]),
    (STORAGE, "plant.grid.export_limit_kw", [0.1, 9]),
    (STORAGE, "plant.tariff.buy", [0.3, "spot", {"00:00": 0.2, "12:00": 0.4}, RULES]),
    (STORAGE, "plant.tariff.buy_fee", [0, "spot", {"00:00": 0.2, "12:00": 0.1}, RULES]),
    (STORAGE, "plant.tariff.demand_charges", [[], [{"per_kw": 5, "every": "month"}]]),
    (STORAGE, "plant.tariff.sell", [0, 0.1]),
    (STORAGE, "plant.tariff.sell_ratio", [0, 0.5]),
    (STORAGE, "plant.tariff.demand_charge_per_kw", [0, 1, 5]),
    (DEMAND, "plant.tariff.initial_peak_kw", [0, 3]),
    (STORAGE, "plant.reserve_hours", [0, 4]),
    (STORAGE, "plant.converter.losses", ["none", "constant"]),
    (CONSTANT, "plant.converter.efficiency", [0.8, 0.9]),
    (HOUSEHOLD, "plant.converter.rated_kw", [1, 2.5]),
    (HOUSEHOLD, "plant.converter.dead_band", [0, 0.2]),
    (HOUSEHOLD, "plant.converter.idle_loss", [0, 0.02]),
    (HOUSEHOLD, "plant.converter.linear_loss", [0, 0.05]),
    (HOUSEHOLD, "plant.converter.quadratic_loss", [0, 0.05]),
    (WINTER, "plant.gas_per_kwh", [0.03, 0.045]),
    (WINTER, "plant.building.capacity_kwh_per_k", [500, 1800]),
    (WINTER, "plant.building.loss_kw_per_k", [20, 34]),
    (WINTER, "plant.building.initial_c", [20, 22]),
    (WINTER, "plant.building.setpoint_c", [20, 22]),
    (WINTER | THRIFTY, "plant.building.min_c", [19, 20]),
    (SUMMER | THRIFTY | {"plant.gas_per_kwh": 0}, "plant.building.max_c", [23, 24]),
    (WINTER, "plant.chp.electric_kw", [50, 199]),
    (WINTER, "plant.chp.power_to_heat", [0.5, 0.7]),
    (WINTER, "plant.chp.efficiency", [0.8, 0.9]),
    (WINTER, "plant.boiler.heat_kw", [50, 600]),
    (WINTER, "plant.boiler.efficiency", [0.8, 0.97]),
    (SUMMER, "plant.chiller.cooling_kw", [20, 440]),
    (SUMMER, "plant.chiller.efficiency_ratio", [2, 4]),
    (WINTER, "plant.weights.money", [0.2, 0.8]),
    (WINTER, "plant.weights.comfort", [0.2, 0.8]),
    (WINTER, "plant.weights.battery", [0.001, 1]),
    (STORAGE, "forecast.source", ["perfect", "none", "persistence", "climatology", "ensemble"]),
    (STORAGE, "forecast.load", ["perfect", "persistence", "climatology", "regression"]),
    (STORAGE, "forecast.update", ["3h", "12h"]),
    (STORAGE, "forecast.members", [5, 50]),
    (STORAGE, "forecast.relative_error", [0.1, 0.5]),
    (STORAGE, "forecast.error_correlation", [0.1, 0.9]),
    (SCENARIOS, "forecast.dispersion", [0.5, 1]),
    (STORAGE, "forecast.error_scale", [0, 1, 2]),
    (SPOT, "forecast.perfect_steps", [0, 1, 12]),
    (SCENARIOS, "forecast.spread_scale", [0.5, 1, 2]),
    (SCENARIOS, "forecast.calibration", ["none", "variance_deficit", "quantile_regression", "analog"]),
    (SCENARIOS, "forecast.sampling", ["copula", "members", "fitted_copula"]),
    (SCENARIOS, "forecast.correlation", [0, 0.9]),
    (STORAGE, "forecast.scored_hours", ["all", "daytime"]),
    (SPOT, "controller.kind", ["idle", "greedy", "hindsight", "mpc", "scenario_mpc", "sdp", "pdp", "sddp"]),
    (RESERVE, "controller.keep_limits", [False, True]),
    (STORAGE, "controller.horizon", ["2h", "24h"]),
    (STORAGE, "controller.hold", ["battery", "grid"]),
    (STORAGE | {"controller.horizon": "2h"}, "controller.terminal_value", [0, 0.3]),
    (HOUSEHOLD, "controller.charge_levels", [5, 101]),
    (SCENARIOS, "controller.scenarios", [2, 20]),
    (SCENARIOS, "controller.first_step", ["shared", "average"]),
    (APPROACH, "controller.policy", ["full", "past_order", "time_independent"]),
    (APPROACH, "controller.order", [0, 1, 2]),
    (APPROACH, "controller.deviations", [False, True]),
    (APPROACH, "controller.delta", [0.05, 0.3]),
    (APPROACH, "controller.beta", [1e-6, 0.1]),
    (APPROACH | {"controller.policy": "past_order"}, "controller.discount", [0.5, 1]),
    (APPROACH, "controller.reoptimize_steps", [1, 4]),
    (DISCARDING, "controller.discard", [0, 10, 30]),
    (DISCARDING, "controller.discard_rule", ["reward", "multiplier"]),
    (SDP, "controller.sigma", ["constant", "per_step"]),
    (SDP, "controller.tau", [0.1, 0.9]),
    (SDP, "controller.error_levels", [5, 41]),
    (PDP, "controller.schedule", ["6h", "24h"]),
    (PDP, "controller.quantiles", [3, 50]),
    (PDP, "controller.weighting", ["equal", "level"]),
    (SDDP, "controller.iterations", [1, 100]),
    (SDDP, "controller.tolerance", [1e-4, 0.5]),
    (SDDP | CONSTANT | {"controller.kind": "sddp"}, "controller.converter_efficiency", [0.5, 1]),
]


@pytest.mark.parametrize(("study", "key", "values"), CHANGES, ids=[key for _, key, _ in CHANGES])
def test_each_value_gives_another_outcome(study, key, values, tmp_path):
    fixed = {"site.days": 2} | study
    fixed.pop(key, None)
    runs = sweep.run({}, tmp_path, workers=0, overrides=fixed | {key: values}).runs
    assert (runs.status == "ok").all() and len(runs) == len(values)
    assert runs[key.replace(".", "_")].nunique() == len(values)
    outcome = runs.crps_kw if key == "forecast.scored_hours" else runs.cost
    assert np.diff(np.sort(outcome)).min() > 1e-6


@pytest.mark.filterwarnings("ignore::UserWarning")  # the archive is not of this site
def test_the_keys_of_a_load_archive_change_the_outcome(tmp_path):
    write_files(tmp_path)
    load_file = {"file": str(tmp_path / "runs-leads.csv"), "issued": "issued", "unit": "kW"}
    grid = {"lead_columns": ["load_*", "load_1?"], "lead_step": ["3h", "4h"], "first_lead": ["0h", "1h"]}
    keys = {
        "site.start": "2025-04-01",
        "site.days": 1,
        "forecast.load": "file",
        "forecast.load_file": load_file,
    }
    keys |= {f"forecast.load_file.{key}": values for key, values in grid.items()}
    runs = sweep.run({}, tmp_path / "out", workers=0, overrides=STORAGE | keys).runs
    assert runs.mae_kw.round(9).nunique() == 8


def test_no_key_of_a_plant_a_controller_or_the_pipeline_is_left_out():
    keys = {
        key
        for family, name, model in components()
        if name == "forecast" or (family.section in ("plant", "controller") and name != "campus")
        for key, _, _ in leaves(model, family.section)
    }
    assert keys - {key for _, key, _ in CHANGES} == {
        "controller.solver",  # whose results must agree
        "controller.gap",  # likewise
        "controller.time_limit",
        "plant.tariff.currency",  # a label
    }
