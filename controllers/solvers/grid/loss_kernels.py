"""The losses between the battery's power and its stored energy, compiled. `problem` has them in NumPy.

They take a float, or lanes.
"""

import math

from controllers.solvers.lanes import where_below
from controllers.solvers.storage_model import StorageModel
from forecasts.numerics.compiling import compiled


@compiled(inline="always")
def input_kw(model: StorageModel, output_kw: float) -> float:
    """What the converter must take in to give this out, where its loss depends on its input."""
    needed, kept = output_kw + model.idle_kw, 1 - model.linear
    return 2.0 * needed / (kept + math.sqrt(max(kept * kept - 4 * model.per_kw * needed, 0.0)))


@compiled(inline="always")
def drawn_kwh(model: StorageModel, battery_kw: float) -> float:
    """The energy that a step at this power takes from the store; negative when charging."""
    power = abs(battery_kw)
    loss = model.idle_kw + (model.linear + model.per_kw * power) * power
    taken = power + loss
    if model.at_input:
        taken = input_kw(model, power)
    stored = max(power - loss, 0.0) * model.charge_efficiency
    return model.hours * where_below(0.0, battery_kw, taken / model.discharge_efficiency, 0.0 - stored)
