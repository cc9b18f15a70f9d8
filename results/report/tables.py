"""An answer as text for people: an estimate and its interval share a cell."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from results.report.outline import numbers
from results.report.wording import capitalised, decimals_for, name_of, number, setting_name
from results.statistics.design import plain, spelled
from results.store import example_columns

MOST_ROWS = 500
_SHARES = ("captured", "promised", "observed", "first_order", "total", "unexplained", "noise")
_UNITS = dict.fromkeys(
    (*_SHARES, "share_beside_peaks", "crps_skill_sd", "import_variance_change", "export_variance_change"),
    "share",
)
_UNITS |= dict.fromkeys(("import_deviation_kw", "export_deviation_kw", "first_step_rmse_kw"), "kW")
_UNITS |= dict.fromkeys(("annual_saving", "investment", "npv"), "money")
_UNITS |= dict.fromkeys(("payback_years", "life_years"), "years")
_PARAMETERS = ("site_", "plant_", "forecast_", "controller_")


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[tuple[str, str]]
    """A value and its interval."""
    is_numeric: bool


def _is_parameter(name: str) -> bool:
    return name.startswith(_PARAMETERS) and name not in example_columns.UNITS


def _ends(names: list[str], name: str) -> tuple[str, str] | None:
    if {f"{name}_low", f"{name}_high"} <= set(names):
        return f"{name}_low", f"{name}_high"
    return ("ci_low", "ci_high") if names[names.index(name) + 1 :][:1] == ["ci_low"] else None


def _measured(
    rows: pd.DataFrame, name: str, ends: tuple[str, str] | None, is_share: bool
) -> list[tuple[str, str]]:
    factor, sign = (100, "%") if is_share else (1, "")
    values = factor * numbers(rows, name)
    low, high = (factor * numbers(rows, end) for end in ends) if ends else np.full((2, len(rows)), np.nan)
    is_wait = name == "payback_years"  # it may be endless, and its longest says nothing of the digits needed
    decimals = 1 if is_wait else decimals_for(values, (high - low) / 2 if ends else abs(values))

    def written(value: float) -> str:
        return "never" if is_wait and value == np.inf else number(value, decimals)

    return [
        (
            written(value) + sign if np.isfinite(value) or (is_wait and value == np.inf) else "",
            f"{written(least)} to {written(most)}" if most > least + 0.1**decimals / 2 else "",
        )
        for value, least, most in zip(values, low, high, strict=True)
    ]


def columns_of(
    table: pd.DataFrame, units: Mapping[str, str], currency: str | None
) -> tuple[str, list[Column]]:
    """What all rows share, in words, and the other columns."""
    parameters = [name for name in table if _is_parameter(name)]
    shared = [name for name in parameters if len(table) > 1 and table[name].nunique(dropna=False) == 1]
    rows = table.head(MOST_ROWS).drop(columns=shared)
    names = list(rows)
    ends = {name: _ends(names, name) for name in names}
    merged, columns = {end for pair in ends.values() if pair for end in pair}, []
    for name in names:
        if name in merged or rows[name].isna().all():
            continue
        unit = units.get(name) or _UNITS.get(name, "")
        kind = rows[name].dtype.kind
        if kind == "f" and not _is_parameter(name):
            cells = _measured(rows, name, ends[name], unit in ("share", "fraction"))
        else:
            cells = [
                ("" if value is None else spelled(value), "")
                for value in map(plain, rows[name].astype(object))
            ]
        is_plain = unit in ("share", "fraction", "count", "1") or (unit == "money" and not currency)
        written = "" if is_plain else unit.replace("money", currency or "currency")
        columns.append(
            Column(capitalised(name_of(name)) + f" ({written})" * bool(written), cells, kind in "fi")
        )
    return setting_name(table.head(1).astype(object).iloc[0], shared) if shared else "", columns
