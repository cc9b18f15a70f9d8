"""A year at a CityLearn home (see `sites`) beside EMHASS and NREL's PySAM, in CPU time on one core.

Our time is that of a whole run, with making its forecast. The peers get their series ready-made, and their imports,
set-up and accounts are left out. A peer that is not installed is left out too.

EMHASS solves the same problem as our `mpc`: 24 hours on the forecast's mean, with the same battery and prices. It
is a controller in our closed loop, which calls `perform_naive_mpc_optim` at each step, on one `Optimization` that
is kept so that it starts warm. Its program is mixed-integer, as it is made for more than this, and is solved by
HiGHS with no gap. It needs a final charge, and gets that of an empty battery, where our plans end too. Its year is
the mean of its decisions in the first days, without the one that builds the program, times the year's steps. On
perfect forecasts both must reach the same cost over those days, or the benchmark stops. EMHASS pins its libraries,
so it has an environment of its own, whose interpreter GRIDSWEEP_EMHASS names; `make bench PEERS=1` makes one.

PySAM, from the extra `peers`, does not solve the same problem. Its battery has cells with a voltage curve, a
temperature and ageing, behind converters, where ours has two efficiencies; so it does more in each step. It is
sized like ours, and follows its self-consumption rule, which is our `greedy`. Our `mpc` also plans in each step,
and stands beside it only for scale. PySAM is set to one year, where its default is a lifetime of 25. It takes only
365 days, so the last four have no load or PV. The saving is that of its exchange with the grid, at our prices.
"""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.runs import Run
from benchmarks.sites import BATTERY, HOME, home
from benchmarks.timing import Figure, Ratio, in_alternation
from controllers import Controller, Observation, Policy, Setting
from controllers.rules import Greedy, Idle
from plants import Decision
from sweep.closed_loop import simulate

HORIZON, EMHASS_DAYS = 24, 3
MPC = {"controller.kind": "mpc"}


class _EmhassPolicy(Policy):
    def __init__(self, server: subprocess.Popen[str]) -> None:
        self.server, self.seconds = server, list[float]()
        self.version = self._ask([BATTERY, HORIZON])

    def _ask(self, message: Any) -> Any:
        print(json.dumps(message), file=self.server.stdin, flush=True)
        if not (answer := self.server.stdout.readline()):
            raise RuntimeError("EMHASS has ended; its reason is above")
        return json.loads(answer)

    def decide(self, seen: Observation) -> Decision:
        """Steps past the end of the period have no load and no price."""
        prices, ahead = seen.setting.prices, slice(seen.step, seen.step + HORIZON)
        known = {"net_kw": seen.forecast.mean, "buy": prices.buy[ahead], "sell": prices.sell[ahead]}
        series = {name: np.pad(each, (0, HORIZON - len(each))).tolist() for name, each in known.items()}
        battery_kw, seconds = self._ask([seen.state.stored_kwh, series])
        self.seconds.append(seconds)
        return Decision(battery_kw=battery_kw)


def _beside_emhass(year: Run, python: str) -> Iterator[Ratio | Figure]:
    command = [python, "-I", str(Path(__file__).with_name("emhass_server.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:
        policy = _EmhassPolicy(server)

        class Emhass(Controller):
            def start(self, setting: Setting) -> Policy:
                return policy

        known = Run(home(EMHASS_DAYS) | MPC | {"forecast.source": "perfect"})
        costs = [known.timed(each).totals["cost"] for each in (None, Emhass())]
        np.testing.assert_allclose(*costs, rtol=1e-6)
        policy.seconds.clear()
        Run(home(EMHASS_DAYS) | MPC).timed(Emhass())
    ours, steps = year.typical(5).seconds, year.site.timeline.steps
    seconds = policy.seconds[: 1 - HORIZON]  # those with a full horizon
    theirs, against = statistics.mean(seconds), f"EMHASS {policy.version}"
    yield Ratio(f"a step of `mpc` at {HOME}, {HORIZON} hours ahead", against, ours / steps, theirs)
    yield Ratio(
        f"a year of it, {steps:,} steps", f"{against}, from {len(seconds)} steps", ours, theirs * steps
    )


def _pysam_battery(load_kw: np.ndarray, pv_kw: np.ndarray) -> Any:
    from PySAM import Battery, BatteryTools

    model = Battery.default("CustomGenerationBatteryResidential")
    model.BatterySystem.assign({"en_batt": 1, "batt_ac_or_dc": 1, "batt_replacement_option": 0})
    BatteryTools.battery_model_sizing(model, BATTERY["discharge_kw"], BATTERY["capacity_kwh"], 50, tol=0.2)
    model.BatteryCell.assign({"batt_minimum_SOC": 0, "batt_maximum_SOC": 100, "batt_initial_SOC": 50})
    model.Lifetime.assign({"system_use_lifetime_output": 0, "analysis_period": 1})
    load, pv = (np.pad(each, (0, 8760 - len(each))).tolist() for each in (load_kw, pv_kw))
    model.Load.assign({"load": load, "crit_load": [0.0] * 8760})
    model.SystemOutput.gen = pv
    model.BatteryDispatch.assign(
        {
            "batt_dispatch_choice": 5,  # self-consumption
            "batt_dispatch_auto_can_charge": 1,
            "batt_dispatch_auto_can_gridcharge": 0,
            "batt_dispatch_charge_only_system_exceeds_load": 1,
            "batt_dispatch_discharge_only_load_exceeds_system": 1,
        }
    )
    return model


def _beside_pysam(year: Run) -> Iterator[Ratio | Figure]:
    import PySAM

    series, prices = year.site.period(), year.setting.prices
    models = [_pysam_battery(series["load"], series["pv"]) for _ in range(6)]  # a run overwrites its PV
    unused = iter(models)
    theirs, greedy, mpc = in_alternation(
        lambda: next(unused).execute(),
        lambda: simulate(year.site, year.plant, Greedy(), None, 0),
        year.timed,
        rounds=len(models) // 2,
    )
    against = f"PySAM {PySAM.__version__}, self-consumption"
    yield Ratio(f"a year of `greedy` at {HOME}", against, greedy, theirs)
    yield Ratio("a year of `mpc` there", against, mpc, theirs)

    idle, ours = (
        simulate(year.site, year.plant, rule, None, 0).totals["cost"] for rule in (Idle(), Greedy())
    )
    grid_kw = series["load"] - series["pv"] - models[0].Outputs.batt_power[: len(prices.buy)]
    cost = np.where(grid_kw > 0, prices.buy, prices.sell) @ grid_kw
    size_kwh = models[0].Outputs.batt_bank_installed_capacity
    work = f"PySAM's saving with {size_kwh:.2f} kWh, over that of `greedy`, which is {idle - ours:,.0f}"
    yield Figure(work, (idle - cost) / (idle - ours), "×")


def measure() -> Iterator[Ratio | Figure]:
    year = Run(home() | MPC)
    if python := os.environ.get("GRIDSWEEP_EMHASS"):
        yield from _beside_emhass(year, python)
    else:
        print("EMHASS is left out, as GRIDSWEEP_EMHASS names no Python that has it", file=sys.stderr)
    if find_spec("PySAM"):
        yield from _beside_pysam(year)
    else:
        print("PySAM is left out, as the extra `peers` is not installed", file=sys.stderr)
