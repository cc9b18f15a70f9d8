"""A fleet of a thousand synthetic sites against one of a hundred, in each of the three layouts.

Each site has a year of load and PV in steps of 15 minutes, in local time with both clock changes, as CSV. The long
file is ordered by time, so that every site's rows are spread over all of it. Each site runs `idle`, `greedy`, and
`mpc` on a climatological forecast. A side is a process of its own that plans the study, starts Ray with all cores,
runs the study and writes the report. Times are by the wall clock, after a small study has compiled the kernels.
Memory is the peak of that process's resident set, with the shared pages that it has touched; Linux only.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.timing import Figure, Ratio, peak_mb

TIMES = pd.date_range("2024-01-01", "2025-01-01", freq="15min", tz="Europe/Berlin", inclusive="left")
LAYOUTS = {
    "a file for each site": lambda series: {"file": "{site}.csv", "column": series},
    "a wide file": lambda series: {"file": "wide.csv", "column": series + "_{site}"},
    "a long file": lambda series: {"file": "long.csv", "column": series, "where": {"home": "{site}"}},
}
_WRITTEN = csv.WriteOptions(quoting_style="none")


def _write(folder: Path, layout: str, count: int) -> None:
    random, hour = np.random.default_rng(0), np.asarray(TIMES.hour + TIMES.minute / 60)
    sun = np.maximum(np.sin((hour - 6) / 12 * np.pi), 0)
    load = random.gamma(2, 0.15, (count, len(TIMES))) * (1 + (hour > 17)) * random.uniform(0.5, 2, (count, 1))
    pv = sun * random.uniform(0.2, 1, load.shape) * random.uniform(2, 8, (count, 1))
    load, pv, stamps = load.round(3), pv.round(3), pa.array(TIMES.strftime("%Y-%m-%d %H:%M"))
    if layout == "a file for each site":
        for site in range(count):
            table = pa.table({"time": stamps, "load": load[site], "pv": pv[site]})
            csv.write_csv(table, folder / f"{site}.csv", _WRITTEN)
    elif layout == "a wide file":
        series = {"load": load, "pv": pv}
        columns = {f"{name}_{site}": series[name][site] for site in range(count) for name in series}
        csv.write_csv(pa.table({"time": stamps, **columns}), folder / "wide.csv", _WRITTEN)
    else:
        steps, sites = np.divmod(np.arange(load.size), count)
        table = pa.table(
            {"time": stamps.take(steps), "home": sites, "load": load.T.ravel(), "pv": pv.T.ravel()}
        )
        csv.write_csv(table, folder / "long.csv", _WRITTEN)


def _drive(layout: str) -> dict[str, float]:
    from sweep.api import carry_out, plan_of, problem_reporting

    site: dict[str, Any] = {"timezone": "Europe/Berlin", "start": "2024-01-04", "end": "2024-12-31"}
    study = {
        "site": site | {series: LAYOUTS[layout](series) for series in ("load", "pv")},
        "plant": {"tariff": {"buy": {"07:00": 0.4, "22:00": 0.2}}},
        "forecast": {"source": "climatology", "perfect_steps": 1},
        "sweep": {"controller.kind": ["idle", "greedy", "mpc"]},
    }
    started = time.perf_counter()
    plan = plan_of(study, None)
    plan.notices()
    planned = time.perf_counter()
    tally = carry_out(plan, Path("out"), None, None, progress=False)
    assert not (plan.sites_left_out or tally.failures or problem_reporting(Path("out")))
    return {"plan": planned - started, "all": time.perf_counter() - started, "mb": peak_mb(os.getpid())}


def _side(layout: str, count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder), layout, count)
        command = [sys.executable, "-m", "benchmarks.fleet", layout]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
        printed = subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE)
    return json.loads(printed.stdout.splitlines()[-1])


def measure(few: int = 100, many: int = 1000) -> Iterator[Ratio | Figure]:
    _side("a wide file", 2)
    for layout in LAYOUTS:
        small, large = _side(layout, few), _side(layout, many)
        for part, work in (("plan", "planning"), ("all", "the whole study")):
            yield Ratio(
                f"{work}, for each of {many:,} sites in {layout}",
                f"each of {few:,}",
                large[part] / many,
                small[part] / few,
                at_least=0.85,
            )
        yield Figure(
            f"the driver's peak memory with {many:,} sites in {layout}", large["mb"], "MB", at_most=1000
        )


if __name__ == "__main__":
    print(json.dumps(_drive(sys.argv[1])))
