"""Every setting in one table, with nothing averaged but the replicates."""

from collections.abc import Iterator

import pandas as pd

from results.report.outline import Outline
from results.report.section import Section
from results.statistics.design import MANY_SETTINGS, Answer
from results.statistics.means import means
from results.store.sql import identifier

_MEASURES = ("violation_rate", "fallback_rate", "peak_import_kw", "final_stored_kwh", "mae_kw", "crps_kw")


def sections(outline: Outline) -> Iterator[Section]:
    design = outline.design
    if (count := outline.count(design.columns)) <= outline.count(outline.methods):
        return
    if count > MANY_SETTINGS:
        caption = (
            f"The {count:,} settings are too many to list. `gridsweep measure DIR means --format csv` writes "
            "them all, and `--where` chooses some."
        )
        table = pd.DataFrame(
            {"key": map(design.key, outline.varied), "values": map(design.count_of, outline.varied)}
        )
        yield Section("settings", "Every setting", caption, Answer(table, ""))
        return
    estimated = outline.outcomes(()) | outline.outcomes(outline.partners)
    rest = [*outline.parts, *outline.occurring(_MEASURES)]
    answer = means(
        design, estimated | {name: identifier(name) for name in rest}, design.columns, (), outline.partners
    )
    table = answer.table.drop(columns=[name + end for name in rest for end in ("_low", "_high")])
    caption = f"Means over the {design.replicate}s. A blank is an axis that the controller does not have."
    yield Section("settings", "Every setting", caption, Answer(table, answer.sql, answer.notes))
