"""Single forecasts over their horizon: their distribution, and their scenarios."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from results.figures.curves import Line, Scale, shared_limits
from results.figures.panel import Panel
from results.figures.series import Band, paths
from results.report.examples import central_intervals, comparable, described, net_load, with_time_as_text
from results.report.outline import Outline, numbers
from results.report.section import Section
from results.statistics.design import Answer
from results.store import example_columns as columns
from results.store.sql import literal

_SHOWN = 2


def sections(outline: Outline) -> Iterator[Section]:
    design = outline.design
    if columns.ISSUED_LEAD not in design.units("examples") or (runs := comparable(outline)).empty:
        return
    run = runs.iloc[0]
    sql = (
        f"SELECT time, load_kw, pv_kw, COLUMNS('^issued_') FROM examples\n"
        f"WHERE run_id = {literal(run['run_id'])} AND {columns.ISSUED_LEAD} IS NOT NULL ORDER BY time"
    )
    table = design.frame(sql)
    issues = [
        steps for _, steps in table.groupby((table[columns.ISSUED_LEAD] == 0).cumsum()) if len(steps) > 1
    ]
    widest = sorted(issues, key=lambda steps: -steps[columns.ISSUED_STD].sum())[:_SHOWN]
    if not (shown := sorted(widest, key=lambda steps: steps.index[0])):
        return
    caption = (
        f"{described(outline, run)}. Of its first forecasts, the widest, each as it was issued: after scaling and "
        "calibration, and without perfect steps. The range, the mean and the standard deviation are of all members."
    )
    panels = [panel for steps in shown for panel in _panels(steps)]
    answer = Answer(with_time_as_text(pd.concat(shown, ignore_index=True)), sql)
    yield Section("issued_forecasts", "Forecasts and their scenarios", caption, answer, panels)


def _panels(steps: pd.DataFrame) -> Iterator[Panel]:
    leads, mean, deviation, least, most = (
        numbers(steps, name)
        for name in (columns.ISSUED_LEAD, columns.ISSUED_MEAN, columns.ISSUED_STD, *columns.ISSUED_RANGE)
    )
    scenarios = steps[list(columns.ISSUED_SCENARIOS)].dropna(axis=1).to_numpy(float).T
    came = {"load − PV": net_load(steps)}
    lines = {"mean": mean} | came
    bands: list[Band] = [("all members", least, most), *central_intervals(steps, columns.ISSUED_QUANTILES)]
    spread = np.array([mean - deviation, mean + deviation])
    reached = [least, most, *spread, *scenarios, *came.values()]
    x = Scale("Lead time (h)")
    y = Scale("Net load (kW)", limits=shared_limits([Line("", leads, values) for values in reached]))
    when = f"{steps['time'].iloc[0]:%Y-%m-%d %H:%M} UTC"
    if not (most > least).any():
        yield paths(f"Forecast of {when}", leads, lines, x, y)
        return
    yield paths(f"Forecast of {when}", leads, lines, x, y, bands, ("mean ± standard deviation", spread))
    yield paths(f"Its first {len(scenarios)} scenarios", leads, lines, x, y, thin=("scenarios", scenarios))
