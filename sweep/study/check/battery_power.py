"""A price for each kW needs a battery whose power is limited."""

from sweep.errors import StudyError
from sweep.study.check.plan import Plan

_LIMITS = ("plant.battery.charge_kw", "plant.battery.discharge_kw")


def refuse_unlimited_power(plan: Plan) -> None:
    if not (plan.study.economics and plan.study.economics.battery_per_kw):
        return
    for plant in dict.fromkeys(case.plant for case in plan.cases):
        unset = [key for key in _LIMITS if key not in plant.values]
        has_battery = any(plant.values_of("plant.battery.capacity_kwh", 2))
        if unset and has_battery and "plant.converter.rated_kw" not in plant.values:
            raise StudyError(
                f"economics.battery_per_kw: the battery of the plant {plant.name} has no power limit to price; "
                f"set {' and '.join(unset)}, or remove the price"
            )
