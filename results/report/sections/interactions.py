"""Heat maps of cost over the pairs of numeric axes that matter most."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from results.figures.heat_map import heat_map
from results.report.outline import MOST_PANELS, Outline, groups, thinning_notes, with_undrawn
from results.report.section import Section
from results.report.wording import capitalised, decimals_for, name_of, number, setting_names
from results.statistics.design import spelled
from results.statistics.means import means
from results.statistics.thinning import conditions_of, thinned

_MOST_MAPS = 2
_FEWEST_VALUES = 3
_MOST_VALUES = 100
_SHORT_TICK = 7


def sections(outline: Outline) -> Iterator[Section]:
    design = outline.design
    numeric = [
        name
        for name in outline.gridded
        if design.is_numeric(name)
        and not outline.follows_site(name)
        and design.count_of(name) >= _FEWEST_VALUES
    ]
    crossed = [
        pair
        for pair in itertools.combinations(numeric, 2)
        if outline.axis_of(pair[0]) != outline.axis_of(pair[1]) and outline.count(pair, pair) > _FEWEST_VALUES
    ]
    crossed.sort(key=lambda pair: outline.importance(pair[0]) * outline.importance(pair[1]), reverse=True)
    for x, y in crossed[:_MOST_MAPS]:
        yield from _maps(outline, x, y)


def _ticks(values: pd.Index) -> list[str]:
    """A range's values have many digits, and would run into each other. They keep enough to be told apart."""
    names = [spelled(value) for value in values]
    if max(map(len, names)) <= _SHORT_TICK:
        return names
    rounded = ([spelled(float(f"{value:.{digits}g}")) for value in values] for digits in range(3, 12))
    return next((short for short in rounded if len(set(short)) == len(short)), names)


def _maps(outline: Outline, x: str, y: str) -> Iterator[Section]:
    design, partners = outline.design, outline.partners_for([x, y])
    tied = [name for column in (x, y) for name in design.tied_to([column], design.siblings(column))]
    by_panel = [name for name in outline.beside([x, y]) if name not in tied]
    by = [*by_panel, y, x]
    cost, label = outline.outcome(partners)
    values = outline.outcomes(partners) | {name: name for name in outline.risks}
    long = thinned(design, (x, y), _MOST_VALUES)
    answer = means(design, values, by, [*outline.conditions(by, (x, y)), *conditions_of(long)], partners)
    answer.notes.extend(thinning_notes(long))
    maps = [
        (first["name"], rows)
        for first, rows in groups(answer.table.assign(name=setting_names(answer.table, by_panel)), by_panel)
        if min(rows[x].nunique(), rows[y].nunique()) >= _FEWEST_VALUES
    ]
    labels, panels = dict.fromkeys(cost, label), []
    labels |= {risk: outline.label(risk) for risk in outline.risks[:1] if len(maps) == 1}
    for (name, rows), (measure, words) in itertools.product(maps[:MOST_PANELS], labels.items()):
        grid = rows.pivot(index=y, columns=x, values=measure).sort_index().sort_index(axis=1)
        is_share = outline.units.get(measure) == "share"
        cells = grid.to_numpy(float) * (100 if is_share else 1)
        across = outline.label(x), _ticks(grid.columns)
        up = outline.label(y), _ticks(grid.index)
        written = partial(number, decimals=decimals_for(cells, [np.nanmax(abs(cells))]))
        title = words.partition(" (")[0] + f": {name}" * bool(name)
        panels.append(heat_map(title, cells, across, up, words + " (%)" * is_share, written))
    if panels:
        caption = f"Each map has its own colour scale, and the table has the intervals. {outline.scope(by)}"
        answer = with_undrawn(answer, len(maps))
        yield Section(
            f"cost_by_{x}_and_{y}",
            f"{capitalised(outline.quantity)} by {name_of(x)} and {name_of(y)}",
            caption,
            answer,
            panels,
        )
