"""How the autocorrelation of single scenarios is spread, beside that of the outcomes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from results.figures.curves import Scale
from results.figures.series import Band, paths
from results.report.outline import groups, numbers
from results.report.section import Section
from results.report.wording import setting_names
from results.statistics.design import Answer, Design
from results.statistics.intervals import Array
from results.store.sql import listed

_HISTOGRAMS = {name: f"{name}_autocorrelation_histogram" for name in ("scenario", "actual")}
_LEVELS = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_MOST_PANELS = 4


def _quantiles(counts: Array) -> Array:
    """Shaped (lags, levels), from counts shaped (lags, bins) that are spread evenly within bins from −1 to 1."""
    below = np.cumsum(counts, axis=1)
    wanted = below[:, -1:] * np.array(list(_LEVELS.values()))
    bins = (below[:, None, :] < wanted[..., None]).sum(axis=2)
    reached, within = (np.take_along_axis(values, bins, axis=1) for values in (below, counts))
    return 2 * (bins + 1 - (reached - wanted) / np.where(within > 0, within, np.nan)) / counts.shape[1] - 1


def autocorrelation_sections(design: Design, forecasts: str, by: list[str], scope: str) -> Iterator[Section]:
    if _HISTOGRAMS["scenario"] not in design.units("forecast_scores"):
        return
    keys = listed([*by, "lead_hours"])
    unnested = ", ".join(f"unnest({column}) AS {name}" for name, column in _HISTOGRAMS.items())
    sql = (
        f"SELECT {keys}, bin, sum(scenario)::BIGINT AS scenario, sum(actual)::BIGINT AS actual FROM (\n"
        f"  SELECT {keys}, generate_subscripts({_HISTOGRAMS['actual']}, 1) AS bin,\n    {unnested}\n"
        f"  FROM {forecasts}\n  WHERE lead_hours > 0 AND crps_kw > 1e-9)\nGROUP BY ALL ORDER BY lead_hours, bin"
    )
    if (counts := design.frame(sql)).empty:
        return
    bins, tables = counts["bin"].max(), []
    for _, rows in groups(design.in_order(counts, by), by):
        table = rows[[*by, "lead_hours"]].iloc[::bins].rename(columns={"lead_hours": "lag_hours"})
        for name in _HISTOGRAMS:
            table[[f"{name}_{level}" for level in _LEVELS]] = _quantiles(
                numbers(rows, name).reshape(-1, bins)
            )
        if table["scenario_median"].count() > 1:
            tables.append(table)
    if not tables:
        return
    table = pd.concat(tables, ignore_index=True)
    x, y, panels = Scale("Lag (h)"), Scale("Autocorrelation", limits=(-1, 1)), []
    for first, rows in list(groups(table.assign(name=setting_names(table, by)), by))[:_MOST_PANELS]:
        scenarios, outcomes = (
            np.array([numbers(rows, f"{name}_{level}") for level in _LEVELS]) for name in _HISTOGRAMS
        )
        medians = {"scenarios' median": scenarios[2], "outcomes' median": outcomes[2]}
        bands: list[Band] = [
            ("90% of scenarios", scenarios[0], scenarios[4]),
            ("50% of scenarios", scenarios[1], scenarios[3]),
        ]
        thin = "50% and 90% of outcomes", outcomes[[0, 1, 3, 4]]
        title, lags = first["name"] or "Autocorrelation", numbers(rows, "lag_hours")
        panels.append(paths(title, lags, medians, x, y, bands, thin, thin_style=1))
    caption = (
        "The autocorrelation of each path over one horizon. Scenarios with the right persistence are spread like "
        f"the outcomes. Quantiles are read from bins of width {2 / bins:g}. {scope}"
    )
    notes = [f"{len(panels)} of {len(tables)} are drawn; the table has the rest"] * (
        len(tables) > len(panels)
    )
    yield Section(
        "autocorrelation", "Autocorrelation of scenarios", caption, Answer(table, sql, notes), panels
    )
