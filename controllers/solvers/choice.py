"""Which planner serves a plant: the first of the list that can represent it."""

from pkgutil import resolve_name

from controllers.controller import Setting, Unsuitable
from controllers.solvers.planner import Planner
from plants.office import Office

_CONVEX = "controllers.solvers.convex.planner:ConvexPlanner"
_MIXED = "controllers.solvers.mixed:MixedPlanner"
_GRID = "controllers.solvers.grid.planner:GridPlanner"
_INTERIOR_POINT = "controllers.solvers.interior_point.planner:DemandChargePlanner"
_OFFICE = "controllers.solvers.interior_point.office_planner:OfficePlanner"
_CAPPED = "controllers.solvers.capped.planner:CappedPlanner"


def _candidates(setting: Setting) -> list[str]:
    if isinstance(setting.plant, Office):
        return [_OFFICE]
    return [_INTERIOR_POINT, _CAPPED] if setting.demand else [_CONVEX, _MIXED, _GRID]


def planner_for(setting: Setting) -> type[Planner]:
    objection = None
    for name in _candidates(setting):
        planner: type[Planner] = resolve_name(name)
        objection = planner.objection(setting)
        if objection is None:
            return planner
    raise Unsuitable(objection)
