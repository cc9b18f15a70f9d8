"""How the exchange with the grid differs from a baseline's (van der Meer and co-authors, section 2.5.3).

For import and for export: the relative change (x − y) / y in the variance of the power, and the mean absolute
deviation between the two trajectories.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from results.errors import ResultsError
from results.statistics.alike.matching import alike
from results.statistics.comparison import lost_pairs
from results.statistics.design import Answer, Design, equal_to
from results.statistics.intervals import t_interval
from results.statistics.measure_grid import distinct, group_means, load_measure_grid
from results.statistics.pairing import pair_cells
from results.store.sql import identifier

_MEASURES = ("import_variance_change", "export_variance_change", "import_deviation_kw", "export_deviation_kw")
_SQL = """WITH flows AS (
  SELECT run_id, time, greatest(grid_kw, 0) AS import_kw, greatest(-grid_kw, 0) AS export_kw FROM steps),
pairs AS (
  SELECT own.run_id, partner.run_id AS baseline_id
  FROM runs own JOIN (FROM runs WHERE {baseline}) partner
    ON {agreeing})
SELECT pairs.run_id, baseline_id,
  var_pop(x.import_kw) / nullif(var_pop(y.import_kw), 0) - 1 AS import_variance_change,
  var_pop(x.export_kw) / nullif(var_pop(y.export_kw), 0) - 1 AS export_variance_change,
  avg(abs(x.import_kw - y.import_kw)) AS import_deviation_kw,
  avg(abs(x.export_kw - y.export_kw)) AS export_deviation_kw
FROM pairs JOIN flows x ON x.run_id = pairs.run_id JOIN flows y ON y.run_id = baseline_id AND y.time = x.time
GROUP BY ALL"""


def _sql(design: Design, baseline: Mapping[str, Any]) -> str:
    """For each run and each of the baseline's that may be its partner."""
    others = [name for axis in design.axes if not set(axis.columns) & set(baseline) for name in axis.columns]
    agreeing = [f"own.{name} = partner.{name}" for name in map(identifier, design.replicates)]
    agreeing += [f"coalesce(own.{name} = partner.{name}, true)" for name in map(identifier, others)]
    return _SQL.format(baseline=" AND ".join(equal_to(baseline)), agreeing=" AND ".join(agreeing))


def grid_deviation(
    design: Design,
    baseline: Mapping[str, Any],
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> Answer:
    if not design.units("steps"):
        raise ResultsError(f"{design.folder} kept no steps; run the study again with --set output.steps=true")
    columns, grid = design.grouping(by), load_measure_grid(design, "cost", with_ids=True)
    pairs = pair_cells(design, grid, design.chosen(baseline), design.chosen(where))
    ids = grid.spread("run_id", "")
    own, partners = ids[pairs.cells], pairs.of_partners(ids, "")
    sql = _sql(design, design.chosen(baseline))
    wanted = pd.MultiIndex.from_arrays([own.ravel(), partners.ravel()])
    found = design.frame(sql).set_index(["run_id", "baseline_id"]).reindex(wanted)
    measured = {name: found[name].to_numpy(float, na_value=np.nan).reshape(own.shape) for name in _MEASURES}

    first, groups = distinct(pairs.codes[:, grid.indices(columns)])
    labels = grid.labels(pairs.codes[first], columns).dropna(axis=1, how="all")
    table = labels.copy()
    matched = alike(design, grid, pairs.codes, ~np.isnan(measured[_MEASURES[-1]]), columns, noun="pairs")
    for name, values in measured.items():
        mean, reach, count = t_interval(group_means(values, matched.weights * ~np.isnan(values), groups))
        reach[design.is_repeated(reach, mean)] = np.nan
        table[name], table[f"{name}_low"], table[f"{name}_high"] = mean, mean - reach, mean + reach
    notes = pairs.notes + lost_pairs(
        design, grid, pairs, measured[_MEASURES[-1]], "steps in common with its partner"
    )
    return Answer(design.in_order(table.assign(pairs=count), list(labels)), sql, notes + matched.notes)
