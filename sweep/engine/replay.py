"""Finding one run of a result folder in its study, so that it can be simulated again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from results import ResultsError
from results.store.location import Location
from results.store.manifest import read_manifest
from results.store.sql import query
from sweep.engine.saving.rows import parameter_columns
from sweep.errors import StudyError
from sweep.study.check.plan import Plan
from sweep.study.check.runs import Run, Runs
from sweep.study.columns import Schemas
from sweep.study.planning import plan_study, recorded_study

Planner = Callable[[Mapping[str, Any]], Plan]
"""Plans the study that made a folder, with some more overrides."""


@dataclass(frozen=True)
class Found:
    run: Run
    schemas: Schemas
    notice: str | None


def _row(folder: Location, run_id: str) -> dict[str, Any]:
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


def from_manifest(folder: Location, study_folder: Path | None) -> Planner:
    manifest = read_manifest(folder)
    recorded = Path(manifest.get("study_folder", Path.cwd()))
    if isinstance(folder, Path):
        recorded = folder.resolve() / recorded
    # A folder that was copied to a bucket has a path that leads nowhere from there.
    inputs = study_folder or (recorded.resolve() if recorded.is_absolute() else Path.cwd())

    def plan(overrides: Mapping[str, Any]) -> Plan:
        swept = {
            key: each for key, each in manifest["study"].get("sweep", {}).items() if key not in overrides
        }
        table = {**manifest["study"], **overrides, "sweep": swept}
        try:
            return plan_study(recorded_study(table, inputs.absolute(), f"the study of {folder}"))
        except StudyError as error:
            if "study=" in str(error):  # the study held a class, and the message gives the cure
                raise
            raise StudyError(
                f"{error} (if the study's files have moved, name their folder with --study-folder)"
            ) from None

    return plan


def find_run(folder: Location, run_id: str, planner: Planner) -> Found:
    """By its id; or by its parameters, if data or code have changed since, as they do while debugging."""
    row = _row(folder, run_id)
    plan = planner({"site.name": row["site_name"]} if row.get("site_name") else {})  # read no other site
    schemas = Schemas(plan)
    runs = Runs.of(plan.cases, [row["seed"]])
    for index in np.flatnonzero(runs.ids == row["run_id"].encode()):
        return Found(runs[int(index)], schemas, None)
    alike = np.arange(len(runs))
    for key, field in schemas.parameters.items():
        if field.name in row and len(alike):
            cells = parameter_columns(runs, alike, {key: field})[field.name]
            alike = alike[[each == row[field.name] for each in cells.to_pylist()]]
    for index in alike:
        notice = (
            f"the data or the code of run {row['run_id']} has changed since; this is the run as it is now"
        )
        return Found(runs[int(index)]._replace(run_id=row["run_id"]), schemas, notice)
    raise StudyError(f"the study of {folder} no longer has a run like {row['run_id']}; run the study again")
