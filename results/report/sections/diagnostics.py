"""How good the forecasts were: scores by forecast and by lead time."""

from collections.abc import Iterator
from typing import Any

from results.figures.curves import Line, Scale, curves
from results.report.autocorrelation import autocorrelation_sections
from results.report.histograms import histogram_sections
from results.report.outline import MOST_LINES, PERFECT_STEPS, Outline, groups, numbers
from results.report.section import Section
from results.report.wording import in_words, percent, setting_names
from results.statistics.alike.selection import select
from results.statistics.design import Answer, Design, applying_to
from results.statistics.means import Replicates, over_replicates
from results.statistics.objective import PLANT
from results.store.sql import listed

_WITH_INTERVALS = ("crps_kw", "crps_skill", "first_step_rmse_kw")
_WITHOUT = ("crps_reliability_kw", "crps_potential_kw", "mae_kw", "rmse_kw", "bias_kw", "coverage_80")
_MOMENTS = ("z_mean", "z_std", "z_skewness", "z_excess_kurtosis")
_AVERAGES = {name: f"avg({name})" for name in ("crps_kw", "crps_skill", *_WITHOUT)} | {
    "first_step_rmse_kw": "avg(rmse_kw) FILTER (lead_hours = 0)"
}
_BY_LEAD = ("crps_kw", "coverage_80", "scenario_autocorrelation", "actual_autocorrelation")
_SCALE = "forecast_error_scale"
_MOST_ROWS = 100
_MOST_TOLD = 4


def _forecasts(design: Design, held: dict[str, Any], by: list[str]) -> tuple[str, list[str]]:
    """What to select from, and notes. Controllers with other horizons have copies of a forecast; it counts once."""
    known = design.units("forecast_scores")
    keys = [name for name in known if name.startswith(("site_", "forecast_")) and name != "forecast_id"]
    seed = ", 0 AS seed" if design.manifest.get("measured") else ", seed"
    # `verify` may have scored others, which no axis of the runs tells apart.
    conditions = ["forecast_id IN (SELECT forecast_id FROM runs)", *applying_to(held)]
    each = (
        f"(SELECT arg_max(forecast_id, (lead_hours, forecast_id)) AS forecast_id, {listed(keys)}{seed}\n"
        f"    FROM forecast_scores WHERE {' AND '.join(conditions)} GROUP BY ALL)"
    )
    chosen = select(design, by, "true", (), each, table="forecast_scores")
    return (
        f"(FROM forecast_scores WHERE forecast_id IN (\n    SELECT forecast_id FROM {chosen.source}))",
        chosen.notes,
    )


def _scores(design: Design, forecasts: str, by: list[str], notes: list[str]) -> Answer:
    averages = ", ".join(f"{average} AS {name}" for name, average in _AVERAGES.items())
    replicates = f"SELECT {listed([*by, design.replicates[0]])}, {averages}\n  FROM {forecasts} GROUP BY ALL"
    answer = over_replicates(design, Replicates(replicates), list(_AVERAGES), by)
    ends = [name + end for name in _AVERAGES if name not in _WITH_INTERVALS for end in ("_low", "_high")]
    return Answer(answer.table.drop(columns=ends), answer.sql, notes)


def _across_leads(design: Design, forecasts: str, by: list[str], scope: str) -> Section:
    statistics = {
        name + end: f"{function}({name})"
        for name in ("crps_kw", "crps_skill", *_MOMENTS)
        for end, function in (("", "avg"), ("_sd", "stddev_samp"))
    }
    within = ", ".join(f"{statistic} AS {name}" for name, statistic in statistics.items())
    selected = ", ".join([*[listed(by)] * bool(by), *(f"avg({name}) AS {name}" for name in statistics)])
    replicate = listed(design.replicates[:1])
    sql = (
        f"SELECT {selected} FROM (\n  SELECT {replicate}, {selected} FROM (\n"
        f"  SELECT {replicate}, {listed([*by, 'forecast_id'])}, {within}\n"
        f"  FROM {forecasts} GROUP BY ALL) GROUP BY ALL)\nGROUP BY ALL"
    )
    caption = (
        "The mean and the standard deviation (SD) over a forecast's lead times, each averaged over the "
        f"{design.replicate}s. For a calibrated forecast, the moments of Z = Φ⁻¹(PIT) are 0, 1, 0 and 0. {scope}"
    )
    answer = Answer(design.in_order(design.frame(sql), by), sql)
    return Section("scores_across_leads", "Scores and moments of Z across lead times", caption, answer)


