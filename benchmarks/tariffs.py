"""Real tariffs: a year of `mpc` under a monthly demand charge, and a commercial bill beside NREL's.

The year is in quarter-hours, on spot prices with a fee, with curtailment at negative prices and the forecast
`climatology`. It is the AEW site with Germany's prices of 2019 where GRIDSWEEP_SHARED names the folder of public
data, and synthetic otherwise.

The baseline is the leanest program for this very plant in cvxpy, parametrised and compiled once, in the same closed
loop. Its solver is whichever of HiGHS and Clarabel is faster on the first days, and the sides take turns (see
`turns`). The solvers choose differently among equally good plans, which matters once a forecast is wrong. So they
are held to each other on perfect forecasts: over the end of April, their savings must agree to 0.1%, or the
benchmark stops. The difference in the year's saving is shown.

The bill needs the extra `peers`, and is left out without it.
"""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.runs import Run
from benchmarks.timing import Figure, Ratio
from benchmarks.turns import Clock, Side
from controllers import Controller, Observation, Policy, Setting
from controllers.rules import Greedy, Idle
from controllers.solvers.storage_model import paid_sell_price
from plants import Decision
from sweep.closed_loop import simulate

HORIZON = 96
PER_KW = 8.0
SOLVERS: dict[str, dict[str, Any]] = {
    "HiGHS": {"solver": cp.HIGHS, "threads": 1, "warm_start": False},
    "HiGHS, started warm": {"solver": cp.HIGHS, "threads": 1, "warm_start": True},
    "Clarabel": {"solver": cp.CLARABEL, "max_threads": 1},
}
BATTERY = {
    "capacity_kwh": 40,
    "charge_kw": 20,
    "discharge_kw": 20,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}


def _data() -> Path:
    return Path(os.environ.get("GRIDSWEEP_SHARED", "")).absolute() / "data"


def _is_measured() -> bool:
    return (_data() / "aew_site_a.csv").exists()


def _year(end: str = "2019-12-31", start: str = "2019-01-04", source: str = "climatology") -> Run:
    """The files hold nothing before 2019, so its first three days are the forecast's history."""
    tariff: dict[str, Any] = {"buy_fee": 0.15, "demand_charges": [{"per_kw": PER_KW, "every": "month"}]}
    site: dict[str, Any] = {"timezone": "Europe/Zurich", "start": start, "end": end}
    if _is_measured():
        meter = {"file": str(_data() / "aew_site_a.csv"), "label": "end"}
        spot = {
            "file": str(_data() / "entsoe_de_2019.csv"),
            "column": "Day-ahead Price [EUR/MWh]",
            "unit": "EUR/MWh",
        }
        site |= {
            "load": meter | {"column": "Overall_Consumption_Calc_kW"},
            "pv": meter | {"column": "Generation_kW"},
        }
        site |= {"buy_price": spot, "sell_price": spot}
    else:
        site["synthetic"], tariff["buy"], tariff["sell"] = {"pv_kwp": 50, "load_kw": 4}, "spot", "spot"
    plant = {
        "kind": "storage",
        "battery": BATTERY,
        "tariff": tariff,
        "grid": {"curtail_at_negative_price": True},
    }
    return Run({"site": site, "plant": plant, "forecast.source": source, "controller.kind": "mpc"})


class Parametrised(Controller):
    solver: str

    def start(self, setting: Setting) -> Policy:
        return _Parametrised(setting, SOLVERS[self.solver])


class _Parametrised(Policy):
    def __init__(self, setting: Setting, options: dict[str, Any]) -> None:
        battery, hours, self.options = setting.plant.battery, setting.hours, options
        known = np.stack(
            [setting.prices.buy * hours, paid_sell_price(setting) * hours, setting.timeline.month]
        )
        self.known = np.pad(known, [(0, 0), (0, HORIZON)])
        self.net, self.buy, self.sell, self.so_far, self.next_month = (
            cp.Parameter(HORIZON) for _ in range(5)
        )
        self.stored = cp.Parameter()
        charge, discharge = (
            cp.Variable(HORIZON, bounds=[0, kw]) for kw in (battery.charge_kw, battery.discharge_kw)
        )
        bought, sold, rise = (cp.Variable(size, nonneg=True) for size in (HORIZON, HORIZON, 2))
        stored = cp.Variable(HORIZON, bounds=[battery.floor_kwh, battery.ceiling_kwh])
        gained = hours * (battery.charge_efficiency * charge - discharge / battery.discharge_efficiency)
        cycling = 1e-4 * setting.prices.buy.max() * hours * cp.sum(charge + discharge)
        self.charge, self.discharge = charge, discharge
        self.problem = cp.Problem(
            cp.Minimize(self.buy @ bought - self.sell @ sold + PER_KW * cp.sum(rise) + cycling),
            [
                bought - sold == self.net + charge - discharge,
                stored == cp.hstack([self.stored, stored[:-1]]) + gained,
                bought <= self.so_far + rise[0] + cp.multiply(self.next_month, rise[1] - rise[0]),
            ],
        )

    def decide(self, seen: Observation) -> Decision:
        net_kw, (peak_kw,) = seen.forecast.mean, seen.peaks_kw
        self.buy.value, self.sell.value, month = self.known[:, seen.step : seen.step + HORIZON]
        self.net.value, self.stored.value = np.pad(net_kw, (0, HORIZON - len(net_kw))), seen.state.stored_kwh
        self.next_month.value, self.so_far.value = 1.0 * (month != month[0]), peak_kw * (month == month[0])
        self.problem.solve(**self.options)
        battery_kw = self.discharge.value[0] - self.charge.value[0]
        return Decision(battery_kw=battery_kw, peak_kw=max(peak_kw, net_kw[0] - battery_kw))


