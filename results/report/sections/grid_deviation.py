"""How the exchange with the grid differs from that under perfect knowledge."""

from collections.abc import Iterator

from results.report.outline import Outline
from results.report.section import Section
from results.report.wording import setting_name
from results.statistics.design import CONTROLLER
from results.statistics.means import HINDSIGHT
from results.statistics.measures.grid_deviation import grid_deviation

_SOURCE = "forecast_source"
_MOST_STEPS = 50_000_000


def sections(outline: Outline) -> Iterator[Section]:
    design, by = outline.design, outline.methods
    if not design.units("steps") or CONTROLLER not in outline.varied:
        return
    baseline = {CONTROLLER: HINDSIGHT} if HINDSIGHT in design.values(CONTROLLER) else {}
    if _SOURCE in by:
        perfect = design.rows(
            f"SELECT DISTINCT {CONTROLLER} FROM runs WHERE {_SOURCE} = 'perfect' ORDER BY 1"
        )
        baseline = {CONTROLLER: perfect[0][0], _SOURCE: "perfect"} if perfect else baseline
    if baseline and 0 < design.rows("SELECT count(*) FROM steps")[0][0] <= _MOST_STEPS:
        caption = (
            f"Against {setting_name(baseline, list(baseline))}: the relative change in the variance of the power, "
            f"and the mean absolute deviation between the trajectories. {outline.scope(by)}"
        )
        answer = grid_deviation(design, baseline, by, outline.held(by))
        yield Section("grid_deviation", "Exchange with the grid", caption, answer)
