"""The runs whose steps are in `examples/`, and the one that the report features."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from results.figures.curves import Scale
from results.figures.series import Band
from results.report.outline import Outline, numbers
from results.report.wording import setting_name
from results.statistics.design import CONTROLLER, Design
from results.statistics.intervals import Array
from results.statistics.objective import PLANT
from results.store.example_columns import MEAN, QUANTILES, UNITS
from results.store.sql import listed, literal

DAYS = 2


def comparable(outline: Outline) -> pd.DataFrame:
    """The featured run, and then the others on its plant, site and replicate, the most alike first.

    Of those whose forecast errs, it is the cheapest with the controller and the source that most runs have,
    at the first site and period.
    """
    design = outline.design
    if not design.units("examples"):
        return pd.DataFrame()
    own = [name for name in design.columns if name.startswith(("site_", "plant_"))]
    situation = list(dict.fromkeys([PLANT, *design.replicates, *own]))
    columns = list(dict.fromkeys(["run_id", CONTROLLER, *situation, *design.columns]))
    method = [name for name in (CONTROLLER, "forecast_source") if name in design.types]
    uses = f"count(*) OVER (PARTITION BY {listed(method)})"
    places = "".join(f"{listed([name])}, " for name in [*outline.circumstances, *design.replicates[:-1]])
    runs = design.frame(
        f"SELECT {listed(columns)} FROM (SELECT *, {uses} AS uses FROM runs WHERE status = 'ok')\n"
        "WHERE run_id IN (SELECT run_id FROM examples)\n"
        f"ORDER BY crps_kw > 0 DESC NULLS LAST, {CONTROLLER} = 'idle', {PLANT}, uses DESC, "
        f"{places}{design.minimised.sql}, run_id"
    )
    if runs.empty:
        return runs
    codes = runs.apply(lambda values: pd.factorize(values)[0])  # −1 where a run lacks the key
    differs = (codes != codes.iloc[0]) & (codes >= 0) & (codes.iloc[0] >= 0)
    distance = differs[(codes[situation] == codes[situation].iloc[0]).all(axis=1)].sum(axis=1)
    return runs.loc[distance.sort_values(kind="stable").index].reset_index(drop=True).astype(object)


def described(outline: Outline, run: pd.Series) -> str:
    columns = list(dict.fromkeys([CONTROLLER, *outline.varied, *outline.design.replicates]))
    return f"Run {run['run_id']}: {setting_name(run, columns)}"


@dataclass(frozen=True)
class FirstDays:
    """The steps of some runs, which share their times."""

    sql: str
    table: pd.DataFrame

    @classmethod
    def read(cls, design: Design, run_ids: list[str]) -> "FirstDays":
        issued = set(UNITS) - {MEAN, *QUANTILES}
        sql = (
            f"SELECT {listed(name for name in design.units('examples') if name not in issued)}\n"
            f"FROM examples WHERE run_id IN ({', '.join(map(literal, run_ids))})\n"
            f"QUALIFY time < min(time) OVER () + INTERVAL {DAYS} DAYS ORDER BY time, run_id"
        )
        return cls(sql, design.frame(sql))

    def of(self, run_id: str) -> pd.DataFrame:
        return self.table[self.table["run_id"] == run_id]

    @property
    def edges(self) -> Array:
        """Of the steps, in hours."""
        times = self.table["time"].drop_duplicates()
        hours = (times - times.iloc[0]).dt.total_seconds().to_numpy() / 3600
        return np.append(hours, hours[-1] + (hours[1] if len(hours) > 1 else 24))

    @property
    def scale(self) -> Scale:
        return Scale("Hours from the first midnight", ticks=np.arange(0, self.edges[-1] + 1, 6).tolist())


def central_intervals(steps: pd.DataFrame, quantiles: dict[str, float]) -> list[Band]:
    """Those that the folder holds, from the widest to the narrowest. `quantiles` are columns and their levels."""
    names = list(quantiles)
    return [
        (f"central {quantiles[high] - quantiles[low]:.0%}", numbers(steps, low), numbers(steps, high))
        for low, high in zip(names[: len(names) // 2], reversed(names), strict=False)
        if low in steps and steps[low].notna().any()
    ]


def net_load(steps: pd.DataFrame) -> Array:
    return numbers(steps, "load_kw") - numbers(steps, "pv_kw")


def with_time_as_text(steps: pd.DataFrame) -> pd.DataFrame:
    return steps.assign(time=steps["time"].dt.strftime("%Y-%m-%d %H:%M"))
