"""A storage plant in compiled code. No physics is written here: these records run the plant's own methods."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from forecasts.numerics.records import record, standing_for
from plants import Battery, Grid, State, Storage, operating_rules
from plants.components.converter import LossCurve
from plants.own_state import carried
from plants.plant import Held
from plants.tariffs.demand import Demand

record(Held)
record(LossCurve)
register_jitable(operating_rules.battery_range)
register_jitable(operating_rules.curtailed_kw)


@standing_for(Battery)
class BatteryRecord(NamedTuple):
    floor_kwh: float
    ceiling_kwh: float
    most_charge_kw: float
    most_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    grid_charging: bool
    grid_export: bool


@standing_for(Grid)
class GridRecord(NamedTuple):
    most_import_kw: float
    most_export_kw: float
    curtail_at_negative_price: bool


class ConverterRecord(NamedTuple):
    is_present: bool
    curve: LossCurve


@standing_for(Storage)
class StorageRecord(NamedTuple):
    battery: BatteryRecord
    grid: GridRecord
    converter: ConverterRecord


@standing_for(Demand)
class DemandRecord(NamedTuple):
    counts: NDArray[np.bool_]
    resets: NDArray[np.bool_]


class ConditionsRecord(NamedTuple):
    load_kw: float
    pv_kw: float
    hours: float
    sell_is_negative: bool


class StateRecord(NamedTuple):
    stored_kwh: float
    peak_kw: float
    battery_kw: float
    grid_kw: float
    curtailed_kw: float


@overload(State, strict=False)
def _state(*_: Any) -> Any:
    return lambda stored, peak, battery, grid, curtailed: StateRecord(stored, peak, battery, grid, curtailed)


@overload(carried, strict=False)
def _carried(*_: Any) -> Any:
    """A plant with state of its own takes the plain loop."""
    return lambda plant, before, after, now: after
