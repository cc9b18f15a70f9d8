"""PIT, Z, rank and scenario histograms, pooled over the replicates."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import bdtrik, ndtr

from results.figures.curves import Scale
from results.figures.series import Band, stairs
from results.report.outline import groups, numbers
from results.report.section import Section
from results.report.wording import setting_names
from results.statistics.design import Answer, Design
from results.statistics.intervals import Array
from results.store.sql import listed

_PATHS = {"average_rank_histogram": "average rank", "band_depth_histogram": "band depth"}
_Z = "z_histogram"
_Z_LIMIT = 4
"""Its bins span so much to each side, and the outer ones hold what lies beyond."""
_LEADS = 6
_PATH_BINS = 10
"""There are few whole scenarios to rank, so their bins are merged."""
_MOST_BINS = 60
_HIGHEST, _HIGHEST_DENSITY = 6, 1
"""One forecast with no spread would flatten all the others."""
_RANKED = "len(rank_histogram) > 2"
"""A single member has no distribution to check."""


def _counts_sql(forecasts: str, by: list[str], column: str, leads: Sequence[float]) -> str:
    keys = listed([*by, "lead_hours"])
    return (
        f"SELECT {keys}, '{column}' AS histogram, bins, bin, sum(cases)::BIGINT AS cases FROM (\n"
        f"  SELECT {keys}, len({column}) AS bins, generate_subscripts({column}, 1) AS bin,\n"
        f"    unnest({column}) AS cases\n  FROM {forecasts}\n"
        f"  WHERE {f'len({column}) > 2' if column in _PATHS else _RANKED}\n"
        f"    AND round(lead_hours * 60) IN ({', '.join(str(round(60 * hours)) for hours in leads)}))\nGROUP BY ALL"
    )


def _densities(rows: pd.DataFrame) -> tuple[Array, dict[str, Array], Band]:
    """The edges, each histogram as a density, and the consistency band."""
    bins, histogram = int(rows["bins"].mode().iloc[0]), rows["histogram"].iloc[0]
    merged = _PATH_BINS if histogram in _PATHS else min(bins, _MOST_BINS)
    starts = np.unique(np.linspace(0, bins, merged + 1).round().astype(int))
    edges = _Z_LIMIT * (2 * starts / bins - 1) if histogram == _Z else starts / bins
    widths, series, fewest = np.diff(edges), {}, np.inf
    chances = np.diff([0, *ndtr(edges[1:-1]), 1]) if histogram == _Z else widths
    for first, some in groups(rows[rows["bins"] == bins], ["histogram", "lead_hours"]):
        if (counts := np.add.reduceat(numbers(some, "cases"), starts[:-1])).any():
            name = _PATHS.get(first["histogram"], f"{first['lead_hours']:.4g} h ahead")
            series[name], fewest = counts / counts.sum() / widths, min(fewest, counts.sum())
    low, high = (
        np.nan_to_num(np.ceil(bdtrik(level, fewest, chances))) / fewest / widths for level in (0.05, 0.95)
    )
    return edges, series, ("90% band", low, high)


def histogram_sections(design: Design, forecasts: str, by: list[str], scope: str) -> Iterator[Section]:
    shortest = (
        f"SELECT min(hours) FROM (SELECT max(lead_hours) AS hours FROM {forecasts} GROUP BY forecast_id)"
    )
    found = design.rows(
        f"SELECT DISTINCT lead_hours FROM {forecasts} WHERE {_RANKED} AND lead_hours <= ({shortest}) ORDER BY 1"
    )
    if not (leads := [hours for (hours,) in found]):
        return

    def section(
        name: str, title: str, x: str, columns: list[str], hours: list[float], reading: str
    ) -> Iterator[Section]:
        sql = "\nUNION ALL\n".join(_counts_sql(forecasts, by, column, hours) for column in columns)
        table = design.in_order(design.frame(sql).sort_values(["histogram", "lead_hours", "bins", "bin"]), by)
        drawn = [
            (first["name"] or title, *_densities(rows))
            for first, rows in groups(table.assign(name=setting_names(table, by)), by)
            if rows["cases"].any()
        ]
        heights = [values.max() for _, _, series, band in drawn for values in (*series.values(), band[2])]
        label, least, most, flat = (
            ("Density", 0.5, _HIGHEST_DENSITY, None)
            if _Z in columns
            else ("Relative frequency", 2, _HIGHEST, 1)
        )
        y = Scale(label, limits=(0, 1.06 * min(max([least, *heights]), most)))
        panels = [
            stairs(heading, edges, series, Scale(x), y, [band], level=flat, ordered=len(hours) > 2)
            for heading, edges, series, band in drawn
        ]
        caption = (
            f"{reading} The band holds 90% of a calibrated forecast's bars if its cases are independent; "
            f"successive steps stray further. {scope}"
        )
        if max(heights, default=0) > most:
            caption += f" Bars are cut off at {most}."
        if panels:
            yield Section(name, title, caption, Answer(table, sql), panels)

    reading = "A calibrated forecast is flat, and one that is too narrow is U-shaped."
    spaced = sorted({leads[round(place)] for place in np.linspace(0, len(leads) - 1, _LEADS)})
    x = "Probability integral transform"
    yield from section("pit_histograms", "PIT histograms", x, ["pit_histogram"], spaced, reading)
    if _Z in design.units("forecast_scores"):
        normal = "For a calibrated forecast, Z is standard normal, as a Gaussian copula presumes."
        yield from section("z_histograms", "Histograms of Z", "Z = Φ⁻¹(PIT)", [_Z], spaced, normal)
    x = "Rank among the members, from 0 to 1"
    yield from section("rank_histograms", "Rank histograms", x, ["rank_histogram"], leads[:1], reading)
    reading = "Both are flat if the scenarios are calibrated and have the right correlation in time."
    x = "Rank among the scenarios, from 0 to 1"
    yield from section("path_histograms", "Histograms of whole scenarios", x, [*_PATHS], [0], reading)
