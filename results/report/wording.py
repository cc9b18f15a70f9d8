"""Columns, settings and numbers in words."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from results.statistics.design import CONTROLLER, parsed, spelled
from results.statistics.measure_grid import coded, distinct

_NAMES = {
    "controller_kind": "controller",
    "plant_kind": "plant",
    "forecast_source": "forecast",
    "forecast_load": "load forecast",
    "controller_discard": "discards",
    "controller_reoptimize_steps": "re-optimisation steps",
    "plant_battery_capacity_kwh": "battery capacity",
    "cost_demand": "demand charge",
    "crps_skill": "CRPS skill",
    "crps_kw_sd": "CRPS SD (kW)",
    "crps_skill_sd": "CRPS skill SD",
    "coverage_80": "80% coverage",
    "captured": "saving captured",
    "cost_so_far": "cost so far",
    "cost_per_kw": "cost per kW",
    "forecast_order": "model order",
    "site_synthetic_pv_kwp": "PV size",
    "plant_tariff_initial_peak_kw": "initial peak",
    "discomfort_k2h": "discomfort",
    "payback_years": "payback",
    "life_years": "life",
    "covered_days": "days covered",
    "run_id": "run",
    "site_name": "site",
}
_CAPITALS = {"crps", "mae", "rmse", "pv", "chp", "z", "soc", "sd", "npv"}
_COUNTS = ("controller_scenarios", "controller_discard", "forecast_members", "forecast_perfect_steps")
_UNITS = {"_kwh": " kWh", "_kwp": " kWp", "_kw": " kW", "_c": " °C"}
_ALWAYS_NAMED = ("plant_kind", "forecast_source", "controller_policy")
_KEPT_LONGEST = {"controller_scenarios": -1, "forecast_calibration": 1}
_MANY_PARTS = 3
_FEW_SETTINGS = 8
_RULE_COLUMNS = {f"plant_tariff_{key}" for key in ("buy", "sell", "buy_fee", "demand_charges")}
UNSCALED = {"forecast_error_scale": 1.0, "forecast_spread_scale": 1.0}


def name_of(column: str) -> str:
    if column in _NAMES:
        return _NAMES[column]
    bare = re.sub(
        r"^(site_synthetic|site|plant|forecast|controller|cost(?!_above))_|_hours_cost$", "", column
    )
    words = re.sub(r"(?<!_per)_(kwh|kwp|kw|c)$", "", bare).split("_")
    return " ".join(word.upper() if word in _CAPITALS else word for word in words)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def in_words(items: Iterable[str]) -> str:
    *rest, last = list(items) or [""]
    return f"{', '.join(rest)} and {last}" if rest else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _tariff_in_words(rules: list[dict[str, Any]]) -> str:
    """A list of price rules or of demand charges."""
    parts: list[str] = []
    for rule in rules:
        times = {
            key: " ".join(map(str, np.atleast_1d(rule[key])))
            for key in ("days", "hours", "months")
            if key in rule
        }
        when = ", ".join(f"months {text}" if key == "months" else text for key, text in times.items())
        amount = f"{rule['price']:g}" if "price" in rule else f"{rule['per_kw']:g} per kW a {rule['every']}"
        otherwise = "else " * bool(parts and not when and "price" in rule)
        parts.append(f"{otherwise}{amount} ({when})" if when else otherwise + amount)
    return ", ".join(parts) or "none"


def value_name(column: str, value: Any) -> str:
    """One value of an axis, so that it can stand alone."""
    text = spelled(value)
    if column in _RULE_COLUMNS and isinstance(rules := parsed(value), list):
        text = _tariff_in_words(rules)
    if column == "forecast_calibration":
        return "no calibration" if text == "none" else f"{text} calibration"
    if column == "forecast_source":
        return "no forecast" if text == "none" else f"{text} forecast"
    if column in _COUNTS:
        return counted(int(value), name_of(column).removesuffix("s"))
    if text in ("true", "false"):
        return f"{'no ' * (text == 'false')}{name_of(column)}"
    unit = next((unit for ending, unit in _UNITS.items() if re.search(f"(?<!_per){ending}$", column)), "")
    return text if column == CONTROLLER else f"{name_of(column)} {text}{unit}"


def setting_name(row: Mapping[Any, Any] | pd.Series, columns: Sequence[str]) -> str:
    """Such as "mpc (no calibration, error scale 2)"."""
    names = {column: value_name(column, row[column]) for column in columns if pd.notna(row[column])}
    kind, rest = names.pop(CONTROLLER, ""), ", ".join(names.values())
    return f"{kind} ({rest})" if kind and rest else kind or rest


def setting_names(
    table: pd.DataFrame, columns: Sequence[str], places: Sequence[int] | None = None
) -> list[str]:
    """A name for each row, or for those at some places, from as few columns as tell the rows apart.

    Where that takes many columns, a row also leaves out the values that change nothing, such as a scale of 1,
    and among many rows those that most rows of its controller have.
    """
    kept, settings = list(columns), table[list(columns)].drop_duplicates()
    for column in sorted(columns, key=lambda name: (_KEPT_LONGEST.get(name, 0), -columns.index(name))):
        rest = [name for name in kept if name != column]
        is_told = not (settings[rest].duplicated().any() if rest else len(settings) > 1)
        if (
            is_told
            and column != CONTROLLER
            and (column not in _ALWAYS_NAMED or settings[column].nunique() < 2)
        ):
            kept = rest
    parts = len(set(kept) - {CONTROLLER})
    neutral = UNSCALED | {"forecast_calibration": "none"} if parts >= _MANY_PARTS else {}
    omissible = [name for name in kept if parts > _MANY_PARTS or name in (CONTROLLER, "forecast_source")]
    usual = _usual_values(settings[omissible]) if neutral and len(settings) > _FEW_SETTINGS else {}
    rows = (table if places is None else table.iloc[list(places)])[kept]
    first, kinds = distinct(coded(rows, kept)[0])
    names = []
    for values in rows.iloc[first].astype(object).to_numpy():
        row = {name: value for name, value in zip(kept, values, strict=True) if pd.notna(value)}
        kind = row.get(CONTROLLER, "")
        told = [name for name in row if row[name] != usual.get((kind, name), neutral.get(name))]
        names.append(setting_name(row, told or list(row)))
    return np.array(names, object)[kinds].tolist()


def _usual_values(settings: pd.DataFrame) -> dict[tuple[str, str], Any]:
    usual = {}
    for kind, rows in settings.groupby(settings.get(CONTROLLER, np.full(len(settings), ""))):
        for column in rows.columns.drop(CONTROLLER, errors="ignore"):
            counts = rows[column].value_counts()
            if len(counts) and counts.iloc[0] > max(len(rows) / 2, 1):
                usual[kind, column] = counts.index[0]
    return usual


def decimals_for(values: Any, reaches: Any = ()) -> int:
    """Enough for three digits of the largest value, and for two of a typical half width."""
    largest = np.nanmax(np.abs(np.append(np.asarray(values, float), 0)))
    if not 1e-9 < largest < np.inf:
        return 0
    reaches = np.asarray(reaches, float)
    reaches = reaches[reaches > 1e-9 * largest]
    least = 2 - math.floor(math.log10(largest))
    wanted = 1 - math.floor(math.log10(np.median(reaches))) if len(reaches) else least + 1
    return max(0, min(max(least, wanted), least + 3))


def number(value: float, decimals: int | None = None) -> str:
    text = f"{value:z,.{decimals_for([value], [abs(value)]) if decimals is None else decimals}f}"
    return text.replace("-", "−")


def percent(share: float) -> str:
    return (
        number(
            100 * share,
            0 if 0.1 <= abs(share) <= 0.99 or share in (0, 1) else 1 if abs(share) >= 0.001 else 2,
        )
        + "%"
    )


def estimate(value: float, low: float, high: float, as_percent: bool = False) -> str:
    """A value, and its interval if it has one."""
    factor, sign = (100, "%") if as_percent else (1, "")
    decimals = 1 if as_percent else decimals_for([value], [(high - low) / 2])
    value_text, low_text, high_text = (number(factor * each, decimals) + sign for each in (value, low, high))
    return f"{value_text} ({low_text} to {high_text})" if low_text != high_text else value_text


def more_or_less(difference: float, low: float, high: float) -> str:
    """What follows "costs", and precedes "than"."""
    if abs(difference) < 1e-5:
        return "no more and no less"
    text = (
        f"{estimate(difference, low, high)} more"
        if difference > 0
        else f"{estimate(-difference, -high, -low)} less"
    )
    return f"an insignificant {text}" if low < 0 < high else text
