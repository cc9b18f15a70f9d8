"""The price of forecast error: the slope of cost, or of the plant's objective, on MAE or CRPS.

A line is fitted within each replicate and each setting of the other axes, where only the forecast differs. A line
through all runs would mistake hard weather, which raises both the error and the cost, for an effect of the error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from results.errors import ResultsError
from results.statistics.alike.selection import Selection, select
from results.statistics.design import Answer, Design
from results.statistics.means import Replicates, judged, over_replicates
from results.store.sql import listed

SCORES = ("mae_kw", "crps_kw")
_SCALE = "forecast_error_scale"
_LEAST_RANGE = 0.05
"""Of the score. Between forecasts that happen to score alike, a slope would be noise divided by nearly 0."""


def varied_for(design: Design, score: str) -> list[str]:
    """The columns along which the slope is taken. Calibration moves the CRPS, but is no change in the error."""
    forecast = [column for column in design.columns if column.startswith("forecast_")]
    varied = [_SCALE] if score == "mae_kw" and _SCALE in forecast else forecast
    for axis in design.axes:
        if own := [name for name in varied if name in axis.columns]:
            # A sample's other keys cannot be held, and nor can a key that moves with the error.
            others = [name for name in axis.columns if name not in own and (axis.sampled or name in forecast)]
            varied = varied + (others if axis.sampled else design.tied_to(own, others))
    return list(dict.fromkeys(varied))


def error_price(
    design: Design,
    score: str = "mae_kw",
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    metric: str | None = None,
) -> Answer:
    if score not in SCORES:
        raise ResultsError(f"{score} is no score of a forecast; choose {' or '.join(SCORES)}")
    varied = varied_for(design, score)
    if not varied:
        raise ResultsError(
            f'{design.folder} has one forecast only; sweep "forecast.error_scale" to price its error'
        )
    held = [column for column in design.columns if column not in varied]
    columns = design.apart(held if by is None else design.grouping(by), metric, where)
    if crossed := [column for column in columns if column in varied]:
        raise ResultsError(f"the slope is taken along {crossed[0]}; leave it out of `by`")
    _, value = judged(design, metric)
    valid = f"status = 'ok' AND isfinite({value}) AND isfinite({score})"
    line = listed([*held, *design.replicates])

    def is_wide(window: str = "") -> str:
        most, least = (f"{end}({score}){window}" for end in ("max", "min"))
        return f"{most} - {least} > " + ("1e-9" if _SCALE in varied else f"{_LEAST_RANGE} * {most}")

    # A setting with a single forecast has no slope, and must not hold the other rows to that forecast.
    has_slope = is_wide(f" FILTER ({valid}) OVER line")
    among = " AND ".join(design.conditions(where)) or "true"
    sloped = (
        f"(SELECT *, {has_slope} AS has_slope\n"
        f"    FROM runs WHERE {among} WINDOW line AS (PARTITION BY {line}))"
    )

    def prices(chosen: Selection) -> Answer:
        weight = ", sum(run_weight) AS run_weight" * chosen.is_weighted
        replicates = (
            f"SELECT {listed([*columns, design.replicates[0]])}, {chosen.mean('slope')} AS cost_per_kw FROM (\n"
            f"    SELECT {line}, regr_slope({value}, {score}) AS slope{weight}\n    FROM {chosen.source}\n"
            f"    GROUP BY ALL HAVING {is_wide()})\n  GROUP BY ALL"
        )
        return over_replicates(design, Replicates(replicates, chosen.notes), ["cost_per_kw"], columns)

    answer = prices(chosen := select(design, columns, f"{valid} AND has_slope", (), sloped))
    if chosen.notes and len((each := prices(select(design, (), valid, (), sloped))).table) > len(
        answer.table
    ):
        note = "the rows share too few forecasts for a slope, so each is over its own, and they are not comparable"
        answer = replace(each, notes=[*each.notes, note])
    table = answer.table.rename(columns={"cost_per_kw_low": "ci_low", "cost_per_kw_high": "ci_high"})
    return Answer(table, answer.sql, design.metric_notes(metric, "the prices are in units") + answer.notes)
