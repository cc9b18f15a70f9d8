"""Plug-ins that log their work and get into trouble on request.

The requests are in faults.json beside this file, and not among the parameters, so that a troubled run has the same
id as an undisturbed one. Their keys are "SHARE SEED", "SHARE *" or "* *" for runs, and "fit SEED" for fits.
"""

import ctypes
import json
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

from controllers import Controller, Decision
from forecasts import Source

HERE = Path(__file__).parent


def _only_once(action):
    try:
        (HERE / "happened").touch(exist_ok=False)
    except FileExistsError:
        return
    action()


def _hang():
    (HERE / "hanging").touch()
    ctypes.PyDLL(None).sleep(600)  # keeps the GIL, as compiled code does


def _devour():
    kept = []
    while len(kept) < 200:
        kept.append(np.ones(2**20))
        time.sleep(0.002)


FAULTS = {
    "raise": lambda: int("x"),
    "exit": lambda: sys.exit(3),
    "memory error": lambda: np.ones(2**55),
    "segfault": lambda: ctypes.string_at(0),
    "killed": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "killed once": lambda: _only_once(lambda: os.kill(os.getpid(), signal.SIGKILL)),
    "terminated once": lambda: _only_once(lambda: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(5))),
    "hang": _hang,
    "devour": _devour,
    "dawdle": lambda: time.sleep(0.1),
    "interrupt": lambda: os.kill(os.getpid(), signal.SIGINT),
}


def _begin(what, seed):
    with (HERE / "begun.log").open("a") as log:
        log.write(f"{what} {seed}\n")
    faults = json.loads((HERE / "faults.json").read_text()) if (HERE / "faults.json").exists() else {}
    for key in (f"{what} {seed}", f"{what} *", "* *" if what != "fit" else None):
        if key in faults:
            return FAULTS[faults[key]]()


class Share(Controller):
    share: float = 0.5
    """The part of the forecast net load that the battery takes."""

    def start(self, setting):
        _begin(f"{self.share:g}", setting.seed)
        return super().start(setting)

    def decide(self, seen):
        return Decision(battery_kw=self.share * float(seen.forecast.mean[0]))


class LastDays(Source):
    def least_history_days(self):
        return 2

    def fit(self, site, horizon, inputs):
        _begin("fit", site.seed)
        return super().fit(site, horizon, inputs)

    def predict(self, past_kw, steps, steps_per_day):
        return [np.resize(past_kw[-days * steps_per_day :], steps) for days in (1, 2)]
