"""What discarding scenarios trades: cost against violation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from results.figures.curves import Scale, curves, is_wide
from results.figures.panel import Panel
from results.report.outline import MOST_LINES, MOST_PANELS, Outline, groups, line_of, numbers, with_undrawn
from results.report.section import Section
from results.report.wording import capitalised, name_of, setting_names
from results.statistics.design import Answer, spelled
from results.statistics.measures.risk import DISCARD, OBSERVED, frontier
from results.statistics.measures.scenario_count import SCENARIOS
from results.statistics.objective import COST

_MOST_VARIANTS = 3
_MOST_MARKED = 40


def sections(outline: Outline) -> Iterator[Section]:
    design = outline.design
    if DISCARD not in outline.gridded:
        return
    tied = [SCENARIOS, *design.tied_to([DISCARD], outline.siblings([DISCARD]))]
    own = [name for name in outline.gridded if name.startswith("controller_") and not design.is_numeric(name)]
    by = outline.widened(
        [name for name in outline.beside([DISCARD]) if name not in tied], own, _MOST_VARIANTS, [DISCARD]
    )
    cost, label = outline.outcome(outline.partners, COST)
    violation = OBSERVED if outline.occurring([OBSERVED]) else "violation_rate"
    answer = frontier(design, violation, by, outline.held(by), outline.partners)
    variants = answer.table.groupby(by or np.zeros(len(answer.table)), dropna=False)[DISCARD]
    if (table := answer.table[variants.transform("nunique") > 1]).empty:
        return
    x = outline.label(violation)
    panels = [
        _panel(first["name"] or f"Cost against {name_of(violation)}", rows, violation, x, label)
        for first, rows in groups(table.assign(name=setting_names(table, by)), by)
    ]
    (name,) = cost
    table = table.rename(columns={f"cost{end}": name + end for end in ("", "_low", "_high")})
    what = "plans that did not hold" if violation == OBSERVED else "steps in which a limit was broken"
    caption = (
        f"Cost against the share of {what}. Points are marked with their discards where there is room, "
        f"and ringed where no other is better in both. {outline.scope([*by, SCENARIOS, DISCARD])}"
    )
    shown = with_undrawn(Answer(table, answer.sql, answer.notes), len(panels))
    yield Section("frontier", "The discard frontier", caption, shown, panels[:MOST_PANELS])


def _panel(title: str, rows: pd.DataFrame, violation: str, x_label: str, y_label: str) -> Panel:
    # Where the count follows from the discards, as it does for a set delta, the points form one line.
    counts = [SCENARIOS] if SCENARIOS in rows and rows[SCENARIOS].duplicated().any() else []
    lines = [
        line_of(
            some,
            numbers(some, violation),
            "cost",
            spelled(first[SCENARIOS]) if counts else "",
            style,
            texts=[spelled(count) for count in some[DISCARD]] * (len(rows) <= _MOST_MARKED),
            ringed=list(some["efficient"]),
        )
        for style, (first, some) in enumerate(list(groups(rows, counts))[:MOST_LINES])
    ]
    x = Scale(x_label, percent=True, log=is_wide(numbers(rows, violation)))
    legend = capitalised(name_of(SCENARIOS))
    return curves(title, lines, x, Scale(y_label), marks="bars", legend=legend, shades=len(lines))
