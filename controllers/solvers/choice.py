"""Which planner serves a plant: the first of the list that can represent it."""

from pkgutil import resolve_name

from controllers.controller import Setting, Unsuitable
from controllers.solvers.planner import Planner
from plants.office import Office

PLANNERS = [
    "controllers.solvers.convex.planner:ConvexPlanner",
    "controllers.solvers.grid.planner:GridPlanner",
]
DEMAND_CHARGE_PLANNERS = ["controllers.solvers.interior_point.planner:DemandChargePlanner"]
"""For plants whose state is more than the stored energy: the office, and any with a demand charge."""


def planner_for(setting: Setting) -> type[Planner]:
    objection = None
    with_demand_charge = isinstance(setting.plant, Office) or setting.plant.tariff.demand_charge_per_kw
    for name in DEMAND_CHARGE_PLANNERS if with_demand_charge else PLANNERS:
        planner: type[Planner] = resolve_name(name)
        objection = planner.objection(setting)
        if objection is None:
            return planner
    raise Unsuitable(objection)
