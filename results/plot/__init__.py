"""One measure against one axis, as a figure of its own."""

from collections.abc import Mapping
from typing import Any

from results.errors import ResultsError
from results.figures.curves import Scale
from results.figures.panel import Panel
from results.plot.caption import caption
from results.plot.estimates import Chosen, estimates
from results.plot.lines import name_of_x, panel_of, refuse_too_many
from results.report.outline import Outline
from results.report.wording import capitalised, name_of, setting_name
from results.statistics.design import CONTROLLER, SITE, Design, applying_to, equal_to
from results.statistics.objective import PLANT
from results.store.location import Location
from results.store.sql import listed, nearest_column

__all__ = ["plot"]


def plot(
    folder: Location,
    x: str,
    y: str,
    hue: str | None,
    baseline: Mapping[str, Any] | None,
    where: Mapping[str, Any] | None,
) -> tuple[Panel, str, list[str]]:
    """The panel, its caption, and notes on what it leaves out."""
    for argument, name in {"x": x, "y": y, "hue": "" if hue is None else hue}.items():
        if not isinstance(name, str):
            raise ResultsError(f"{argument} takes the name of one key or column, not {name!r}")
    design = Design(folder).asked([x, hue or x], where)
    x, y = _x_column(design, x), design.metric(y.replace(".", "_"))
    base, among = design.chosen(baseline), design.chosen(where)
    by = [*_lines(design, x, hue, among), x]
    if y in by:
        raise ResultsError(f"{y} is an axis of the plot; for y, choose a measure such as cost")
    if design.is_large and by[:-1]:  # its estimates take long
        refuse_too_many(by[:-1], _count_of_lines(design, by[:-1], y, base, among))
    found = estimates(design, by, y, base, among)
    if found.table[x].isna().all():
        raise ResultsError(
            f"no successful run{' of those chosen' * bool(base or among)} has both {x} and {y}; "
            f"{'choose another x or y' if design.counts[0] else 'the column error of runs says why all failed'}"
        )
    outline = Outline(design)
    measure = capitalised(name_of(y))
    label = outline.label(y)
    if base:
        label = label.replace(measure, f"{measure} minus that of {setting_name(base, list(base))}", 1)
    title = f"{measure} by {name_of_x(design, x)}"
    scale = Scale(label, percent=outline.units.get(y) == "share")
    panel = panel_of(outline, title, found.table, by, scale, 0.0 if base else None)
    # A site is one replicate by nature, and the caption says that its point has no interval.
    notes = [note for note in found.notes if x != SITE or "gives no interval" not in note]
    return panel, caption(design, by, found, base, among), notes


def _x_column(design: Design, name: str) -> str:
    """An axis, or what tells the replicates apart."""
    replicate, column = design.replicates[0], name.replace(".", "_")
    if column == replicate:
        return column
    if column not in design.types and nearest_column(column, [*design.columns, replicate]) == replicate:
        raise ResultsError(f"{name} is not an axis of {design.folder}; did you mean {replicate}?")
    return design.axis_column(name)


def _lines(design: Design, x: str, hue: str | None, where: Chosen) -> list[str]:
    """What tells the lines apart. A mean over plants or over controllers would describe none of them."""
    kinds = [name for name in (PLANT, CONTROLLER) if name in design.columns and name not in where]
    lines = [name for name in kinds if design.count_of(name) > 1] + design.grouping(hue or [])
    return [name for name in dict.fromkeys(lines) if name != x]


def _count_of_lines(design: Design, apart: list[str], y: str, baseline: Chosen, where: Chosen) -> int:
    """Among the runs that have a value and are not the baseline."""
    conditions = ["status = 'ok'", f"isfinite({design.expression(y)})", *applying_to(where)]
    conditions += [f"NOT ({' AND '.join(equal_to(baseline))})"] * bool(baseline)
    lines = f"SELECT DISTINCT {listed(apart)} FROM runs WHERE {' AND '.join(conditions)}"
    return design.rows(f"SELECT count(*) FROM ({lines})")[0][0]
