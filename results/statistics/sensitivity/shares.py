"""Which axes matter: Sobol's first-order and total shares of the variance of a measure's expected value.

The grid is transformed along each axis to an orthonormal basis whose first member is the constant: cosines for
listed values, which is exact, and a fitted polynomial for a sample. The variance is then the sum of the squared
coefficients, and each belongs to the axes along which it is not constant. A mean over few replicates is noisy,
which would inflate every square, so each coefficient's squared standard error is taken off.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.fft import dct

from results.errors import ResultsError
from results.statistics.design import Answer, Design
from results.statistics.means import gap_notes
from results.statistics.measure_grid import load_measure_grid
from results.statistics.sensitivity.full_grid import full_grid
from results.statistics.sensitivity.polynomial_chaos import fit_expansion

_ROUNDING = 1e-20
_MUCH_UNEXPLAINED = 0.1


def sensitivity(design: Design, metric: str = "cost", where: Mapping[str, Any] | None = None) -> Answer:
    grid = load_measure_grid(design, metric, design.chosen(where))
    if grid.runs["value"].isna().all():
        raise ResultsError(f"no successful run of {design.folder} has a {metric} here; choose other runs")
    full = full_grid(design, grid)
    if np.prod(full.values.shape[:-1]) < 2 or np.isnan(full.values).any():
        raise ResultsError(f"these runs of {design.folder} differ along no axis; add one under [sweep]")

    expected, replicates = full.values.mean(axis=-1), full.values.shape[-1]
    coefficients, unexplained = full.values - expected.mean(), 0.0
    active: dict[str, np.ndarray] = {}
    for index, (axis, points) in enumerate(zip(full.axes, full.points, strict=True)):
        shape = [-1 if other == index else 1 for other in range(expected.ndim)]
        if len(points) < 2:
            continue
        if axis.sampled:
            fitted = fit_expansion(
                points.astype(float), np.moveaxis(expected, index, 0).reshape(len(points), -1)
            )
            coefficients = np.moveaxis(fitted.coefficients(np.moveaxis(coefficients, index, 0)), 0, index)
            unexplained = fitted.unexplained
            for column, terms, codes in zip(
                axis.columns, np.transpose(fitted.terms) > 0, points.T, strict=True
            ):
                if np.ptp(codes):
                    active[design.key(column)] = terms.reshape(shape)
        else:
            coefficients = dct(coefficients, axis=index, norm="ortho") / np.sqrt(len(points))
            active[axis.name] = (np.arange(len(points)) > 0).reshape(shape)

    squares, noise = coefficients.mean(axis=-1) ** 2, np.nan
    if replicates > 1:
        squares -= coefficients.var(axis=-1, ddof=1) / replicates
        noise = full.values.var(axis=-1, ddof=1).mean()
    order = reduce(np.add, active.values(), np.zeros(squares.shape, int))
    variance = float(squares[order > 0].sum() + unexplained)
    notes = gap_notes(design) + full.notes
    if variance <= _ROUNDING * np.mean(expected**2):
        variance = np.nan
        notes.append(f"no axis moves {metric} by more than the noise")
    elif unexplained > _MUCH_UNEXPLAINED * variance:
        notes.append(
            f"the sample leaves {unexplained / variance:.0%} of the variance unexplained; raise its count"
        )
    first = np.clip([squares[along & (order == 1)].sum() / variance for along in active.values()], 0, 1)
    total = np.clip([(squares * along).sum() / variance for along in active.values()], first, 1)
    table = pd.DataFrame(
        {
            "axis": list(active),
            "first_order": first,
            "total": total,
            "unexplained": unexplained / variance,
            "noise": noise / (noise + np.nan_to_num(variance)) if noise else 0.0,
        }
    )
    return Answer(
        table.sort_values("total", ascending=False, kind="stable", ignore_index=True), grid.sql, notes
    )
