"""How cost adds up over the period, under settings that differ in one key."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from results.figures.curves import Line, Scale, curves
from results.report.contrasts import contrast
from results.report.outline import MOST_LINES, Outline, groups, numbers
from results.report.section import Section
from results.report.wording import capitalised, name_of, setting_name
from results.statistics.alike.selection import select
from results.statistics.design import CONTROLLER, Answer, plain, spelled
from results.statistics.means import gap_notes
from results.store.sql import identifier, listed, literal

_MOST_PANELS = 8
_MOST_PLANTS = 4
_MOST_TIMES = 120
_MOST_SETTINGS = 5_000
# Windows may differ in length. One that has ended keeps its total, so that a line ends at the mean cost.
_SQL = """WITH numbered AS (
  SELECT {columns}, {replicate}, steps.cost, count(*) OVER earlier AS step,
    epoch(max(time) OVER run - min(time) OVER run) / 3600 / nullif(count(*) OVER run - 1, 0) AS step_hours
  FROM steps JOIN (FROM {runs}) USING (run_id)
  WINDOW run AS (PARTITION BY run_id), earlier AS (PARTITION BY run_id ORDER BY time)),
sized AS (
  SELECT *, max(step) OVER setting AS steps, count(DISTINCT {replicate}) OVER setting AS replicates,
    count(*) FILTER (step = 1) OVER (PARTITION BY {columns}, {replicate}) AS runs
  FROM numbered WHERE step_hours IS NOT NULL WINDOW setting AS (PARTITION BY {columns})),
spans AS (
  SELECT {columns}, replicates, step + (steps - step) % ceil(steps / {most}) AS last_step,
    max(step_hours) AS step_hours, sum(cost / runs) AS cost
  FROM sized GROUP BY ALL)
SELECT {columns}, last_step * step_hours AS hours,
  sum(cost) OVER (PARTITION BY {columns} ORDER BY last_step) / replicates AS cost_so_far, replicates
FROM spans ORDER BY ALL"""


def sections(outline: Outline) -> Iterator[Section]:
    design = outline.design
    if not design.units("steps") or outline.sampled or outline.count(outline.varied) > _MOST_SETTINGS:
        return
    columns = list(dict.fromkeys([CONTROLLER, *outline.varied]))
    settings = design.frame(f"SELECT DISTINCT {listed(columns)} FROM runs WHERE status = 'ok'")
    settings = design.in_order(settings, columns)
    # Among equal sets the first is taken, so those with unscaled forecasts go first.
    is_scaled = sum(settings[name].fillna(value) != value for name, value in outline.unscaled.items())
    settings = settings.iloc[np.argsort(np.zeros(len(settings)) + is_scaled, kind="stable")]
    plants = list(groups(settings, outline.plants))[:_MOST_PLANTS]
    drawn = [
        (setting_name(first, outline.plants), key, chosen)
        for first, rows in plants
        for key, chosen in _contrasts(outline, rows)[: _MOST_PANELS // len(plants)]
    ]
    if not drawn:
        return
    wanted = pd.concat([chosen for *_, chosen in drawn]).drop_duplicates()
    either = "\n    OR ".join(_condition(row) for _, row in wanted.astype(object).iterrows())
    selected = select(design, columns, "status = 'ok'", [f"(\n    {either})"])
    replicate = identifier(design.replicates[0])
    sql = _SQL.format(columns=listed(columns), replicate=replicate, runs=selected.source, most=_MOST_TIMES)
    if (table := design.frame(sql)).empty:
        return
    found = {_condition(first[columns]): rows for first, rows in groups(table, columns)}

    def line(style: int, key: str, setting: pd.Series) -> Line:
        rows = found.get(_condition(setting), table.head(0))
        hours, cost = (np.append(0, numbers(rows, name)) for name in ("hours", "cost_so_far"))
        return Line(spelled(setting[key]), hours / 24, cost, style=style)

    panels, held = [], []
    for plant, key, chosen in drawn:
        lines = [line(at, key, row) for at, (_, row) in enumerate(chosen.astype(object).iterrows())]
        title, shades = f"By {name_of(key)}" + f": {plant}" * bool(plant), len(lines) * design.is_numeric(key)
        x, y = Scale("Days from the start"), Scale(f"Cost so far ({outline.currency})")
        panels.append(curves(title, lines, x, y, legend=capitalised(name_of(key)), shades=shades, level=0))
        rest = [name for name in columns if name not in (key, *outline.plants)]
        if shared := setting_name(chosen.astype(object).bfill().iloc[0], rest):
            held.append(f"By {name_of(key)}, at {shared}.")
    caption = f"Means over the {design.replicate}s. Within a panel, one key alone differs."
    if "site_days" in design.replicates:
        caption += " A window that has ended keeps its total."
    elif "site_days" in design.site_columns:
        caption += " A site whose period has ended keeps its total."
    caption = " ".join([caption, *dict.fromkeys(held)])
    answer = Answer(table, sql, gap_notes(design) + selected.notes)
    yield Section("cost_over_time", "Cost over time", caption, answer, panels)


def _contrasts(outline: Outline, settings: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """For each key of a method: first those with several values, and among them the choices by name."""
    is_numeric = outline.design.is_numeric
    keys = [name for name in outline.varied if name.startswith(("controller_", "forecast_"))]
    keys = [name for name in keys if name not in outline.circumstances]
    found = [(key, contrast(settings, key, is_numeric(key))) for key in keys]
    found.sort(
        key=lambda item: (len(item[1]) < 3, not item[0].startswith("controller_"), is_numeric(item[0]))
    )
    return [
        (key, chosen.iloc[np.unique(np.linspace(0, len(chosen) - 1, MOST_LINES).round().astype(int))])
        for key, chosen in found
        if len(chosen) > 1
    ]


def _condition(setting: pd.Series) -> str:
    return " AND ".join(
        identifier(str(name)) + (" IS NULL" if pd.isna(value) else f" = {literal(plain(value))}")
        for name, value in setting.items()
    )
