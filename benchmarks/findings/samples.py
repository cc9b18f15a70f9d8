"""A measure over a study's replicates, and its 95% interval in print."""

from typing import Any

import numpy as np
import pandas as pd

from results import Results
from results.statistics.intervals import t_interval


class Runs:
    def __init__(self, results: Results) -> None:
        assert (results.runs.status == "ok").all()
        self.results, self.table = results, results.runs.copy()
        self.is_synthetic = "site_pv_file" not in self.table

    def __call__(self, metric: str = "cost", **columns: Any) -> pd.Series:
        """The metric of the one run in each replicate that has these values."""
        rows = self.table
        for column, value in columns.items():
            rows = rows[rows[column] == value]
        assert len(rows), columns
        return rows.set_index(["seed", "site_start"], verify_integrity=True)[metric].sort_index()


def _half_width(values: pd.Series) -> float:
    return float(t_interval(values.to_numpy(float))[1])


def _printed(mean: float, half_width: float) -> str:
    digits = int(np.clip(1 - np.floor(np.log10(half_width or 1)), 0, 4))
    return f"{mean:,.{digits}f} ± {half_width:,.{digits}f}"


def mean(values: pd.Series) -> str:
    """With Student's interval. Subtract two samples for a paired difference."""
    return _printed(values.mean(), _half_width(values))


def percent(part: pd.Series, whole: pd.Series | float = 1.0) -> str:
    """A ratio of means, with the delta method's interval."""
    size = np.mean(whole)
    ratio = part.mean() / size
    return f"{_printed(100 * ratio, 100 * _half_width(part - ratio * whole) / abs(size))}%"
