"""A table of estimates as lines over a scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.figures.curves import Line, Scale, curves, scale_of, shared_limits
from results.figures.panel import Panel
from results.plot.estimates import VALUE
from results.report.outline import Outline, groups, line_of, numbers
from results.report.wording import capitalised, counted, name_of, setting_name
from results.statistics.design import Design, spelled

_MOST_LINES = 24
_MOST_NAMES = 40


def refuse_too_many(apart: Sequence[str], lines: int) -> None:
    if lines > _MOST_LINES:
        raise ResultsError(
            f"{' and '.join(apart)} would give {lines:,} lines, and {_MOST_LINES} can be told apart; "
            "choose another hue, or fewer runs with where"
        )


def panel_of(
    outline: Outline, title: str, table: pd.DataFrame, by: Sequence[str], y: Scale, level: float | None
) -> Panel:
    *apart, x = by
    design = outline.design
    scale, places = _scale(outline, table, x)
    table = table.assign(place=places, is_level=table[x].isna())
    found = list(groups(table, [*apart, "is_level"]))
    refuse_too_many(apart, len(found))
    lines = [
        line_of(rows, numbers(rows, "place"), VALUE, _label(first, apart), style, is_level=first["is_level"])
        for style, (first, rows) in enumerate(found)
    ]
    lines = [_told_apart(line, lines, x) for line in lines]
    if y.percent:  # the report's limits for a share would cut off a negative difference
        rule = [] if level is None else [Line("", np.zeros(1), np.array([level]))]
        y = replace(y, limits=shared_limits([*lines, *rule]))
    is_ordered = len(apart) == 1 and design.is_numeric(apart[0]) and table[by].notna().all(axis=None)
    return curves(
        title,
        lines,
        scale,
        y,
        marks="bands"
        if x in design.columns and x not in outline.sampled and design.is_numeric(x)
        else "points",
        shades=len(lines) * is_ordered,
        level=level,
    )


def _scale(outline: Outline, table: pd.DataFrame, x: str) -> tuple[Scale, np.ndarray]:
    """The horizontal scale, and each row's place on it."""
    design = outline.design
    if design.is_numeric(x):
        return scale_of(outline.label(x), numbers(table.dropna(subset=x), x)), numbers(table, x)
    values = design.in_order(table[[x]].dropna().drop_duplicates(), [x])[x]
    noun = name_of_x(design, x)
    if len(values) <= _MOST_NAMES or design.types[x] != "VARCHAR":  # dates keep their order
        every = -(-len(values) // _MOST_NAMES)
        names = ["" if place % every else spelled(value) for place, value in enumerate(values)]
        scale = Scale(capitalised(noun), names=names)
    else:
        values = table.groupby(x)[VALUE].mean().sort_values(kind="stable").index
        scale = Scale(f"{counted(len(values), noun)}, from the lowest mean to the highest")
    places = pd.Index(values).get_indexer(table[x])
    return scale, np.where(places < 0, np.nan, places + (not scale.names))


def name_of_x(design: Design, x: str) -> str:
    return name_of(x) if x in design.columns else design.replicate


def _label(row: pd.Series, apart: Sequence[str]) -> str:
    return setting_name(row, apart) or (f"{name_of(apart[-1])} not set" if apart else "")


def _told_apart(line: Line, lines: Sequence[Line], x: str) -> Line:
    """Some cases of one controller may set the key, and others not."""
    if line.is_level and sum(other.label == line.label for other in lines) > 1:
        return replace(line, label=", ".join(filter(None, [line.label, f"{name_of(x)} not set"])))
    return line
