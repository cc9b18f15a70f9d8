"""Physics, limits, tariffs and a run's accounts."""

import sys
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from plants.components import battery, building, converter, grid
from plants.components.battery import Battery
from plants.components.converter import Converter
from plants.components.grid import Grid
from plants.plant import Conditions, Decision, Period, Plant, State
from plants.registry import PLANTS
from plants.storage import Storage
from plants.tariffs import tariff, time_of_use
from plants.tariffs.tariff import Tariff

if TYPE_CHECKING:
    from plants.campus import Campus
    from plants.household import Household
    from plants.office import Office
    from plants.street_lighting import StreetLighting
    from plants.villa import Villa
else:

    def __getattr__(name: str) -> type:
        """A built-in class is imported when it is first asked for."""
        for place in PLANTS.values():
            if place.endswith(f":{name}"):
                return resolve_name(place)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Battery",
    "Campus",
    "Conditions",
    "Converter",
    "Decision",
    "Grid",
    "Household",
    "Office",
    "Period",
    "Plant",
    "State",
    "Storage",
    "StreetLighting",
    "Tariff",
    "Villa",
]

# Plug-ins may also import these as `plants.battery` and so on.
for _module in (battery, building, converter, grid, tariff, time_of_use):
    sys.modules[f"plants.{_module.__name__.rpartition('.')[2]}"] = _module
