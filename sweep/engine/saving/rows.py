"""From outcomes to the rows of each table."""

from typing import Any

import numpy as np
import pyarrow as pa

from sweep.engine.worker.tasks import Outcome
from sweep.study.check.plan import Run
from sweep.study.columns import Schemas, cell


def parameter_columns(runs: list[Run], fields: dict[str, pa.Field]) -> dict[str, pa.Array]:
    """Runs share their parts, so each section's values are converted once and then repeated."""
    columns = {}
    parts_of = {case: case.parts for case in {run.case for run in runs}}
    for section in {key.partition(".")[0] for key in fields}:
        places: dict[tuple[Any, ...], int] = {}
        place_of = {
            case: places.setdefault(
                tuple(part for part in parts if part.family.section == section), len(places)
            )
            for case, parts in parts_of.items()
        }
        values = [{key: value for part in parts for key, value in part.values.items()} for parts in places]
        rows = pa.array([place_of[run.case] for run in runs], pa.int64())
        for key, field in fields.items():
            if key.startswith(f"{section}."):
                cells = [cell(each.get(key), field) for each in values]
                columns[field.name] = pa.array(cells, field.type).take(rows)
    return columns


def run_rows(finished: list[tuple[Run, Outcome]], schemas: Schemas) -> pa.Table:
    runs, outcomes = [run for run, _ in finished], [outcome for _, outcome in finished]
    columns: dict[str, Any] = {
        "run_id": [run.run_id for run in runs],
        "status": ["failed" if outcome.error else "ok" for outcome in outcomes],
        "error": [outcome.error for outcome in outcomes],
        "seed": [run.seed for run in runs],
        "forecast_id": [run.forecast_id for run in runs],
    }
    for name in schemas.measures:  # NaN becomes null
        columns[name] = pa.array([each.totals.get(name) for each in outcomes], pa.float64(), from_pandas=True)
    return pa.table(columns | parameter_columns(runs, schemas.parameters), schema=schemas.runs)


def score_rows(scored: list[tuple[Run, dict[str, Any]]], schemas: Schemas) -> pa.Table:
    schema, runs = schemas.forecast_scores, [run for run, _ in scored]
    shared = parameter_columns(runs, schemas.variant) | {
        "forecast_id": pa.array([run.forecast_id for run in runs]),
        "seed": pa.array([run.seed for run in runs]),
    }
    rows = np.repeat(np.arange(len(runs)), [len(scores["lead_hours"]) for _, scores in scored])
    columns = {name: column.take(rows) for name, column in shared.items()}
    for name in scored[0][1]:
        cells = [value for _, scores in scored for value in scores[name]]
        columns[name] = pa.array(cells, schema.field(name).type, from_pandas=True)
    return pa.table(columns, schema=schema)


def step_rows(trajectories: list[tuple[Run, dict[str, Any]]], schema: pa.Schema) -> pa.Table:
    timelines = [run.case.site.timeline for run, _ in trajectories]
    counts = [timeline.steps for timeline in timelines]
    minutes = np.concatenate([each.origin + each.minutes * np.arange(each.steps) for each in timelines])
    run_ids = pa.array([run.run_id for run, _ in trajectories])
    columns = {
        "run_id": run_ids.take(np.repeat(np.arange(len(counts)), counts)),
        "time": pa.array(minutes * 60_000_000, schema.field("time").type),
    }
    for name in set(schema.names) - columns.keys():  # what a run's plant lacks is null
        values = [
            steps[name] if name in steps else np.full(count, np.nan)
            for (_, steps), count in zip(trajectories, counts, strict=True)
        ]
        columns[name] = pa.array(np.concatenate(values), from_pandas=True)
    return pa.table(columns, schema=schema)
