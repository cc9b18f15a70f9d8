"""Which cell is compared with which.

A cell's partners are the baseline's cells that agree with it on every axis that both have. So `mpc` at each error
scale has the one `greedy` cell as its partner, and with `mpc` as the baseline, `greedy` has one for each scale.
Keys that move together with the baseline's need not agree, but a partner in which they do is preferred.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.statistics.design import SITE, Design, spelled
from results.statistics.measure_grid import LACKING, Codes, MeasureGrid, agreeing, distinct

NO_PARTNER = -1


@dataclass(frozen=True)
class Pairs:
    cells: Codes
    partners: Codes
    """A cell of the baseline, or `NO_PARTNER`."""
    codes: Codes
    """(pairs, columns): the cell's values, and its partner's for the axes that only that has."""
    notes: list[str]

    def of_partners(self, array: Any, absent: Any) -> Any:
        return np.concatenate([array, np.full_like(array[:1], absent)])[self.partners]


def described(chosen: Mapping[str, Any]) -> str:
    return " and ".join(f"{column} = {spelled(value)}" for column, value in chosen.items())


def pair_cells(
    design: Design, grid: MeasureGrid, baseline: Mapping[str, Any], where: Mapping[str, Any]
) -> Pairs:
    """`baseline` and `where` are from `Design.chosen`."""
    if not baseline:
        raise ResultsError("the baseline is empty; name a value of an axis, such as controller_kind=idle")
    if SITE in baseline and SITE in design.site_columns:
        raise ResultsError(f"{SITE} is what runs are paired by; choose another axis")
    fixed = grid.indices(list(baseline))
    agrees = grid.codes[:, fixed] == [grid.code(*item) for item in baseline.items()]
    differs = (~agrees & (grid.codes[:, fixed] != LACKING)).any(axis=1)
    bases, others = np.flatnonzero(agrees.all(axis=1)), np.flatnonzero(differs)
    if not len(bases):
        raise ResultsError(f"no run of {design.folder} has {described(baseline)}; choose another baseline")

    left, right = _candidates(design, grid, others, bases, fixed)
    own = grid.codes[left]
    codes = np.where((own == LACKING) & ~np.isin(np.arange(own.shape[1]), fixed), grid.codes[right], own)
    # Two partners that the answer's columns could not tell apart are no partner.
    _, numbers = distinct(np.column_stack([left, codes]))
    sole = np.bincount(numbers)[numbers] == 1
    alone = others[~np.isin(others, left[sole])]
    left, right = np.append(left[sole], alone), np.append(right[sole], np.full(len(alone), NO_PARTNER))
    codes = np.vstack([codes[sole], grid.codes[alone]])

    kept = np.ones(len(left), bool)
    for column, value in where.items():
        kept &= np.isin(codes[:, grid.columns.index(column)], [grid.code(column, value), LACKING])
    if not kept.any():
        among = f" with {described(where)}" if where else ""
        raise ResultsError(
            f"{design.folder} has no run{among} to compare with {described(baseline)}; sweep a second value"
        )
    # What every case of the baseline sets alike tells no partners apart, and would pass for the cell's own.
    axes = [grid.indices(axis.columns) for axis in design.axes if set(axis.columns) & set(baseline)]
    alike = [index for axis in axes for index in axis if not np.ptp(grid.codes[bases, index])]
    codes[:, alike] = grid.codes[left][:, alike]
    notes = []
    if not where and (outside := int((grid.places[~differs & ~agrees.all(axis=1)] >= 0).sum())):
        notes.append(f"{outside:,} runs have no {' or '.join(baseline)}, and are not compared")
    return Pairs(left[kept], right[kept], codes[kept], notes)


def _candidates(
    design: Design, grid: MeasureGrid, others: Codes, bases: Codes, fixed: list[int]
) -> tuple[Codes, Codes]:
    codes, axes = grid.codes, [grid.indices(axis.columns) for axis in design.axes]
    strict = np.ones(codes.shape[1], bool)
    strict[[index for axis in axes if set(axis) & set(fixed) for index in axis]] = False
    left, right = agreeing(codes[others], codes[bases], among=strict)
    left, right = others[left], bases[right]
    for axis in axes:
        free = [index for index in axis if index not in fixed]
        own, theirs = codes[left][:, free], codes[right][:, free]
        # A null can also be a key that one case leaves unset, so an exact match beats one through a null.
        conflicts = ((own != theirs) & (own != LACKING) & (theirs != LACKING)).sum(axis=1)
        distance = 2 * conflicts + (own != theirs).any(axis=1)
        if distance.any():
            _, rivals = distinct(np.column_stack([left, np.delete(codes[right], axis, axis=1)]))
            best = distance == pd.Series(distance).groupby(rivals).transform("min").to_numpy()
            left, right = left[best], right[best]
    return left, right
