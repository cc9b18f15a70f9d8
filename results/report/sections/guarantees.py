"""Whether the scenario approach kept its guarantee."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from results.figures.curves import Line, Scale, curves, is_wide, shared_limits
from results.report.outline import MOST_LINES, Outline, drawable, groups, numbers, undrawn_points
from results.report.section import Section
from results.report.wording import counted, percent, setting_names
from results.statistics.measures.risk import FALLBACK, PROMISED, guarantees

_MOST_POINTS = 2000
_MOST_PANELS = 4
_BELOW_LEAST_PROMISE = 4
_KINDS = ("forecast_calibration", "forecast_source")
_SCALES = ("forecast_spread_scale", "forecast_error_scale")


def sections(outline: Outline) -> Iterator[Section]:
    if not outline.occurring([PROMISED]):
        return
    answer = guarantees(outline.design)
    if (table := answer.table).empty:
        return
    kinds, scales = ([name for name in names if name in outline.gridded] for names in (_KINDS, _SCALES))
    by_panel = outline.widened([], [*outline.plants, *kinds], _MOST_PANELS, [PROMISED])
    by_line = outline.widened([], scales, MOST_LINES, [PROMISED])[:1]
    answer.notes.extend(undrawn_points([len(table)], _MOST_POINTS))
    drawn = drawable(table, _MOST_POINTS).sort_values(by_line, kind="stable")
    drawn = drawn.assign(line=setting_names(drawn, by_line), panel=setting_names(drawn, by_panel))
    styles = list(dict.fromkeys(drawn["line"]))

    log = is_wide(numbers(table, "promised"))
    floor = table["promised"].min() / _BELOW_LEAST_PROMISE if log else 0.0

    def line(name: str, rows: pd.DataFrame) -> Line:
        promised, observed, low, high = (
            numbers(rows, each) for each in ("promised", "observed", "ci_low", "ci_high")
        )
        observed, low, high = np.maximum([observed, low, high], floor)
        return Line(
            name, promised, observed, low, high, styles.index(name), hollow=list(_is_infeasible(rows))
        )

    x = Scale("Plans that may fail, as promised", percent=True, log=log)
    limits = (0.8 * floor, 1.2) if log else shared_limits([line(styles[0], drawn)])
    y = Scale("Plans that failed", percent=True, limits=limits, log=log)
    panels = [
        curves(
            first["panel"] or "Promised and observed violation",
            [line(each["line"], some) for each, some in groups(rows, by_line)],
            x,
            y,
            marks="points",
            legend="Hollow where often infeasible" * bool(_is_infeasible(rows).any()),
            shades=len(styles),
            diagonal=True,
        )
        for first, rows in groups(drawn, by_panel)
    ]
    caption = (
        "One point for each setting; on the dashed line as many plans failed as were allowed to. The promise "
        "presumes the forecast's distribution and a feasible program, and above the line one of them was lacking."
    )
    if _is_infeasible(table).any():
        caption += (
            " At a hollow point, the program was infeasible more often than plans were allowed to fail."
        )
    if (table["observed"] < floor).any():
        caption += f" Shares below {percent(floor)} are drawn there."
    title = "Promised and observed violation"
    yield Section("guarantees", title, caption, answer, panels, [_finding(outline, table)])


def _is_infeasible(rows: pd.DataFrame) -> pd.Series:
    return rows["promised"] < rows.get(FALLBACK, 0)


def _finding(outline: Outline, table: pd.DataFrame) -> str:
    tested = bool(table["ci_low"].notna().any())
    broken = table["broken"] if tested else table["observed"] > table["promised"]
    count = f"{broken.sum():,}" if broken.any() else "none"
    text = (
        f"The scenario approach {'significantly ' * tested}exceeds its promised violation "
        f"in {count} of {counted(len(table), 'setting')}"
    )
    if not broken.any():
        return f"{text}."
    place = int(np.argmax((table["observed"] - table["promised"]).where(broken, 0)))
    worst = table.iloc[place]
    where = setting_names(table, [name for name in outline.varied if table[name].nunique() > 1], [place])[0]
    observed, promised = (f"{worst[name]:.1%}" for name in ("observed", "promised"))
    text += f": at worst {observed} of plans failed, against {promised}"
    text += f" ({where})" * bool(where) + "."
    if infeasible := int((broken & _is_infeasible(table)).sum()):
        which = f"{infeasible:,} of them" if infeasible < broken.sum() else "each such setting"
        text += f" In {which}, the program was infeasible more often than its plans were allowed to fail."
    return text
