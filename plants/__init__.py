"""Physics, limits, tariffs and a run's accounts."""

import sys

from plants.components import battery, building, converter, grid
from plants.components.battery import Battery
from plants.components.converter import Converter
from plants.components.grid import Grid
from plants.plant import Conditions, Decision, Period, Plant, State
from plants.storage import Storage
from plants.tariffs import tariff, time_of_use
from plants.tariffs.tariff import Tariff

__all__ = [
    "Battery",
    "Conditions",
    "Converter",
    "Decision",
    "Grid",
    "Period",
    "Plant",
    "State",
    "Storage",
    "Tariff",
]

# Plug-ins may also import these as `plants.battery` and so on.
for _module in (battery, building, converter, grid, tariff, time_of_use):
    sys.modules[f"plants.{_module.__name__.rpartition('.')[2]}"] = _module
