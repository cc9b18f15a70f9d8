"""Which rows belong to a folder's study. Part files that were copied in bring rows that do not.

A row belongs if `planned/` lists its run, and then counts once. A folder with no such list is judged by the values
that its manifest gives for each key.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from results.errors import ResultsError
from results.store.location import Location
from results.store.manifest import PLANNED
from results.store.sql import TABLES, connect, files_of, identifier, listed, literal, reading

_MOST_RESOLVED = 100
"""The manifest lists no more values of a key."""


@dataclass(frozen=True)
class Membership:
    files: dict[str, list[Location]]
    """For each table, the files that hold the study's rows."""
    strays: int
    """How many rows of `runs/` are of another study, or repeat a run."""


def _reading(files: list[Location]) -> str:
    return reading(files, "union_by_name = true", "filename = 'part_file'")


def _one(connection: duckdb.DuckDBPyConnection, statement: str) -> tuple[Any, ...]:
    return connection.execute(statement).fetchall()[0]


def confined(folder: Location, manifest: dict[str, Any]) -> tuple[duckdb.DuckDBPyConnection, Membership]:
    """A connection whose views hold the study's rows alone."""
    files = files_of(folder)
    if not files["runs"]:
        raise ResultsError(f"{folder} holds no runs yet; run the study first")
    plan = [path for path in (folder / PLANNED).glob("*.parquet") if path.name == manifest.get(PLANNED)]
    connection, runs = connect(files, *plan), _reading(files["runs"])
    if plan:
        fingerprint = "SELECT count(*), bit_xor(hash(run_id)) FROM "
        if _one(connection, fingerprint + runs) == _one(connection, fingerprint + _reading(plan)):
            return connection, Membership(files, 0)
        belongs = f"run_id IN (SELECT run_id FROM {_reading(plan)})"
    else:
        belongs = _fits_manifest(connection, runs, manifest)
    found, own = _one(connection, f"SELECT count(*), count(DISTINCT run_id) FILTER ({belongs}) FROM {runs}")
    if found > own:
        for table in (table for table in TABLES if files[table]):
            key = "forecast_id" if table == "forecast_scores" else "run_id"
            wanted = belongs if table == "runs" else f"{key} IN (SELECT {key} FROM runs)"
            files[table] = _narrow(connection, table, key, files[table], wanted)
    return connection, Membership(files, found - own)


def _narrow(
    connection: duckdb.DuckDBPyConnection, table: str, key: str, files: list[Location], wanted: str
) -> list[Location]:
    """Take each wanted key from one file: a success before a failure, and from the file with the fewest strays."""
    failed = "status <> 'ok'" if table == "runs" else "false"
    connection.execute(
        f"CREATE TABLE own_{table} AS SELECT {key}, arg_min(part_file, (failed, strays, part_file)) AS part_file\n"
        "FROM (SELECT *, count(*) FILTER (NOT is_wanted) OVER (PARTITION BY part_file) AS strays FROM (\n"
        f"  SELECT DISTINCT {key}, part_file, {failed} AS failed, {wanted} AS is_wanted FROM {_reading(files)}))\n"
        "WHERE is_wanted GROUP BY ALL"
    )
    names = connection.execute(f"SELECT DISTINCT part_file FROM own_{table} ORDER BY 1").fetchall()
    by_name = {str(path): path for path in files}
    own = [by_name.get(name) or Path(name) for (name,) in names]
    connection.execute(
        f"CREATE OR REPLACE VIEW {table} AS SELECT * EXCLUDE (part_file) FROM {_reading(own or files)}\n"
        f"SEMI JOIN own_{table} USING ({key}, part_file)"
    )
    return own


def _fits_manifest(connection: duckdb.DuckDBPyConnection, runs: str, manifest: dict[str, Any]) -> str:
    columns = [row[0] for row in connection.execute(f"DESCRIBE FROM {runs}").fetchall()]
    resolved = {key.replace(".", "_"): values for key, values in manifest["resolved"].items()}
    conditions = [_among(identifier(name), resolved[name]) for name in columns if name in resolved]
    if _one(connection, f"SELECT count(DISTINCT run_id) FROM {runs}")[0] <= manifest["planned_runs"]:
        return " AND ".join(conditions) or "true"
    # Some rows are certain to be strays: those that set other keys, and one of any two at the same place.
    unset = [
        name
        for name in columns
        if name.startswith(("site_", "plant_", "controller_")) and name not in resolved
    ]
    fits = " AND ".join([*conditions, *(f"{identifier(name)} IS NULL" for name in unset)]) or "true"
    place = dict.fromkeys(["seed", *(name for name in columns if name in resolved)])
    return (
        f"run_id IN (SELECT min(run_id) FROM {runs} WHERE {fits} "
        f"GROUP BY {listed(place)} HAVING count(DISTINCT run_id) = 1)"
    )


def _among(column: str, values: list[Any]) -> str:
    """Whether a column is null or has one of the values, whatever type another study's file gives it."""
    if not 0 < len(values) < _MOST_RESOLVED:
        return "true"
    if all(isinstance(value, str) for value in values):
        kind, values = "VARCHAR", values + [json.dumps(value, ensure_ascii=False) for value in values]
    elif all(isinstance(value, bool) for value in values):
        kind = "BOOLEAN"
    elif all(type(value) in (int, float) for value in values):
        kind = "DOUBLE"
    else:
        return "true"
    return f"coalesce(try_cast({column} AS {kind}) IN ({', '.join(map(literal, values))}), {column} IS NULL)"
