"""How many scenarios are enough."""

from collections.abc import Iterator

from results.report.outline import Outline
from results.report.section import Section
from results.report.wording import setting_names
from results.statistics.measures.risk import DISCARD
from results.statistics.measures.scenario_count import SCENARIOS, enough_scenarios
from results.statistics.objective import COST, PLANT

_MOST_FINDINGS = 2


def sections(outline: Outline) -> Iterator[Section]:
    if SCENARIOS not in outline.gridded:
        return
    by = list(dict.fromkeys([*outline.beside([SCENARIOS]), *[DISCARD] * (DISCARD in outline.gridded)]))
    answer = enough_scenarios(outline.design, by=by, where=outline.held(by))
    if (table := answer.table).empty:
        return
    by = [name for name in by if name in table]
    told = table.assign(name=setting_names(table, by)).query("pairs > 1")
    told = told.drop_duplicates([name for name in outline.kinds if name in table] or "pairs")
    findings = []
    for _, row in told.head(_MOST_FINDINGS).astype(object).iterrows():
        is_cost = outline.design.minimised.on(row.get(PLANT)) == COST
        least, more = ("costs least", "more") if is_cost else ("has its lowest objective", "higher")
        text = f"{row['name'] or 'a run'} {least} with {row['best']:,} scenarios"
        if row["enough"] < row["best"]:
            text += f", but not significantly {more} with {row['enough']:,}"
        findings.append(outline.sentence(text, by))
    caption = (
        f"The fewest scenarios whose paired {outline.quantity} is not significantly above that of the best count. "
        "The interval allows for the best having been picked, and shows how large a loss may remain. "
    ) + outline.scope([*by, SCENARIOS])
    yield Section("enough_scenarios", "How many scenarios are enough", caption, answer, findings=findings)
