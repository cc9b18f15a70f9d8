"""Controllers with a `fit`, for a study to name. Each call adds a line to fits.log beside this file."""

import threading
import time
from pathlib import Path
from typing import ClassVar

from controllers import Controller, Decision, Policy


def note(line):
    with Path(__file__).with_name("fits.log").open("a") as log:
        log.write(f"{line}\n")


class Level(Controller):
    """It holds the grid at a quantile of the past net load, and spoils what it is given."""

    measures: ClassVar[dict[str, str]] = {"learnt_kw": "kW"}
    level: float = 0.5
    fault: str = ""
    _spoilt_kw: float = 0.0

    def least_history_days(self):
        return 2

    def fit(self, history):
        note(self.level)
        self._spoilt_kw += 1
        learnt = {"grid_kw": [history.net_kw.quantile(self.level)]}
        history.iloc[:] = 0.0
        if self.fault == "raise":
            raise ArithmeticError("no convergence")
        if self.fault == "hang":
            time.sleep(600)
        return {"nothing": None, "self": self, "lock": threading.Lock()}.get(self.fault, learnt)

    def start(self, setting):
        return Holding(setting.fitted["grid_kw"].pop() + self._spoilt_kw)


class Holding(Policy):
    def __init__(self, grid_kw):
        self.grid_kw = grid_kw

    def decide(self, seen):
        return Decision(grid_kw=self.grid_kw)

    def totals(self, net_kw):
        return {"learnt_kw": self.grid_kw}


class Sized(Level):
    def fit(self, history, plant):
        note("sized")
        return {"grid_kw": [plant.battery.capacity_kwh]}


class Greedier(Level):
    def fit(self, history, epochs=3):
        return epochs
