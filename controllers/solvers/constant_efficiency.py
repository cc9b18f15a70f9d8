"""A plant with a converter, as a convex program sees it."""

import numpy as np

from controllers.controller import Setting
from controllers.solvers.storage_model import StorageModel, storage_model
from plants import Storage


def constant_efficiency_model(setting: Setting, efficiency: float, keep_limits: bool = True) -> StorageModel:
    """The plant with the converter's losses folded into the battery's efficiencies, and no dead band."""
    model, plant = storage_model(setting, keep_limits), setting.plant
    assert isinstance(plant, Storage)
    rated_kw = plant.converter.curve.rated_kw
    fill_kw, drain_kw = (
        plant.battery.room_kw(model.floor_kwh, model.hours)[0],
        plant.battery.room_kw(model.ceiling_kwh, model.hours)[1],
    )
    most_out_kw = plant.converter.curve.ac_kw(rated_kw * 2) if rated_kw < np.inf else rated_kw
    low_kw, high_kw = plant.battery.within_limits(
        -min(fill_kw / efficiency, rated_kw), min(drain_kw * efficiency, most_out_kw)
    )
    return model._replace(
        charge_kw=-low_kw,
        discharge_kw=high_kw,
        charge_efficiency=model.charge_efficiency * efficiency,
        discharge_efficiency=model.discharge_efficiency * efficiency,
        idle_kw=0.0,
        linear=0.0,
        per_kw=0.0,
        least_kw=0.0,
    )
