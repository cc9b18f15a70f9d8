"""The rows of `runs/` and `forecast_scores/`: what workers measured, beside the runs' parameters."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.study.check.runs import Runs
from sweep.study.columns import Schemas, cell
from sweep.study.resolve.digests import as_arrow
from sweep.study.rows import Rows, grouped, numbered


def parameter_columns(runs: Runs, chosen: Rows, fields: dict[str, pa.Field]) -> dict[str, pa.Array]:
    """Runs share their parts, so each section's values are converted once and then repeated."""
    found, case_at = np.unique(runs.case_of[chosen], return_inverse=True)
    columns, parts_of = {}, [runs.cases[index].parts for index in found]
    for section in {key.partition(".")[0] for key in fields}:
        own = [tuple(part for part in parts if part.family.section == section) for parts in parts_of]
        places, distinct = numbered(own)[case_at], list(dict.fromkeys(own))
        values = [{key: value for part in parts for key, value in part.values.items()} for parts in distinct]
        numbers: dict[str, list[tuple[Rows, Any]]] = defaultdict(list)
        if any(part.columns for parts in distinct for part in parts):
            for rows in grouped(places):
                for key, column in (
                    item for part in distinct[places[rows[0]]] for item in part.columns.items()
                ):
                    numbers[key].append((rows, column[runs.rows[chosen[rows]]] + 0.0))
        for key, field in fields.items():
            if key.startswith(f"{section}."):
                cells = pa.array([cell(each.get(key), field) for each in values], field.type)
                columns[field.name] = _with_numbers(cells, places, numbers[key])
    return columns


def _with_numbers(cells: pa.Array, places: Rows, numbers: list[tuple[Rows, Any]]) -> pa.Array:
    """The cells at these places, but in the rows that have numbers of their own."""
    if numbers:
        rows, values = map(np.concatenate, zip(*numbers, strict=True))
        places = places.copy()
        places[rows] = len(cells) + np.arange(len(rows))
        cells = pa.concat_arrays([cells, pa.array(values).cast(cells.type)])
    return cells.take(places)


def _forecast_ids(runs: Runs, chosen: Rows) -> pa.ChunkedArray:
    places = runs.forecasts.of_run[chosen]
    return runs.forecasts.ids.take(pa.array(places, mask=places < 0))


def run_rows(runs: Runs, finished: Rows, totals: pa.Table, schemas: Schemas) -> pa.Table:
    columns = dict(zip(totals.column_names, totals.columns, strict=True)) | {
        "run_id": as_arrow(runs.ids[finished]),
        "status": pc.if_else(totals["error"].is_null(), "ok", "failed"),
        "seed": runs.seeds[finished],
        "forecast_id": _forecast_ids(runs, finished),
    }
    return pa.table(columns | parameter_columns(runs, finished, schemas.parameters), schema=schemas.runs)


def score_rows(runs: Runs, scores: dict[int, dict[str, Any]], schemas: Schemas) -> pa.Table:
    """`scores` are by a run that has the forecast."""
    schema, tables = schemas.forecast_scores, list(scores.values())
    chosen = np.repeat(list(scores), [len(own["lead_hours"]) for own in tables])
    columns = parameter_columns(runs, chosen, schemas.variant)
    columns |= {"forecast_id": _forecast_ids(runs, chosen), "seed": runs.seeds[chosen]}
    for name in tables[0]:
        cells = [value for own in tables for value in own[name]]
        columns[name] = pa.array(cells, schema.field(name).type, from_pandas=True)
    return pa.table(columns, schema=schema)
