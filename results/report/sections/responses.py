"""How cost responds to each axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from results.figures.curves import Line, Scale, curves, scale_of, shared_limits
from results.figures.panel import Panel
from results.report.effects import effects, telling
from results.report.outline import (
    MOST_LINES,
    MOST_PANELS,
    Outline,
    drawable,
    groups,
    line_of,
    numbers,
    thinning_notes,
    undrawn_points,
)
from results.report.section import Section
from results.report.wording import capitalised, name_of, setting_name, setting_names
from results.statistics.design import CONTROLLER, Answer, spelled
from results.statistics.means import Replicates, over_replicates, per_replicate
from results.statistics.objective import COST
from results.statistics.thinning import conditions_of, thinned
from results.store.sql import identifier

_USUAL_COMPANIONS = {
    "forecast_error_scale": "forecast_perfect_steps",
    "forecast_spread_scale": "forecast_calibration",
    "controller_scenarios": "controller_discard",
}
_MOST_COMPANION_VALUES = 6
_MOST_NAMES = 16
_MOST_POINTS = 1000
_FEW_KEYS = 5
"""With more keys swept, only significant effects open the report."""


@dataclass(frozen=True)
class _Response:
    column: str
    methods: list[str]
    """What tells the curves apart, be it as panels or as lines."""
    companion: str | None
    """Another axis. If there is one it gives the lines, and the methods give the panels."""

    @property
    def by(self) -> list[str]:
        return [*self.methods, *filter(None, [self.companion]), self.column]


def sections(outline: Outline) -> Iterator[Section]:
    design, drawn = outline.design, list[_Response]()
    for column in sorted(outline.varied, key=outline.importance, reverse=True):
        is_drawable = design.is_numeric(column) or design.count_of(column) <= _MOST_NAMES
        if column.endswith("_kind") or outline.follows_site(column) or not is_drawable:
            continue
        tied = design.tied_to([column], outline.siblings([column]))
        if any(other.column in tied and design.tied_to([other.column], [column]) for other in drawn):
            continue  # they move together, so one curve shows both
        if column not in outline.circumstances:  # a curve must not pass from one site to another
            tied = [name for name in tied if name not in outline.circumstances]
        methods = [name for name in outline.beside([column]) if name not in tied]
        taken = [other.column for other in drawn if other.companion == column]
        response = _Response(column, methods, _companion(outline, column, methods, taken))
        if section := _section(outline, response):
            drawn.append(response)
            yield section


def _companion(outline: Outline, column: str, methods: list[str], taken: list[str]) -> str | None:
    """The usual one, or else the axis that matters most among those not yet crossed with this one."""
    if column in outline.sampled or outline.count(methods, [column]) > MOST_PANELS:
        return None
    usual = _USUAL_COMPANIONS.get(column)
    for other in sorted(outline.gridded, key=lambda name: (name != usual, -outline.importance(name))):
        free = len(outline.axis_of(other).columns) == 1 and other not in (column, *methods, *taken)
        count = outline.count([other], [column, other]) if free else 0
        if 1 < count <= _MOST_COMPANION_VALUES and count == outline.count(
            [other], [column]
        ):  # no run lacks it
            return other
    return None


def _section(outline: Outline, response: _Response) -> Section | None:
    design, column, by = outline.design, response.column, response.by
    sampled, partners = column in outline.sampled, outline.partners_for([column])
    (y,), y_label = outline.outcome(partners)

    def each_replicate(
        values: dict[str, str],
        by: Sequence[str],
        having: Sequence[str] = (column,),
        among: Sequence[str] = (),
    ) -> Replicates:
        conditions = [*outline.conditions(by, having), *among]
        return per_replicate(design, values, by, conditions, partners, column)

    totals = outline.outcomes(()) | {name: identifier(name) for name in outline.parts}
    values = outline.outcomes(partners) | totals | {name: identifier(name) for name in outline.risks}
    some = conditions_of(long := thinned(design, [column], _MOST_POINTS))
    answer = over_replicates(design, each_replicate(values, by, among=some), list(values), by)
    curve = answer.table.groupby(by[:-1] or np.zeros(len(answer.table)), dropna=False)[column]
    if (table := answer.table[curve.transform("size") > 1]).empty:
        return None

    title, notes = f"{capitalised(outline.quantity)} by {name_of(column)}", answer.notes
    notes = [*notes, *thinning_notes(long), *undrawn_points(curve.size(), _MOST_POINTS)]
    drawn = telling(outline, table, by[:-1], column)
    if design.is_numeric(column) and outline.siblings([column]):
        whole = over_replicates(design, each_replicate(values, by, (), some), list(values), by).table
        flat = _akin(drawn, whole[whole[column].isna()], by[:-1])
        ends = [flat.assign(**{column: end}) for end in table[column].agg(["min", "max"])]
        table, drawn = (
            pd.concat([table, flat], ignore_index=True),
            pd.concat([drawn, *ends], ignore_index=True),
        )
    panels, is_whole = _panels(outline, response, drawn, y, Scale(y_label), title)
    moving = [
        risk
        for risk in outline.risks
        if np.ptp(np.nan_to_num(numbers(drawn, risk))) > 0.01 * drawn[risk].max()
    ]
    if len(panels) <= (2 if design.is_numeric(column) else 1):
        for risk in moving[:1]:
            scale = Scale(outline.label(risk), percent=outline.units[risk] == "share")
            panels += _panels(outline, response, drawn, risk, scale, capitalised(name_of(risk)))[0]
    if outline.quantity != COST:
        (cost,), label = outline.outcome(partners, COST)
        panels += _panels(outline, response, drawn, cost, Scale(label), f"Cost by {name_of(column)}")[0]
    if not is_whole:
        notes = [
            *notes,
            f"at most {MOST_PANELS} panels of {MOST_LINES} lines are drawn; the table has the rest",
        ]
    found = []
    if not sampled and column not in outline.circumstances:
        replicates = design.frame(each_replicate(totals, [*response.methods, column]).sql)
        found = effects(outline, replicates, response.methods, column)
    findings = [effect.sentence for effect in found]
    is_headline = len(outline.varied) <= _FEW_KEYS or any(effect.is_significant for effect in found[:1])
    caption = f"Means over the {design.replicate}s, with 95% intervals. {outline.scope(by)}"
    if not outline.partners and table["replicates"].max() > 1:
        caption += (
            f" The intervals include {'how the sites differ' if design.is_fleet else 'the weather'}; "
            "with hindsight among the controllers, most of it drops out."
        )
    estimated = [name + end for name in outline.outcomes(partners) for end in ("", "_low", "_high")]
    shown = table[[*by, *estimated, *(name for name in values if name not in estimated), "replicates"]]
    return Section(
        f"cost_by_{column}",
        title,
        caption,
        Answer(shown, answer.sql, notes),
        panels,
        findings,
        headlines=int(is_headline),
    )


def _akin(table: pd.DataFrame, lacking: pd.DataFrame, others: list[str]) -> pd.DataFrame:
    """The cases that lack the key but differ from a curve in one choice, as the full policy has no order."""
    if not others:
        return lacking.head(0)
    own, theirs = (
        rows[others].astype(str).fillna("").to_numpy() for rows in (table.drop_duplicates(others), lacking)
    )
    differs = theirs[:, None] != own
    chooses = np.array([name.startswith("controller_") and name != CONTROLLER for name in others])
    return lacking[((differs.sum(axis=2) == 1) & (differs & chooses).any(axis=2)).any(axis=1)]


def _panels(
    outline: Outline, response: _Response, table: pd.DataFrame, y: str, scale: Scale, title: str
) -> tuple[list[Panel], bool]:
    """The panels, and whether they show the whole table."""
    design, column, companion = outline.design, response.column, response.companion
    names = [] if design.is_numeric(column) else [spelled(value) for value in design.values(column)]
    names = [name for name in names if name in set(map(spelled, table[column]))]
    x = (
        Scale(outline.label(column), names=names)
        if names
        else scale_of(outline.label(column), numbers(table, column))
    )
    if companion:
        by_panel, by_line, order = response.methods, [companion], list(map(spelled, design.values(companion)))
        labels = list(map(spelled, table[companion]))
    else:
        by_panel, order = [name for name in response.methods if name in outline.plants], []
        by_line = [name for name in response.methods if name not in by_panel]
        labels = setting_names(table, by_line)
    styles = {label: style for style, label in enumerate(dict.fromkeys([*order, *labels]))}

    def line(label: str, rows: pd.DataFrame) -> Line:
        rows = drawable(rows, _MOST_POINTS)
        places = [names.index(spelled(value)) for value in rows[column]] if names else numbers(rows, column)
        return line_of(rows, np.array(places), y, label, styles[label])

    found = [
        (
            first["panel"] or setting_name(first, by_panel),
            [line(each["line"], some) for each, some in groups(rows, by_line)],
        )
        for first, rows in groups(table.assign(line=labels, panel=setting_names(table, by_panel)), by_panel)
    ]
    drawn = [(name, lines[:MOST_LINES]) for name, lines in found[:MOST_PANELS]]
    limits = None if outline.plants else shared_limits([each for _, lines in drawn for each in lines])
    panels = [
        curves(
            f"{title}: {name}" if name else title,
            lines,
            x,
            Scale(scale.label, scale.percent, limits),
            marks="points" if column in outline.sampled else "bands",
            legend=capitalised(name_of(companion)) if companion else "",
            shades=len(order) if companion and design.is_numeric(companion) else 0,
        )
        for name, lines in drawn
    ]
    return panels, sum(len(lines) for _, lines in drawn) == sum(len(lines) for _, lines in found)
