"""Which axes matter."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from results.errors import ResultsError
from results.figures.bars import variance_shares
from results.report.outline import Outline, numbers
from results.report.section import Section
from results.report.wording import name_of, percent
from results.statistics.design import CONTROLLER, Answer
from results.statistics.sensitivity.shares import sensitivity

_MOST_CONTROLLERS = 3
_ALL = "all"


def sections(outline: Outline) -> Iterator[Section]:
    if outline.shares is not None and outline.shares.table.empty:
        yield Section("sensitivity", "Which axes matter", "The shares are left out.", outline.shares)
    if outline.shares is None or len(outline.shares.table) < 2:
        return
    answers, design = {_ALL: outline.shares}, outline.design
    if CONTROLLER in outline.varied:
        runs = design.rows(f"SELECT {CONTROLLER} FROM runs GROUP BY 1 ORDER BY count(*) DESC, 1")
        for (kind,) in runs[:_MOST_CONTROLLERS]:
            with suppress(ResultsError):  # no axis applies to it
                if len((answer := sensitivity(design, outline.pooled, {CONTROLLER: kind})).table) > 1:
                    answers[kind] = answer
    panels, findings = [], list[str]()
    for kind, answer in answers.items():
        if (table := answer.table)["total"].isna().all():
            continue
        names = [name_of(axis.replace(".", "_")) for axis in table["axis"]]
        title = "All runs" if kind == _ALL else f"{kind} alone"
        panels.append(variance_shares(title, names, numbers(table, "first_order"), numbers(table, "total")))
        findings += _finding(outline, kind, table)
    if _settings(outline, outline.shares.table)["axis"].head(1).tolist() == [design.key(CONTROLLER)]:
        findings[:2] = findings[1::-1]  # that the controller matters is no news after the ranking
    table = pd.concat({kind: answer.table for kind, answer in answers.items()}, names=[CONTROLLER, None])
    notes = list(dict.fromkeys(note for answer in answers.values() for note in answer.notes))
    caption = (
        f"Sobol's shares of the variance of the expected {outline.pooled}. The {design.replicate}s' noise is set "
        f"apart: the table gives its share of the variance of a single {'site' if design.is_fleet else 'run'}. "
        "The shares depend on the ranges that were swept."
    )
    answer = Answer(table.reset_index(level=0).reset_index(drop=True), outline.shares.sql, notes)
    yield Section("sensitivity", "Which axes matter", caption, answer, panels, findings[:2])


def _settings(outline: Outline, table: pd.DataFrame) -> pd.DataFrame:
    """The shares of the axes that choose no site or period."""
    design = outline.design
    given = {
        name
        for column in outline.circumstances
        for name in (design.key(column), outline.axis_of(column).name)
    }
    return table[~table["axis"].isin(given)]


def _finding(outline: Outline, kind: str, table: pd.DataFrame) -> Iterator[str]:
    if len(settings := _settings(outline, table)) < 2:
        return
    first, second = (name_of(axis.replace(".", "_")) for axis in settings["axis"].head(2))
    most, next_most = map(percent, settings["total"].head(2))
    beside = ", beside the site or period," * (len(settings) < len(table))
    yield (
        f"{'Over all runs' if kind == _ALL else f'For {kind}'}, the axis that matters most{beside} is {first}, "
        f"with a part in {most} of the variance of {outline.pooled}; {second} follows with {next_most}."
    )
