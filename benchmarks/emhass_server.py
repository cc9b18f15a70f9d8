"""EMHASS's MPC optimisation for one battery, as a script for the interpreter that has EMHASS.

It reads lines of JSON: first the battery and the horizon, and then a problem for each decision, which it answers
with the first step's power and the CPU time that EMHASS took. It ends if anything tries to use the network.
"""

import asyncio
import json
import logging
import os
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any


def _refuse_network(event: str, arguments: tuple[Any, ...]) -> None:
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        print(f"EMHASS tried to use the network: {event}{arguments}", file=sys.stderr, flush=True)
        os._exit(1)  # an exception could be swallowed


def _optimisation(battery: dict[str, float], steps: int) -> Any:
    import emhass
    from emhass import utils
    from emhass.optimization import Optimization

    data, logger = Path(emhass.__file__).parent / "data", logging.getLogger("emhass")
    charging, discharging = battery["charge_efficiency"], battery["discharge_efficiency"]
    config = json.loads((data / "config_defaults.json").read_text()) | {
        "optimization_time_step": 60,
        "num_threads": 1,
        "lp_solver_mip_rel_gap": 0,
        "number_of_deferrable_loads": 0,
        "maximum_power_from_grid": 50_000,
        "maximum_power_to_grid": 50_000,
        "set_use_pv": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "battery_nominal_energy_capacity": 1000 * battery["capacity_kwh"],
        "battery_charge_efficiency": charging,
        "battery_discharge_efficiency": discharging,
        # It also limits the power at the cells, where ours are limits at the bus.
        "battery_charge_power_max": 1000 * battery["charge_kw"],
        "battery_discharge_power_max": 1000 * battery["discharge_kw"] / discharging,
        "battery_minimum_state_of_charge": 0.0,
        "battery_maximum_state_of_charge": 1.0,
    }
    paths = {"associations_path": data / "associations.csv", "root_path": data.parent, "data_path": data}
    parameters = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, config, logger))
    sections = utils.get_yaml_parse(parameters, logger)
    return Optimization(*sections, "buy", "sell", "profit", paths, logger, num_timesteps=steps)


def main() -> None:
    sys.addaudithook(_refuse_network)
    import pandas as pd

    battery, steps = json.loads(input())
    optimisation = _optimisation(battery, steps)
    print(json.dumps(version("emhass")), flush=True)
    for line in sys.stdin:
        stored_kwh, series = json.loads(line)
        table = pd.DataFrame(series, pd.date_range("2016-08-01", periods=steps, freq="h", tz="UTC"))
        pv_w, load_w = 1000 * (-table.net_kw).clip(lower=0), 1000 * table.net_kw.clip(lower=0)
        charge = min(max(stored_kwh / battery["capacity_kwh"], 0.0), 1.0)
        started = time.process_time()
        plan = optimisation.perform_naive_mpc_optim(
            table, pv_w, load_w, steps, soc_init=charge, soc_final=0.0
        )
        seconds = time.process_time() - started
        if optimisation.optim_status != "Optimal":
            sys.exit(f"EMHASS ended with the status {optimisation.optim_status}")
        print(json.dumps([plan.P_batt.iloc[0] / 1000, seconds]), flush=True)


if __name__ == "__main__":
    main()
