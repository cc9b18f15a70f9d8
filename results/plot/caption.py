"""What a plot must say of itself: what is held, what is averaged over, and what its intervals are."""

from collections.abc import Sequence

from results.plot.estimates import COUNT, LOW, Chosen, Estimates
from results.report.wording import capitalised, counted, in_words, name_of, setting_name, value_name
from results.statistics.design import Design
from results.statistics.notices import Scope
from results.store.sql import identifier, literal


def caption(design: Design, by: Sequence[str], found: Estimates, baseline: Chosen, where: Chosen) -> str:
    hidden = [name for name in design.columns if name not in (*by, *where)]
    averaged = _varying(design, hidden, by, baseline, where, with_unset=True)
    others = [name for name in hidden if name not in averaged]
    moving = _varying(design, others, by[:-1], baseline, where, with_unset=False)
    clauses = []
    if where:
        clauses.append(f"with {in_words(value_name(*item) for item in where.items())}")
    if averaged:
        applying = "they apply" if len(averaged) > 1 else "it applies"
        clauses.append(f"averaged over {in_words(map(name_of, averaged))}, where {applying}")
    if moving:
        clauses.append(f"the points also differ in {in_words(map(name_of, moving))}")
    sentences = [capitalised("; ".join(clauses)), _intervals(design, by[-1], found)]
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


def _varying(
    design: Design,
    columns: Sequence[str],
    by: Sequence[str],
    baseline: Chosen,
    where: Chosen,
    with_unset: bool,
) -> list[str]:
    """The columns that take several values among the runs behind one value of `by`."""
    if not columns:
        return []
    values = [f"row({name})" if with_unset else name for name in map(identifier, columns)]
    counts = ", ".join(f"count(DISTINCT {value})" for value in values)
    is_baseline = [f"{identifier(name)} IS NOT DISTINCT FROM {literal(baseline[name])}" for name in baseline]
    groups = ", ".join([*map(identifier, by), *is_baseline]) or "()"
    runs = Scope.of(design, baseline, where=where).condition
    most = design.frame(f"SELECT {counts} FROM runs WHERE {runs} GROUP BY {groups}").max()
    return [name for name, count in zip(columns, most, strict=True) if count > 1]


def _intervals(design: Design, x: str, found: Estimates) -> str:
    if x not in design.columns:
        return f"Each point is one {design.replicate}"
    if found.table[LOW].isna().all():
        return "There are no intervals, as each point rests on a single replicate"
    fewest, most = found.table[COUNT].agg(["min", "max"]).astype(int)
    replicates = f"{fewest:,} to " * (fewest < most) + counted(most, design.replicate)
    if not found.reference:
        return f"Means of {replicates}, with 95% intervals"
    reference = setting_name(found.reference, list(found.reference))
    return f"Means of {replicates}, with 95% intervals of the paired difference from {reference}"
