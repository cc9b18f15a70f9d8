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
    if outline.shares is None or len(outline.shares.table) < 2:
        return
    answers, design = {_ALL: outline.shares}, outline.design
    if CONTROLLER in outline.varied:
        runs = design.rows(f"SELECT {CONTROLLER} FROM runs GROUP BY 1 ORDER BY count(*) DESC, 1")
        for (kind,) in runs[:_MOST_CONTROLLERS]:
            with suppress(ResultsError):  # no axis applies to it
                if len((answer := sensitivity(design, outline.pooled, {CONTROLLER: kind})).table) > 1:
                    answers[kind] = answer
    panels, findings = [], []
    for kind, answer in answers.items():
        if (table := answer.table)["total"].isna().all():
            continue
        names = [name_of(axis.replace(".", "_")) for axis in table["axis"]]
        title = "All runs" if kind == _ALL else f"{kind} alone"
        panels.append(variance_shares(title, names, numbers(table, "first_order"), numbers(table, "total")))
        findings.append(
            f"{'Over all runs' if kind == _ALL else f'For {kind}'}, the axis that matters most is {names[0]}, "
            f"with a part in {percent(table['total'][0])} of the variance of {outline.pooled}; "
            f"{names[1]} follows with {percent(table['total'][1])}."
        )
    if outline.shares.table["axis"][0] == design.key(CONTROLLER):
        findings[:2] = findings[1::-1]  # that the controller matters is no news after the ranking
    table = pd.concat({kind: answer.table for kind, answer in answers.items()}, names=[CONTROLLER, None])
    notes = list(dict.fromkeys(note for answer in answers.values() for note in answer.notes))
    caption = (
        f"Sobol's shares of the variance of the expected {outline.pooled}. The {design.replicate}s' noise is set "
        "apart: the table gives its share of the variance of a single run. The shares depend on the ranges "
        "that were swept."
    )
    answer = Answer(table.reset_index(level=0).reset_index(drop=True), outline.shares.sql, notes)
    yield Section("sensitivity", "Which axes matter", caption, answer, panels, findings[:2])
