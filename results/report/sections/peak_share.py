"""How much of what forecast error costs is paid for peaks, and how much for the rest."""

from collections.abc import Iterator

import numpy as np

from results.figures.curves import Scale, curves, scale_of
from results.report.outline import MOST_LINES, MOST_PANELS, Outline, groups, line_of, numbers, with_undrawn
from results.report.section import Section
from results.report.wording import name_of, setting_names
from results.statistics.design import Answer
from results.statistics.means import gap_notes, per_replicate, share_interval
from results.store.sql import listed

_SCALE, _SHARE = "forecast_error_scale", "share_beside_peaks"
_PEAK_CHARGES = ("cost_demand", "cost_penalty")
_LIMITS = (-0.3, 1.3)
_ROUNDING = 1e-6
_MOMENTS = {
    "added_beside_peaks": "avg(rest)",
    "added_cost": "avg(added)",
    "rest_variance": "var_samp(rest)",
    "added_variance": "var_samp(added)",
    "covariance": "covar_samp(rest, added)",
    "replicates": "count(*)",
}
_SQL = """WITH each_replicate AS (
  {replicates}),
above_least AS (
  SELECT {by}, cost - first(cost) OVER curve AS added, rest - first(rest) OVER curve AS rest
  FROM each_replicate WINDOW curve AS (PARTITION BY {curve} ORDER BY {scale}) QUALIFY row_number() OVER curve > 1)
SELECT {by},
  {moments}
FROM above_least GROUP BY ALL ORDER BY ALL"""


def sections(outline: Outline) -> Iterator[Section]:
    design = outline.design
    charges = [name for name in _PEAK_CHARGES if name in outline.parts]
    if not charges or _SCALE not in outline.gridded:
        return
    tied = design.tied_to([_SCALE], outline.siblings([_SCALE]))
    others = [
        name for name in dict.fromkeys([*outline.beside([_SCALE]), *outline.methods]) if name not in tied
    ]
    by = [*(others := [name for name in others if name != _SCALE]), _SCALE]
    rest = " - ".join(["cost", *(f"coalesce({name}, 0)" for name in charges)])
    values = {"cost": "cost", "rest": rest}
    replicates = per_replicate(design, values, by, outline.conditions(by, [_SCALE]), along=_SCALE)
    sql = _SQL.format(
        replicates=replicates.sql,
        by=listed(by),
        curve=listed([*others, design.replicates[0]]),
        scale=_SCALE,
        moments=",\n  ".join(f"{moment} AS {name}" for name, moment in _MOMENTS.items()),
    )
    found = design.in_order(design.frame(sql), by)
    if (found := found[found["added_cost"] > _ROUNDING]).empty:
        return
    low, high = share_interval(design, found[list(_MOMENTS)])
    share = found["added_beside_peaks"] / found["added_cost"]
    table = found[[*by, "added_cost", "added_beside_peaks"]].assign(
        **{_SHARE: share, f"{_SHARE}_low": low, f"{_SHARE}_high": high}, replicates=found["replicates"]
    )

    by_line = [name for name in others if name not in outline.plants]
    named = table.assign(line=setting_names(table, by_line), panel=setting_names(table, outline.plants))
    styles, panels = list(dict.fromkeys(named["line"])), []
    x = scale_of(outline.label(_SCALE), numbers(table, _SCALE))
    y = Scale("Share of the added cost", percent=True, limits=_LIMITS)
    for first, rows in list(groups(named, outline.plants))[:MOST_PANELS]:
        lines = [
            line_of(some, numbers(some, _SCALE), _SHARE, each["line"], styles.index(each["line"]))
            for each, some in groups(rows, by_line)
        ]
        title = "Not due to peaks" + f": {first['panel']}" * bool(first["panel"])
        panels.append(curves(title, lines[:MOST_LINES], x, y, marks="bars", level=0))
    caption = (
        "Of the cost that each error scale adds to the least one's, the share that is not paid as "
        f"{' or '.join(map(name_of, charges))}. "
        "It is a ratio of means with Fieller's interval, and has none where the added cost is insignificant. "
        f"A scale that adds no cost is left out. {outline.scope(by)}"
    )
    notes = [*gap_notes(design), *replicates.notes]
    if np.any((share < _LIMITS[0]) | (share > _LIMITS[1])):
        notes.append("some shares lie outside the figure; the table has them")
    if named.groupby("panel")["line"].nunique().max() > MOST_LINES:
        notes.append(f"at most {MOST_LINES} lines are drawn in a panel; the table has the rest")
    answer = with_undrawn(Answer(table, sql, notes), named["panel"].nunique())
    yield Section("cost_beside_peaks", "What error costs beside peaks", caption, answer, panels)
