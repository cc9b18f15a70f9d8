"""Cost by method: paired differences, the parts of the cost, and the other measures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.figures.bars import estimates, stacked
from results.figures.panel import Panel
from results.report.outline import DISCOMFORT, FORESIGHT, MOST_PANELS, Outline, groups, joined, numbers
from results.report.section import Section
from results.report.site_spread import Contest, contest, spread_sections
from results.report.wording import (
    capitalised,
    estimate,
    more_or_less,
    name_of,
    number,
    percent,
    setting_name,
    setting_names,
)
from results.statistics.alike.notes import SET_ASIDE
from results.statistics.comparison import compare
from results.statistics.design import CONTROLLER, Answer, spelled
from results.statistics.means import HINDSIGHT, IDLE, means
from results.statistics.measures.savings import captured_saving
from results.statistics.objective import COST, PLANT
from results.store.sql import identifier

_MOST_DRAWN = 20
_ENDS = ("", "_low", "_high")
_SECTIONS = ("site_", "plant_", "forecast_", "controller_")
_SETTLE = "plant_battery_settle"
_STORED_ENERGY = {
    frozenset([False]): "Cost does not count how full the battery ends.",
    frozenset([True]): "Cost includes the settlement of the stored energy.",
    frozenset([False, True]): "Cost counts how full the battery ends only where that is settled.",
}


def _differences(outline: Outline, baseline: dict[str, Any], metric: str | None = None) -> Answer | None:
    try:
        return compare(outline.design, baseline, metric, outline.methods, outline.held(outline.methods))
    except ResultsError:
        return None


def sections(outline: Outline) -> Iterator[Section]:
    design, by = outline.design, outline.methods
    shown = by if CONTROLLER in by else [CONTROLLER, *by]
    conditions, scope = outline.conditions(by), outline.scope(by)
    quantity, totals = outline.quantity, outline.outcomes(())
    costs = means(design, totals | {name: identifier(name) for name in outline.parts}, shown, conditions)
    if costs.table.empty:
        return
    table, notes = costs.table[[*shown, *(name + end for name in totals for end in _ENDS)]], costs.notes
    plain_kinds = [kind for kind in (IDLE, HINDSIGHT, "greedy") if kind in set(table[CONTROLLER])]
    baseline = {CONTROLLER: plain_kinds[0]} if plain_kinds else outline.setting(table.astype(object).iloc[0])
    reference = setting_name(baseline, list(baseline))
    if paired := _differences(outline, baseline) if len(table) > 1 else None:
        table = joined(table, paired.table, by, "difference")
        notes = list(dict.fromkeys([*notes, *(note for note in paired.notes if SET_ASIDE not in note)]))
    if {IDLE, HINDSIGHT} < set(table[CONTROLLER]):
        table = joined(table, captured_saving(design, by, outline.held(by)).table, by, "captured")
        for metric in [None, COST] if quantity != COST else [None]:
            if to_ideal := _differences(outline, {CONTROLLER: HINDSIGHT}, metric):
                excess = f"{metric or quantity}_above_{HINDSIGHT}"
                table = joined(table, to_ideal.table.rename(columns={"difference": excess}), by, excess)
    table = table.join(costs.table[[*outline.parts, "replicates"]])

    others = [
        name for name in design.types if name in outline.units and not name.startswith((*_SECTIONS, "cost"))
    ]
    others = outline.occurring([name for name in others if design.is_numeric(name) and name != "seed"])
    measures = means(design, {name: identifier(name) for name in ["cost", *others]}, shown, conditions)
    rest = measures.table[[*shown, *(name + end for name in others for end in _ENDS)]]
    periods = [name for name in others if name.endswith("_hours_cost")]

    panels, findings, contests = list[Panel](), list[str](), list[Contest]()
    whole = table.join(rest.drop(columns=list(table), errors="ignore")).assign(
        plant=setting_names(table, outline.plants)
    )
    for first, rows in list(groups(whole, outline.plants))[:MOST_PANELS]:
        rows = _best_first(rows.assign(name=setting_names(rows, shown)), quantity)
        panels += _panels(outline, rows, f"{first['plant']}: " if first["plant"] else "", reference, periods)
        contests.append(contest(rows, _without_foresight(rows)))
        lead, *more = _findings(outline, rows, reference)
        findings.append(
            " ".join([outline.sentence(lead, by, first["plant"]), *(f"{text}." for text in more)])
        )
    if whole["plant"].value_counts().max() > _MOST_DRAWN:
        notes = [
            *notes,
            "the figures show the cheapest settings of each controller, and its dearest; the table has all",
        ]

    pairing = (
        f"Differences {f'in {quantity} ' * (quantity != COST)}are from {reference}, paired by {design.replicate}. "
        if paired
        else ""
    )
    settled = design.values(_SETTLE) if _SETTLE in design.types else [False]
    caption = f"{pairing}{_STORED_ENERGY[frozenset(settled)]} {scope}"
    options = [f"--baseline {name}={spelled(value)}" for name, value in baseline.items()]
    options += [
        f"--by {','.join(by)}",
        *[f"--metric {quantity}"] * (quantity != COST),
        *(f"--where {name}={value:g}" for name, value in outline.held(by).items()),
    ]
    command = " ".join(["-- The differences: gridsweep compare DIR", *" ".join(options).split()])
    answer = Answer(table, costs.sql + f"\n{command}" * bool(paired), notes)
    yield Section(
        "cost",
        f"{capitalised(quantity)} by controller",
        caption,
        answer,
        panels,
        findings,
        True,
        len(findings),
    )
    yield from spread_sections(outline, contests)
    if others:
        caption = f"Means over the {design.replicate}s. {scope}"
        yield Section("measures", "Other measures", caption, Answer(rest, measures.sql, measures.notes))


def _best_first(rows: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """By the paired difference where there is one: a setting that lacks a dear replicate has a low mean."""
    if "difference" in rows and rows["difference"].isna().sum() == 1:  # the baseline's
        return rows.sort_values("difference", key=lambda differences: differences.fillna(0), kind="stable")
    return rows.sort_values(quantity, kind="stable")


def _panels(
    outline: Outline, rows: pd.DataFrame, plant: str, reference: str, periods: list[str]
) -> Iterator[Panel]:
    quantity = outline.design.minimised.on(rows.iloc[0].get(PLANT))
    excess, kinds = f"{quantity}_above_{HINDSIGHT}", rows.groupby(CONTROLLER)
    ranks = kinds.cumcount().where(kinds.cumcount(ascending=False) > 0, 0).sort_values(kind="stable")
    rows = rows[rows.index.isin(ranks.index[:_MOST_DRAWN])]
    if "difference" in rows and len(compared := rows.dropna(subset="difference")):
        mean, low, high = (numbers(compared, f"difference{end}") for end in ("", "_low", "_high"))
        label = f"{capitalised(quantity)} difference ({outline.money})"
        yield estimates(
            capitalised(f"{plant}against {reference}"), list(compared["name"]), mean, low, high, label
        )
    # Controllers vary with the weather much as hindsight does, so this tells them apart more sharply.
    if excess in rows and len(compared := rows[rows[CONTROLLER] != IDLE].dropna(subset=excess)) > 1:
        mean, low, high = (numbers(compared, excess + end) for end in ("", "_low", "_high"))
        title, label = capitalised(f"{plant}against hindsight"), outline.outcome([HINDSIGHT], quantity)[1]
        yield estimates(title, list(compared["name"]), mean, low, high, label)
    for risk in (name for name in ("violation_rate", DISCOMFORT) if name in outline.risks and len(rows) > 1):
        mean, low, high = (numbers(rows, risk + end) for end in ("", "_low", "_high"))
        title, is_share = capitalised(plant + name_of(risk)), outline.units.get(risk) == "share"
        if np.nan_to_num(mean).any():
            yield estimates(title, list(rows["name"]), mean, low, high, outline.label(risk), is_share)
    breakdowns = {"cost by kind": outline.parts, "cost by tariff period": periods}
    ideal = rows[rows[CONTROLLER] == HINDSIGHT]
    others = rows[rows["replicates"] == ideal["replicates"].max()].drop(ideal.index, errors="ignore")
    if "cost_demand" in outline.parts and len(ideal) == 1 and len(others):
        # The charge on a peak that every run has would dwarf what they differ in.
        extra = {
            name_of(name): numbers(others, name) - numbers(ideal, name)
            for name in breakdowns.pop("cost by kind")
        }
        title = capitalised(f"{plant}cost above hindsight, by kind")
        yield stacked(title, list(others["name"]), extra, outline.outcome([HINDSIGHT], COST)[1])
    for title, columns in breakdowns.items():
        if parts := {name_of(name): numbers(rows, name) for name in columns if rows[name].abs().max() > 0}:
            yield stacked(capitalised(plant + title), list(rows["name"]), parts, outline.label("cost"))


def _without_foresight(rows: pd.DataFrame) -> pd.DataFrame:
    """Or all the rows, if each sees some of the future."""
    real = rows[rows[CONTROLLER] != HINDSIGHT]
    foresight = dict(FORESIGHT)
    if (real.get("forecast_error_scale", pd.Series()) == 1).any():
        foresight["forecast_error_scale"] = "!= 1"  # a larger error is made from the truth too
    for column in foresight.keys() & set(real):
        real = real[
            real[column].isna() | ~real.eval(f"{column} {foresight[column]}", engine="python").fillna(False)
        ]
    return real if len(real) else rows


def _findings(outline: Outline, rows: pd.DataFrame, reference: str) -> Iterator[str]:
    """`rows` are those of one plant, the best first."""
    real = _without_foresight(rows).astype(object)
    best = real.iloc[0]
    quantity, verb = outline.design.minimised.on(best.get(PLANT)), outline.verb(best)
    leader = "cheapest" if quantity == COST else "best"
    opening = f"{best['name']} {verb}"
    if len(real) > 1:
        opening = (
            f"the {leader}{' without foresight' * (len(real) < len(rows))} is {best['name']}, which {verb}"
        )
    if pd.notna(best.get("difference")):
        text = more_or_less(best["difference"], best["difference_low"], best["difference_high"])
        text += f" than {'that of ' * (quantity != COST)}{reference}"
    else:
        text = estimate(best[quantity], best[f"{quantity}_low"], best[f"{quantity}_high"])
    if pd.notna(best.get("captured")):
        share = estimate(best["captured"], best["captured_low"], best["captured_high"], as_percent=True)
        text += f" and captures {share} of the saving that hindsight makes"
    yield f"{opening} {text}"

    if len(real) > 1 and not outline.plants and (paired := _differences(outline, outline.setting(best))):
        table = paired.table.reindex(columns=[*outline.methods, "difference", "ci_low", "ci_high"])
        second = joined(rows.loc[real.index[1:2]], table, outline.methods, "difference").iloc[0]
        if pd.notna(second["difference"]) and second["name"] != reference:
            gap = more_or_less(second["difference"], second["difference_low"], second["difference_high"])
            yield f"Next comes {second['name']}, which {verb} {gap}"
    if "violation_rate" in real and best["violation_rate"] > 0.001:
        safest = real.sort_values("violation_rate", kind="stable").iloc[0]
        who = f"The {leader}" if len(real) > 1 else "It"
        text = f"{who} violates a limit in {percent(best['violation_rate'])} of its steps"
        if safest["violation_rate"] < best["violation_rate"] / 2:
            text += f"; the safest, {safest['name']}, does so in {percent(safest['violation_rate'])}"
        yield text
    ideal = rows[rows[CONTROLLER] == HINDSIGHT]
    if len(ideal) == 1 and DISCOMFORT in outline.risks and best[DISCOMFORT] > ideal[DISCOMFORT].iloc[0]:
        ours, least = number(best[DISCOMFORT]), number(ideal[DISCOMFORT].iloc[0])
        unit = outline.units[DISCOMFORT]
        yield f"The discomfort is {ours} {unit} for the {leader} and {least} for hindsight"
    if (
        quantity != COST
        and (cheapest := real.sort_values(COST, kind="stable").iloc[0])[COST] < best[COST] - 1e-9
    ):
        saved = number(best[COST] - cheapest[COST])
        yield f"In money alone, {cheapest['name']} pays {saved} less than the best, but has a higher objective"
    if len(ideal) == 1 and (extra := best["cost"] - ideal["cost"].iloc[0]) > 1e-9:
        for part in outline.charges:
            if (share := (best[part] - ideal[part].iloc[0]) / extra) > 0.5:
                portion = percent(share) if share < 0.995 else "all"
                yield f"Of what the {leader} costs above hindsight, {portion} is {name_of(part)}"
