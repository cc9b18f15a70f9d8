"""What a better forecast is worth: cost against CRPS, and the price of a kW of error."""

from collections.abc import Iterator

import numpy as np

from results.figures.curves import Scale, curves, shared_limits
from results.figures.panel import Panel
from results.report.outline import (
    MOST_LINES,
    MOST_PANELS,
    PERFECT_STEPS,
    Outline,
    drawable,
    groups,
    line_of,
    numbers,
    thinning_notes,
    undrawn_points,
    with_undrawn,
)
from results.report.section import Section
from results.report.wording import capitalised, estimate, name_of, setting_names
from results.statistics.means import means
from results.statistics.measures.error_price import error_price, varied_for
from results.statistics.objective import COST
from results.statistics.thinning import conditions_of, thinned

_SCALE = "forecast_error_scale"
_MOST_POINTS = 2000
_MOST_PRICES = 4


def sections(outline: Outline) -> Iterator[Section]:
    forecast = [column for column in outline.varied if column.startswith("forecast_")]
    if set(forecast) - set(outline.circumstances) and outline.occurring(["crps_kw"]):
        yield from _against_crps(outline, forecast)
        yield from _price(outline, "mae_kw" if _SCALE in forecast else "crps_kw")


def _against_crps(outline: Outline, forecast: list[str]) -> Iterator[Section]:
    design = outline.design
    named = [
        name
        for name in forecast
        if name in outline.gridded and (name == PERFECT_STEPS or not design.is_numeric(name))
    ]
    named += [
        name for name in forecast if name != _SCALE and name in outline.gridded and outline.siblings([name])
    ]
    by_line = outline.widened([], named, MOST_LINES, ["crps_kw"])
    along = [column for column in forecast if column not in by_line]
    by_panel = outline.beside(forecast)
    by = [*by_panel, *by_line, *along]
    cost, label = outline.outcome(outline.partners)
    values = {"crps_kw": "crps_kw", "mae_kw": "mae_kw"} | outline.outcomes(outline.partners)
    long = thinned(design, along, _MOST_POINTS)
    answer = means(design, values, by, conditions_of(long), outline.partners)
    title = f"{capitalised(outline.quantity)} against CRPS"
    forecasts = answer.table.groupby(by_panel or np.zeros(len(answer.table)), dropna=False)["crps_kw"]
    if (table := answer.table[forecasts.transform("size") > 1]).empty:
        return
    table = table.assign(line=setting_names(table, by_line), panel=setting_names(table, by_panel))
    answer.notes.extend([*thinning_notes(long), *undrawn_points(forecasts.size(), _MOST_POINTS)])
    styles = {name: style for style, name in enumerate(dict.fromkeys(table["line"]))}
    joined, drawn = along == [_SCALE] and _SCALE in outline.gridded, []
    for first, rows in list(groups(table, by_panel))[:MOST_PANELS]:
        lines = [
            line_of(some, numbers(some, "crps_kw"), next(iter(cost)), each["line"], styles[each["line"]])
            for each, some in groups(drawable(rows, _MOST_POINTS), by_line)
        ]
        drawn.append((first["panel"] or title, lines))
    limits = None if outline.plants else shared_limits([line for _, lines in drawn for line in lines])
    x, y = Scale(outline.label("crps_kw")), Scale(label, limits=limits)
    panels = [curves(name, lines, x, y, marks="bands" if joined else "points") for name, lines in drawn]
    caption = (
        f"One point for each forecast{', joined along the error scale' * joined}. {outline.scope(by, {})}"
    )
    yield Section(
        "cost_against_crps",
        title,
        caption,
        with_undrawn(answer, table["panel"].nunique()),
        panels,
    )


def _price(outline: Outline, score: str) -> Iterator[Section]:
    varied = varied_for(outline.design, score)
    apart = dict.fromkeys([*outline.beside(varied), *[PERFECT_STEPS] * (PERFECT_STEPS in outline.gridded)])
    by = [name for name in apart if name not in varied]
    answer = error_price(outline.design, score, by)
    if answer.table.empty:
        return
    prices = [
        estimate(row.cost_per_kw, row.ci_low, row.ci_high) + f" with {name}" * bool(name)
        for name, row in zip(
            setting_names(answer.table, by)[:_MOST_PRICES], answer.table.itertuples(), strict=False
        )
    ]
    caption = (
        f"The slope of {outline.quantity} on {name_of(score)}, fitted within each {outline.design.replicate} and "
        f"each setting of the other axes, so that only the forecast differs. {outline.scope([*by, *varied], {})}"
    )
    panels, notes = _against_mae(outline, by) if score == "mae_kw" and _SCALE in outline.gridded else ([], [])
    answer.notes.extend(notes)
    verb = "costs" if outline.quantity == COST else "raises the objective by"
    finding = f"Each kW of forecast {name_of(score)} {verb} {'; '.join(prices)}."
    yield Section("error_price", "The price of forecast error", caption, answer, panels, [finding], True)


def _against_mae(outline: Outline, by: list[str]) -> tuple[list[Panel], list[str]]:
    """The curves whose slopes are the prices, and notes."""
    cost, label = outline.outcome(outline.partners)
    table = means(outline.design, {"mae_kw": "mae_kw"} | cost, [*by, _SCALE], (), outline.partners).table
    table = table[table.groupby(by or np.zeros(len(table)), dropna=False)["mae_kw"].transform("size") > 1]
    by_panel = [name for name in by if name in outline.plants]
    by_line = [name for name in by if name not in by_panel]
    if table.empty:
        return [], []
    table = table.assign(line=setting_names(table, by_line), panel=setting_names(table, by_panel))
    styles, panels = list(dict.fromkeys(table["line"])), []
    for first, rows in list(groups(table, by_panel))[:MOST_PANELS]:
        lines = [
            line_of(some, numbers(some, "mae_kw"), next(iter(cost)), each["line"], styles.index(each["line"]))
            for each, some in groups(drawable(rows, _MOST_POINTS), by_line)
        ]
        title = f"{capitalised(outline.quantity)} against MAE" + f": {first['panel']}" * bool(first["panel"])
        panels.append(curves(title, lines[:MOST_LINES], Scale(outline.label("mae_kw")), Scale(label)))
    return panels, undrawn_points(table["panel"].value_counts(), _MOST_POINTS)
