"""How the ranking's main differences, or a sole setting's cost, spread across a fleet's sites, and which lose."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.figures.spread import spread
from results.report.outline import Outline, is_like, numbers
from results.report.section import Section
from results.report.wording import capitalised, counted, decimals_for, in_words, name_of, number, setting_name
from results.statistics.comparison import Comparison
from results.statistics.design import CONTROLLER, SITE, Answer
from results.statistics.intervals import Array
from results.statistics.means import HINDSIGHT, IDLE, per_replicate
from results.statistics.measure_grid import MeasureGrid, load_measure_grid
from results.statistics.notices.replicates import some_of
from results.statistics.objective import PLANT
from results.store.sql import listed

_COLUMNS = ("difference", "difference_from_next")
_NOTHING = 1e-5
_MANY_SITES = 20
"""From so many, a finding also gives the range of the middle 80%."""


class Contest(NamedTuple):
    """Rows of the ranking on one plant, each with its `name`."""

    leader: pd.Series
    rivals: list[pd.Series]


def contest(rows: pd.DataFrame, real: pd.DataFrame) -> Contest:
    """The best setting that uses the battery, against idle and the next best, or else against hindsight.

    `real` are those of the rows that do not see the future. Both have the best first.
    """
    active = real[real[CONTROLLER] != IDLE]
    leading = active if len(active) else rows[rows[CONTROLLER] != IDLE].iloc[::-1].head(1)
    leading = leading if len(leading) else real
    others = rows.drop(leading.index[:1])
    idle = others[others[CONTROLLER] == IDLE].head(1)
    rivals = [*idle.index, *leading.index[1:2].difference(idle.index)] or list(others.index[:1])
    return Contest(leading.astype(object).iloc[0], [rows.astype(object).loc[place] for place in rivals])


def spread_sections(outline: Outline, contests: Sequence[Contest]) -> Iterator[Section]:
    design = outline.design
    if not design.is_fleet:
        return
    grid = load_measure_grid(design, None)
    own = ", ".join(f"any_value({listed([name])}) AS {listed([name])}" for name in design.site_columns[1:])
    sites = design.frame(f"SELECT {SITE}, {own} FROM runs GROUP BY ALL").set_index(SITE).loc[grid.replicates]
    tables, panels, findings, notes, meanings = [], [], [], [], dict[str, list[str]]()
    for leader, rivals in contests:
        plant = setting_name(leader, outline.plants)
        quantity = design.minimised.on(leader.get(PLANT))
        table = sites.rename_axis(SITE).reset_index().assign(**leader[outline.plants])
        for column, rival in zip(_COLUMNS, rivals, strict=False):
            if (differences := _differences(outline, grid, leader, rival)) is None:
                continue
            table[column] = differences
            against = f"{leader['name']} against {rival['name']}" + f" with {plant}" * bool(plant)
            if lacking := list(table.loc[table[column].isna(), SITE]):
                notes.append(
                    f"for want of successful runs, {against} has no difference at {some_of(lacking)}"
                )
            if len(known := table.dropna(subset=column).sort_values(column, ascending=False)) < 2:
                continue
            names, values = list(known[SITE]), numbers(known, column)
            can_lose = rival[CONTROLLER] != HINDSIGHT
            label = f"{capitalised(quantity)} difference ({outline.money})"
            panels.append(spread(against, names, values, label, "sites that lose" * can_lose))
            text = _finding(leader["name"], rival["name"], quantity, names, values, can_lose)
            findings.append(outline.sentence(text, outline.methods, plant))
            meanings.setdefault(capitalised(name_of(column)), []).append(against)
        if not rivals and len(amounts := _amounts(outline, leader)) > 1:
            table[design.minimised.name] = table[SITE].map(amounts)
            names, values = list(amounts.index), amounts.to_numpy(float)
            title = leader["name"] + f" with {plant}" * bool(plant)
            panels.append(spread(title, names, values, f"{capitalised(quantity)} ({outline.money})"))
            text = _range(f"the {quantity} of {leader['name']}", names, values)
            findings.append(outline.sentence(text, outline.methods, plant))
        if found := [name for name in (*_COLUMNS, design.minimised.name) if name in table]:
            tables.append(table.sort_values(found, ascending=False))
    if not panels:
        return
    table = pd.concat(tables, ignore_index=True)
    table = table[list(dict.fromkeys([*outline.plants, *table]))]
    own = "paired difference" if meanings else design.minimised.name
    sentences = [f"Each site's own {own}, with any windows and seeds averaged; the ranking has their mean."]
    sentences += ["A site loses if its difference is above 0, however little."] * bool(meanings)
    sentences += (f"“{heading}” is for {in_words(told)}." for heading, told in meanings.items())
    caption = " ".join([*sentences, outline.scope(outline.methods)])
    answer, headlines = Answer(table, grid.sql, notes), len(findings) if len(contests) == 1 else 1
    yield Section("sites", "Spread across sites", caption, answer, panels, findings, headlines=headlines)


def _differences(outline: Outline, grid: MeasureGrid, leader: pd.Series, rival: pd.Series) -> Array | None:
    """For each of the grid's replicates, from the very pairs that `compare` averages; None if there are none."""
    design, by = outline.design, outline.methods
    baseline, held = design.chosen(outline.setting(rival)), design.chosen(outline.held(by))
    try:
        compared = Comparison(design, grid, baseline, by, held)
    except ResultsError:
        return None
    if not (is_leader := is_like(compared.labels, leader, by)).any():
        return None
    differences = compared.by_replicate(compared.differences)[is_leader.argmax()]
    return np.where(np.abs(differences) < _NOTHING, 0.0, differences)


def _amounts(outline: Outline, row: pd.Series) -> pd.Series:
    """What a row of the ranking is the mean of, by site, the highest first."""
    design, by = outline.design, outline.methods
    each = design.frame(
        per_replicate(design, {"amount": design.minimised.sql}, by, outline.conditions(by)).sql
    )
    own = each[is_like(each, row, by)].set_index(SITE)["amount"]
    return own.sort_index().sort_values(ascending=False, kind="stable")


def _range(subject: str, sites: list[str], values: Array) -> str:
    """The sites come in the order of their values, the highest first."""
    decimals = decimals_for(values, [np.abs(values).max()])

    def written(value: float) -> str:
        """A site may lose by less than the others' last digit, which must not read as 0."""
        if round(value, decimals) or abs(value) < _NOTHING:
            return number(value, decimals)
        return number(value, 1 - math.floor(math.log10(abs(value))))

    low, tenth, median, ninetieth, high = map(written, np.quantile(values, [0, 0.1, 0.5, 0.9, 1]).tolist())
    everywhere = counted(len(sites), "site")
    if not values.any():
        return f"{subject} is 0 at each of {everywhere}"
    text = f"{subject} ranges over {everywhere} from {low} (site {sites[-1]}) to {high} (site {sites[0]})"
    text += f", with a median of {median}"
    if len(sites) >= _MANY_SITES:
        text += f" and the middle 80% from {tenth} to {ninetieth}"
    return text


def _finding(leader: str, rival: str, quantity: str, sites: list[str], values: Array, can_lose: bool) -> str:
    text = _range(f"the {quantity} of {leader} minus that of {rival}", sites, values)
    if not (can_lose and values.any()):
        return text
    if not (losers := sites[: np.count_nonzero(values > 0)]):
        return f"{text}. No site loses"
    verb = "loses" if len(losers) == 1 else "lose"
    return f"{text}. {counted(len(losers), 'site')} {verb} with {leader}: {some_of(losers)}"