def _instruments(design: Design, swept: list[str]) -> dict[str, Any]:
    """The error scale and the perfect steps at which forecasts are themselves, where each has been run so."""
    plain = {_SCALE: 1.0} if _SCALE in swept else {}
    if PERFECT_STEPS in swept:
        plain[PERFECT_STEPS] = design.values(PERFECT_STEPS)[0]
    others = listed(name for name in swept if name not in plain) or "1"
    return {
        name: value
        for name, value in plain.items()
        if not design.rows(
            f"SELECT {others} FROM forecast_scores EXCEPT "
            f"SELECT {others} FROM forecast_scores WHERE {applying_to({name: value})[0]}"
        )
    }


def sections(outline: Outline) -> Iterator[Section]:
    design, known = outline.design, outline.design.units("forecast_scores")
    if not known:
        return
    swept = [name for name in outline.gridded if name.startswith("forecast_") and name in known]
    swept = [name for name in swept if name not in outline.circumstances]
    held = _instruments(design, swept)
    free = sorted((name for name in swept if name not in held), key=design.is_numeric)
    free = [name for name in outline.plants if name in known] + free
    listed_by = outline.widened([], free, _MOST_ROWS, ["crps_kw"])
    all_held = held | outline.held(listed_by)
    all_forecasts, notes = _forecasts(design, all_held, listed_by)
    answer = _scores(design, all_forecasts, listed_by, notes)
    if answer.table.empty:
        return

    by = outline.widened([], free, MOST_LINES, ["crps_kw"])
    held |= outline.held(by)
    forecasts, drawn_notes = _forecasts(design, held, by)
    answer.notes.extend(f"in the figures, {note}" for note in drawn_notes if note not in notes)
    means = ", ".join(f"avg({name}) AS {name}" for name in _BY_LEAD)
    by_lead = design.frame(
        f"SELECT {listed([*by, 'lead_hours'])}, {means} FROM {forecasts} GROUP BY ALL ORDER BY lead_hours"
    )
    by_lead = design.in_order(by_lead, by).eval(
        "excess_autocorrelation = scenario_autocorrelation - actual_autocorrelation"
    )
    variants = list(groups(by_lead.assign(name=setting_names(by_lead, by)), by))

    def lines(score: str) -> list[Line]:
        return [
            Line(first["name"], numbers(rows, "lead_hours"), numbers(rows, score), style=style)
            for style, (first, rows) in enumerate(variants)
        ]

    lead, coverage = Scale("Lead time (h)"), Scale("Outcomes in the central 80%", True, (-0.03, 1.03))
    panels = [
        curves("CRPS by lead time", lines("crps_kw"), lead, Scale(outline.label("crps_kw"))),
        curves("Coverage by lead time", lines("coverage_80"), lead, coverage, level=0.8),
    ]
    if by_lead["excess_autocorrelation"].notna().any():
        # The outcomes' curve depends on the site and the horizon, so each forecast is set against its own.
        y = Scale("Scenarios' less the outcomes'")
        panels.append(
            curves("Autocorrelation", lines("excess_autocorrelation"), Scale("Lag (h)"), y, level=0)
        )
    covered = [
        percent(share) + f" ({first['name']})" * bool(first["name"])
        for first, rows in variants
        if 0.05 < (share := rows["coverage_80"].mean()) < 0.999  # the others have no spread, or no error
    ]
    findings = [
        f"The forecast's central 80% holds this share of the outcomes: {in_words(covered[:_MOST_TOLD])}."
    ]
    bearing = {*known, PLANT}  # a plant brings its own synthetic site
    scope, all_scope = (
        outline.scope([name for name in outline.varied if name in shown or name not in bearing], values)
        for shown, values in ((by, held), (listed_by, all_held))
    )
    caption = (
        "Of the net load. The table is over all lead times, and skill is against the complete-history "
        f"persistence ensemble. {scope}"
    )
    yield Section(
        "forecast_scores", "Forecast quality", caption, answer, panels, findings * bool(covered), True
    )
    yield _across_leads(design, all_forecasts, listed_by, all_scope)
    yield from histogram_sections(design, forecasts, by, scope)
    yield from autocorrelation_sections(design, forecasts, by, scope)
