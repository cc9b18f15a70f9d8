"""The first days, step by step: one run in full, and the battery's operation under each setting."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from results.figures.curves import Line, Scale, shared_limits
from results.figures.series import stairs
from results.report.examples import (
    FirstDays,
    central_intervals,
    comparable,
    described,
    net_load,
    with_time_as_text,
)
from results.report.outline import MOST_LINES, Outline, numbers
from results.report.section import Section
from results.report.wording import UNSCALED, setting_name
from results.statistics.design import CONTROLLER, Answer
from results.statistics.means import IDLE
from results.store.example_columns import MEAN, QUANTILES

_FLOWS = {"battery_kw": "battery (+ discharging)", "grid_kw": "grid (+ importing)"}
_POWERS = {"load_kw": "load", "pv_kw": "PV"} | _FLOWS
_PRICES = {"buy_price": "buying", "sell_price": "selling"}
_POWER, _STORED = "Power (kW)", "Stored energy (kWh)"
_CENTRAL_80 = {name: level for name, level in QUANTILES.items() if level in (0.1, 0.9)}
_MOST_SETTINGS = 10


def sections(outline: Outline) -> Iterator[Section]:
    if not (runs := comparable(outline)).empty:
        yield _one_run(outline, runs)
        yield from _each_setting(outline, runs)


def _series(steps: pd.DataFrame, names: dict[str, str]) -> dict[str, np.ndarray]:
    return {label: numbers(steps, name) for name, label in names.items() if name in steps}


def _stored(steps: pd.DataFrame) -> np.ndarray:
    return np.append(np.nan, numbers(steps, "stored_kwh"))


def _one_run(outline: Outline, runs: pd.DataFrame) -> Section:
    run, kinds = runs.iloc[0], runs.drop_duplicates(CONTROLLER).head(MOST_LINES)
    own, all_kinds = (FirstDays.read(outline.design, list(some["run_id"])) for some in (runs.head(1), kinds))
    steps, edges, x, power = own.table.drop(columns="run_id"), own.edges, own.scale, Scale(_POWER)
    others = dict(zip(kinds[CONTROLLER], map(all_kinds.of, kinds["run_id"]), strict=True))
    stored = {kind: _stored(rows) for kind, rows in others.items()}
    paid = {kind: np.append(0, numbers(rows, "cost").cumsum()) for kind, rows in others.items()}
    panels = [
        stairs(f"Power under {run[CONTROLLER]}", edges, _series(steps, _POWERS), x, power, level=0),
        stairs("Energy in the battery", edges, stored, x, Scale(_STORED)),
        stairs("Cost so far", edges, paid, x, Scale(f"Cost ({outline.currency})")),
    ]
    if steps[MEAN].notna().any():
        net = {"forecast's mean": numbers(steps, MEAN), "load − PV": net_load(steps)}
        fan = central_intervals(steps, QUANTILES)
        panels.append(stairs("The forecast in force, and what came", edges, net, x, power, fan, level=0))
    if any(np.ptp(prices) > 0 for prices in _series(steps, _PRICES).values()):
        price = Scale(f"Price ({outline.currency}/kWh)")
        panels.append(stairs("Prices", edges, _series(steps, _PRICES), x, price))
    caption = f"{described(outline, run)}, from {steps['time'].iloc[0]:%Y-%m-%d %H:%M} UTC."
    answer = Answer(with_time_as_text(steps), own.sql)
    return Section("trajectory", "One run, step by step", caption, answer, panels)


def _telling(runs: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The runs that are the first to show some value."""
    is_first = [runs[name].notna() & ~runs[name].duplicated() for name in columns]
    return runs[np.any(is_first, axis=0)]


def _names(runs: pd.DataFrame, columns: list[str]) -> list[str]:
    """The first in full, but for scales of 1, and each other by all in which it differs from the first."""
    differing = [name for name in columns if name == CONTROLLER or runs[name].nunique() > 1]
    first, *others = (run.dropna() for _, run in runs[differing].iterrows())

    def named(run: pd.Series, known: Mapping[Any, Any]) -> str:
        return setting_name(run, [name for name in run.index if run[name] != known.get(name)])

    return [
        named(first, UNSCALED),
        *(named(run, UNSCALED | first.drop(CONTROLLER).to_dict()) for run in others),
    ]


def _each_setting(outline: Outline, runs: pd.DataFrame) -> Iterator[Section]:
    columns = list(dict.fromkeys([CONTROLLER, *outline.varied]))
    telling = _telling(runs[runs[CONTROLLER] != IDLE], columns)
    if len(runs := telling.head(_MOST_SETTINGS)) < 2:
        return
    days = FirstDays.read(outline.design, list(runs["run_id"]))
    names, each = _names(runs, columns), [days.of(run_id) for run_id in runs["run_id"]]
    flows = [{"load − PV": net_load(steps)} | _series(steps, _FLOWS) for steps in each]
    fans = [
        [(f"forecast's {name}", low, high) for name, low, high in central_intervals(steps, _CENTRAL_80)]
        for steps in each
    ]
    reached = [values for series in flows for values in series.values()]
    reached += [end for fan in fans for _, low, high in fan for end in (low, high)]
    power = Scale(_POWER, limits=shared_limits([Line("", values, values) for values in reached]))
    energy = Scale(_STORED, limits=(0, 1.04 * days.table["stored_kwh"].max() or 1))
    panels = [
        stairs(name, days.edges, series, days.scale, power, fan, level=0, state=(energy, _stored(steps)))
        for name, steps, series, fan in zip(names, each, flows, fans, strict=True)
    ]
    caption = (
        "The run above, and for each other choice of controller or forecast the kept run that is most like it, "
        "named by how it differs. "
        f"All are on the same site and {outline.design.replicate}, and share their scales."
    )
    notes = [f"{len(runs)} of {len(telling)} are drawn; examples/ has the rest"] * (len(telling) > len(runs))
    table = days.table[["run_id", "time", "load_kw", "pv_kw", *_FLOWS, "stored_kwh"]]
    table = runs[["run_id"]].assign(setting=names).merge(with_time_as_text(table))
    title = "The same days under each setting"
    yield Section("operation", title, caption, Answer(table, days.sql, notes), panels)