def _side(link: Connection, clock: Clock, controller: Controller | None) -> None:
    run = _year()
    _year("2019-01-05").timed(controller)  # compiles
    link.send(None)
    started = clock()
    cost = run.timed(controller).totals["cost"]
    link.send((clock() - started, cost))


def _saving(run: Run, cost: float) -> float:
    return simulate(run.site, run.plant, Idle(), None, 0).totals["cost"] - cost


def _closed_loop() -> Iterator[Ratio | Figure]:
    days = _year("2019-01-07")
    days.timed(Parametrised(solver="Clarabel"))
    solver = min(
        SOLVERS, key=lambda name: min(days.timed(Parametrised(solver=name)).seconds for _ in range(3))
    )
    known = _year("2019-05-03", "2019-04-26", "perfect")
    savings = [
        _saving(known, known.timed(each).totals["cost"]) for each in (None, Parametrised(solver=solver))
    ]
    np.testing.assert_allclose(*savings, rtol=1e-3)
    with Side(_side, None) as ours, Side(_side, Parametrised(solver=solver)) as plain:
        turns, done = {ours: 0.1, plain: 1.5}, {}
        for side in turns:
            side.answer()
        while len(done) < len(turns):
            done |= {side: side.link.recv() for side in turns if side not in done and side.turn(turns[side])}
    (seconds, cost), (plain_seconds, plain_cost), run = done[ours], done[plain], _year()
    work = f"a {'measured' if _is_measured() else 'synthetic'} year of `mpc` with a monthly demand charge"
    yield Ratio(work, f"parametrised cvxpy and {solver}", seconds, plain_seconds, at_least=15)
    yield Figure("our saving in it, over the baseline's", _saving(run, cost) / _saving(run, plain_cost), "×")


def _bill_beside_pysam() -> Figure:
    """Seasonal time-of-use prices, exports sold at their own price, and two monthly demand charges.

    PySAM's year starts on a Monday and has no clock change, as 2018 in Phoenix.
    """
    from PySAM import Utilityrate5

    summer, on_peak = [6, 7, 8, 9], {"days": "weekdays", "hours": "16:00-21:00"}
    tariff = {
        "buy": [{"price": 0.31, "months": summer} | on_peak, {"price": 0.19} | on_peak, {"price": 0.11}],
        "sell": 0.04,
        "demand_charges": [
            {"per_kw": 14.5, "every": "month"},
            {"per_kw": 21.0, "every": "month", "months": summer} | on_peak,
        ],
    }
    site = {"timezone": "America/Phoenix", "start": "2018-01-01", "end": "2018-12-31"}
    site["synthetic"] = {"pv_kwp": 100, "load_kw": 30, "load_shape": "office"}
    run = Run({"site": site, "plant": {"battery": BATTERY, "tariff": tariff}, "controller.kind": "mpc"})
    ours = simulate(run.site, run.plant, Greedy(), None, 0)

    def schedule(in_summer: int, otherwise: int) -> list[list[int]]:
        peak = [in_summer if month in summer else otherwise for month in range(1, 13)]
        return [[period if 16 <= hour < 21 else 1 for hour in range(24)] for period in peak]

    model, load_kw, unlimited = Utilityrate5.new(), ours.steps["load_kw"], 1e38
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": (load_kw - ours.steps["grid_kw"]).tolist(), "degradation": [0]})
    model.Load.load = load_kw.tolist()
    model.ElectricityRates.assign(
        {
            "en_electricity_rates": 1,
            "ur_metering_option": 2,  # net billing: each step's import is bought, and its export sold
            "ur_ec_tou_mat": [
                [at, 1, unlimited, 0, buy, 0.04] for at, buy in enumerate((0.11, 0.19, 0.31), 1)
            ],
            "ur_ec_sched_weekday": schedule(3, 2),
            "ur_ec_sched_weekend": schedule(1, 1),
            "ur_dc_enable": 1,
            "ur_dc_flat_mat": [[month, 1, unlimited, 14.5] for month in range(12)],
            "ur_dc_tou_mat": [[1, 1, unlimited, 0], [2, 1, unlimited, 21.0]],
            "ur_dc_sched_weekday": schedule(2, 1),
            "ur_dc_sched_weekend": schedule(1, 1),
        }
    )
    model.execute()
    theirs = np.array(model.Outputs.year1_monthly_utility_bill_w_sys)
    monthly = np.bincount(run.site.timeline.month - 1, ours.steps["cost"])
    work = f"largest difference from PySAM's monthly bills, which come to {theirs.sum():,.2f} in a synthetic year"
    return Figure(work, float(np.abs(monthly - theirs).max()), "USD", at_most=0.005)


def measure() -> Iterator[Ratio | Figure]:
    if find_spec("PySAM"):
        yield _bill_beside_pysam()
    yield from _closed_loop()
