"""One run of a result folder, simulated again in this process with nothing between it and a debugger."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from results import ResultsError
from results.store.manifest import read_manifest
from results.store.sql import query
from sweep.engine.graph import Graph, Node
from sweep.engine.saving.rows import parameter_columns, step_rows
from sweep.engine.worker.tasks import Deliverables, Job, simulate_job
from sweep.errors import StudyError
from sweep.study.check.plan import Plan, Run, seeded_key
from sweep.study.columns import Schemas
from sweep.study.planning import plan_study, recorded_study


@dataclass(frozen=True)
class Replay:
    run_id: str
    totals: dict[str, float]
    """The run's measures, named as in `runs/`."""
    steps: pd.DataFrame
    """Its trajectory, with the columns of `examples/`."""


@dataclass(frozen=True)
class Found:
    run: Run
    schema: pa.Schema
    notice: str | None


def _row(folder: Path, run_id: str) -> dict[str, Any]:
    start = run_id.replace("'", "''")
    statement = f"FROM runs WHERE starts_with(run_id, '{start}') LIMIT 2"
    columns, rows = query(folder, statement, lambda answer: (answer.description or [], answer.fetchall()))
    if len(rows) != 1:
        problem = "several runs whose ids start" if rows else "no run whose id starts"
        raise ResultsError(
            f"{folder} has {problem} with {run_id!r}; "
            f'take one from: gridsweep query {folder} "SELECT run_id FROM runs"'
        )
    return {column[0]: value for column, value in zip(columns, rows[0], strict=True)}


def _plan(folder: Path, study_folder: Path | None) -> Plan:
    manifest = read_manifest(folder)
    inputs = study_folder or (folder.resolve() / manifest.get("study_folder", Path.cwd())).resolve()
    try:
        return plan_study(recorded_study(manifest["study"], inputs.absolute(), f"the study of {folder}"))
    except StudyError as error:
        raise StudyError(
            f"{error} (if the study's files have moved, name their folder with --study-folder)"
        ) from None


def find_run(folder: Path, run_id: str, study_folder: Path | None) -> Found:
    """By its id; or by its parameters, if data or code have changed since, as they do while debugging."""
    plan, row = _plan(folder, study_folder), _row(folder, run_id)
    schemas = Schemas(plan)
    runs = [Run(seeded_key(case.key, row["seed"]), row["seed"], case) for case in plan.cases]
    for run in runs:
        if run.run_id == row["run_id"]:
            return Found(run, schemas.examples, None)
    shared = {key: field for key, field in schemas.parameters.items() if field.name in row}
    for run, values in zip(runs, pa.table(parameter_columns(runs, shared)).to_pylist(), strict=True):
        if values.items() <= row.items():
            notice = (
                f"the data or the code of run {row['run_id']} has changed since; this is the run as it is now"
            )
            return Found(run._replace(run_id=row["run_id"]), schemas.examples, notice)
    raise StudyError(f"the study of {folder} no longer has a run like {row['run_id']}; run the study again")


def simulate_again(found: Found) -> Replay:
    run, values = found.run, dict[Node, Any]()

    def value_of(node: Node) -> Any:
        if node not in values:
            arguments = [value_of(each) if isinstance(each, Node) else each for each in node.arguments]
            values[node] = node.function(*arguments) if node.function else arguments[0]()
        return values[node]

    job = Job(
        run.seed,
        run.case.plant.parameters,
        run.case.controller.parameters,
        0,
        None,
        Deliverables(example=True),
    )
    with threadpool_limits(1):
        site, *feed = map(value_of, Graph([run], []).inputs_of(run))
        outcome = simulate_job(job, site, feed[0] if feed else None)
    steps = step_rows([(run, outcome.steps or {})], found.schema).drop_columns("run_id").to_pandas()
    return Replay(run.run_id, outcome.totals, steps.dropna(axis="columns", how="all"))
