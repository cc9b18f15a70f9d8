"""The runs that a table in SQL averages, such that its rows are alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from results.statistics.alike.balance import is_balanced
from results.statistics.alike.matching import alike
from results.statistics.design import CONTROLLER, Design
from results.statistics.measure_grid import measure_grid_of
from results.store.sql import listed, literal

_MOST_WRITTEN = 2000
"""More runs than this are not spelled out in the SQL."""


@dataclass(frozen=True)
class Selection:
    source: str
    """What follows FROM, with its WHERE."""
    notes: list[str]
    is_weighted: bool = False
    """Whether the source has a column `run_weight`."""

    def mean(self, value: str) -> str:
        return f"weighted_avg({value}, run_weight)" if self.is_weighted else f"avg({value})"


def select(
    design: Design,
    by: Sequence[str],
    valid: str,
    where: Sequence[str] = (),
    source: str = "runs",
    last: str = CONTROLLER,
    table: str = "runs",
) -> Selection:
    """The rows of `source` that meet `where` and are `valid`, less those that some value of `by` has no match for.

    `source` has one row for each run, or for each forecast if it is drawn from the table `forecast_scores`.
    """
    key, noun = ("run_id", "runs") if table == "runs" else ("forecast_id", "forecasts")
    known = design.units(table)
    columns = list(dict.fromkeys(name for name in [*design.columns, *by] if name in known))
    chosen = f"{source}\n  WHERE {' AND '.join(where) or 'true'}"
    plain = f"{source}\n  WHERE {' AND '.join([valid, *where])}"
    if not by or is_balanced(design, by, [name for name in columns if name not in by], chosen, valid):
        return Selection(plain, [])

    is_worth_trying = not (design.is_large and design.counts[1])
    if (
        is_worth_trying
        and (notes := _notes_if_all_count(design, by, columns, chosen, valid, last)) is not None
    ):
        return Selection(plain, notes)

    replicates = listed(design.replicates)
    sql = f"SELECT {key}, {listed(columns)}, {replicates}, coalesce({valid}, false) AS is_valid FROM {chosen}"
    grid = measure_grid_of(design.frame(sql), columns, design.replicates)
    is_valid = grid.spread("is_valid", False)
    found = alike(design, grid, grid.codes, is_valid, by, last, noun)
    changed = is_valid & (found.weights != 1)
    if not changed.any():
        return Selection(plain, found.notes)
    keys = grid.runs[key].iloc[grid.places[changed]]
    weights = pd.DataFrame({key: keys, "listed_weight": found.weights[changed]}).sort_values(key)
    if len(weights) > _MOST_WRITTEN:
        listing = f"{design.register(weights)} /* {len(weights):,} {noun}, too many to list */"
    else:
        pairs = ", ".join(f"({literal(name)}, {literal(weight)})" for name, weight in weights.to_numpy())
        listing = f"(VALUES {pairs}) AS listed({key}, listed_weight)"
    if not weights["listed_weight"].any():
        return Selection(f"{plain}\n    AND {key} NOT IN (SELECT {key} FROM {listing})", found.notes)
    weighted = (
        f"(SELECT * EXCLUDE (listed_weight), coalesce(listed_weight::DOUBLE, 1) AS run_weight\n"
        f"  FROM (FROM {plain})\n  LEFT JOIN {listing} USING ({key}))\n  WHERE run_weight > 0"
    )
    return Selection(weighted, found.notes, True)


def _notes_if_all_count(
    design: Design, by: Sequence[str], columns: list[str], source: str, valid: str, last: str
) -> list[str] | None:
    """Where each setting has all replicates or none, it is enough to look at the settings."""
    settings = design.frame(
        f"SELECT {listed(columns)}, count(*) FILTER ({valid}) AS runs,\n"
        f"  bit_xor(hash({listed(design.replicates)})) FILTER ({valid}) AS replicates FROM {source} GROUP BY ALL"
    )
    having = settings["runs"].to_numpy() > 0
    if len(settings.loc[having, ["runs", "replicates"]].drop_duplicates()) > 1:
        return None
    grid = measure_grid_of(settings, columns, [])
    found = alike(design, grid, grid.codes, has_runs := grid.spread("runs", 0) > 0, by, last)
    return found.notes if np.array_equal(found.weights, has_runs) else None
