"""What a plan pays, or earns, for the energy in the battery when it ends."""

from controllers.controller import Setting
from plants.accounts.settlement import Settlement, settlement_of

WORTHLESS = Settlement(0.0, 0.0, 0.0)


def terminal_cost(setting: Setting, stop: int, terminal_value: float = 0.0) -> Settlement:
    """For a plan that ends before step `stop`.

    Within the period each kWh is worth the controller's `terminal_value`. At its end the accounts decide.
    """
    if stop < setting.timeline.steps:
        return Settlement(0.0, float(terminal_value), float(terminal_value))
    return settlement_of(setting.plant, setting.prices) if setting.plant.battery.settle else WORTHLESS
