"""Cost, where the controllers minimise something else."""

from collections.abc import Iterator

from results.statistics.design import Design
from results.statistics.notices.scope import Scope
from results.statistics.objective import COST, OBJECTIVE


def cost_beside_comfort(design: Design, scope: Scope) -> Iterator[str]:
    if not design.minimised.weighing or scope.metric not in (None, COST):
        return
    if design.rows(f"SELECT count({OBJECTIVE}) FROM runs WHERE {scope.condition}")[0][0]:
        cure = f", with --metric {OBJECTIVE}" * bool(scope.baseline)
        yield f"a lower cost may be bought with comfort; judge by {design.minimised.words}{cure}"
