"""Which rows belong to a folder's study. Part files that were copied in bring rows that do not.

A row belongs if `planned/` lists its run, and then counts once. A folder with no such list is judged by the values
that its manifest gives for each key.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from results.store.manifest import PLANNED
from results.store.sql import TABLES, identifier, listed, literal

_MOST_RESOLVED = 100
"""The manifest lists no more values of a key."""


@dataclass(frozen=True)
class Membership:
    files: dict[str, list[Path]]
    """For each table, the files that hold the study's rows."""
    strays: int
    """How many rows of `runs/` are of another study, or repeat a run."""


def _reading(files: list[Path]) -> str:
    # DuckDB takes each name for a pattern.
    names = ("".join(f"[{char}]" if char in "*?[" else char for char in str(path)) for path in files)
    options = "union_by_name = true, hive_partitioning = false, filename = 'part_file'"
    return f"read_parquet([{', '.join(map(literal, names))}], {options})"


def _one(connection: duckdb.DuckDBPyConnection, statement: str) -> tuple[Any, ...]:
    return connection.execute(statement).fetchall()[0]


def confine(connection: duckdb.DuckDBPyConnection, folder: Path, manifest: dict[str, Any]) -> Membership:
    """Make the views of a connection hold the study's rows alone."""
    files = {table: sorted((folder / table).glob("*.parquet")) for table in TABLES}
    runs, plan = _reading(files["runs"]), folder / PLANNED / manifest.get(PLANNED, "")
    if plan.is_file():
        fingerprint = "SELECT count(*), bit_xor(hash(run_id)) FROM "
        if _one(connection, fingerprint + runs) == _one(connection, fingerprint + _reading([plan])):
            return Membership(files, 0)
        belongs = f"run_id IN (SELECT run_id FROM {_reading([plan])})"
    else:
        belongs = _fits_manifest(connection, runs, manifest)
    found, own = _one(connection, f"SELECT count(*), count(DISTINCT run_id) FILTER ({belongs}) FROM {runs}")
    if found > own:
        for table in (table for table in TABLES if files[table]):
            key = "forecast_id" if table == "forecast_scores" else "run_id"
            wanted = belongs if table == "runs" else f"{key} IN (SELECT {key} FROM runs)"
            files[table] = _narrow(connection, table, key, files[table], wanted)
    return Membership(files, found - own)


def _narrow(
    connection: duckdb.DuckDBPyConnection, table: str, key: str, files: list[Path], wanted: str
) -> list[Path]:
    """Take each wanted key from one file: a success before a failure, and from the file with the fewest strays."""
    failed = "status <> 'ok'" if table == "runs" else "false"
    connection.execute(
        f"CREATE TABLE own_{table} AS SELECT {key}, arg_min(part_file, (failed, strays, part_file)) AS part_file\n"
        "FROM (SELECT *, count(*) FILTER (NOT is_wanted) OVER (PARTITION BY part_file) AS strays FROM (\n"
        f"  SELECT DISTINCT {key}, part_file, {failed} AS failed, {wanted} AS is_wanted FROM {_reading(files)}))\n"
        "WHERE is_wanted GROUP BY ALL"
    )
    names = connection.execute(f"SELECT DISTINCT part_file FROM own_{table} ORDER BY 1").fetchall()
    own = [Path(name) for (name,) in names]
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
