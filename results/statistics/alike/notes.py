"""What was set aside to make rows alike, and which rows could not be made so."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from results.statistics.design import Design, spelled
from results.statistics.measure_grid import LACKING, Codes, Mask, MeasureGrid, distinct, numbered

SET_ASIDE, NOT_COMPARABLE = "set aside", "not comparable"
"""Each note has one of these."""
_MOST_NAMED = 3


def _and_more(count: int) -> str:
    return f" and {count - _MOST_NAMED:,} more" * (count > _MOST_NAMED)


def _setting(grid: MeasureGrid, codes: Codes, columns: Sequence[str]) -> str:
    values = grid.labels(codes[None], columns).astype(object).iloc[0].dropna()
    return ", ".join(f"{column} = {spelled(value)}" for column, value in values.items())


def set_aside(
    design: Design,
    grid: MeasureGrid,
    codes: Codes,
    hidden: Sequence[str],
    valid: Mask,
    kept: Mask,
    noun: str,
) -> str:
    """It names the values and replicates that no row keeps, and then the first of any other settings."""
    untold, told = valid & ~kept, []
    directions = [(grid.columns[at], codes[:, [at]], grid.levels[at]) for at in grid.indices(hidden)]
    if count := len(grid.replicates):
        replicate = np.arange(count).repeat(valid.shape[1] // count)
        directions.append((design.replicates[0], replicate[None], grid.replicates))
    for name, along, levels in directions:
        along = np.broadcast_to(along, valid.shape)
        if len(lost := np.setdiff1d(along[untold], np.append(pd.unique(along[kept]), LACKING))):
            untold &= ~np.isin(along, lost)
            told.append(
                f"{name} = {', '.join(map(spelled, levels[lost[:_MOST_NAMED]]))}{_and_more(len(lost))}"
            )
    if len(places := np.flatnonzero(untold.any(axis=1))):
        first = places[np.argmin(numbered(codes[places]))]
        some = f"some {design.replicate}s of " * bool(kept[first].any())
        others = len(distinct(codes[places][:, grid.indices(hidden)])[0]) - 1
        more = f" and {others:,} more setting{'s' * (others > 1)}" * bool(others)
        told.append(f"{some}{_setting(grid, codes[first], hidden) or 'some rows'}{more}")
    return (
        f"so that the rows average the same settings and {design.replicate}s, {(valid & ~kept).sum():,} of "
        f"{valid.sum():,} {noun} are {SET_ASIDE}, which another row has no match for: {'; '.join(told)}"
    )


def divided(design: Design, columns: Sequence[str]) -> str:
    return (
        f"no setting and {design.replicate} is common to all rows, "
        f"so rows that differ in {' or '.join(columns)} are {NOT_COMPARABLE}"
    )


def apart(design: Design, grid: MeasureGrid, rows: Codes, by: Sequence[str]) -> str:
    names = [_setting(grid, row, by) or f"the row with no {by[0]}" for row in rows[:_MOST_NAMED]]
    return (
        f"these rows share no setting and {design.replicate} with the rest, and are {NOT_COMPARABLE} with them: "
        f"{'; '.join(names)}{_and_more(len(rows))}"
    )


def confounded(columns: Sequence[str]) -> str:
    return f"the rows also differ in {', '.join(columns)}, and to that extent are {NOT_COMPARABLE}"
