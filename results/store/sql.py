"""DuckDB over a result folder."""

from __future__ import annotations

import glob
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from results.errors import ResultsError
from results.store.atomic import rereading
from results.store.location import Location, why_not_local
from results.store.parts import parts

if TYPE_CHECKING:
    import duckdb

TABLES = ("runs", "steps", "forecast_scores", "examples")
Fetched = TypeVar("Fetched")


def identifier(name: str) -> str:
    """A column's name in SQL. No keyword has an underscore before a word of ours, so most need no quotes."""
    plain = re.fullmatch(r"seed|cost|[a-z][a-z0-9]*(_[a-z0-9]+)+", name) and not name.startswith("pivot_")
    return name if plain else '"' + name.replace('"', '""') + '"'


def listed(names: Iterable[str]) -> str:
    return ", ".join(map(identifier, names))


def literal(value: Any) -> str:
    if isinstance(value, bool | int):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value) if len(repr(value)) < 8 and abs(value) < 1e6 else f"'{value!r}'::DOUBLE"
    return "DATE " * isinstance(value, date) + "'" + str(value).replace("'", "''") + "'"


def nearest_column(word: str, columns: Iterable[str]) -> str | None:
    """The likeliest meant column: one spelled much alike, one that ends or starts so, or the least unlike."""
    word, columns = word.lower().replace(".", "_"), list(columns)
    holding = [column for column in columns if f"_{word}_" in f"_{column}_"]
    endings = {column.partition("_")[2]: column for column in reversed(columns)}
    found = (
        get_close_matches(word, columns, n=1, cutoff=0.85)
        or sorted(holding, key=len)
        or [endings[ending] for ending in get_close_matches(word, endings, n=1, cutoff=0.8)]
        or get_close_matches(word, columns, n=1)
    )
    return found[0] if found else None


def reading(files: Iterable[Location], *options: str) -> str:
    """SQL for the rows of some files. DuckDB takes each local name for a pattern."""
    names = (glob.escape(str(path)) if isinstance(path, Path) else str(path) for path in files)
    return f"read_parquet([{', '.join(map(literal, names))}], {', '.join(['hive_partitioning = false', *options])})"


def with_access_to(files: Iterable[Location]) -> duckdb.DuckDBPyConnection:
    """A connection that can read these files, wherever they are. It never downloads an extension."""
    import duckdb

    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET TimeZone = 'UTC'")
    # In a notebook without ipywidgets the bar is off already, and DuckDB refuses to set it at all.
    if connection.execute("SELECT current_setting('enable_progress_bar')").fetchone() == (True,):
        connection.execute("SET enable_progress_bar = false")
    if remote := [path for path in files if not isinstance(path, Path)]:
        from results.store.bucket.duckdb_files import ListedFiles

        connection.register_filesystem(ListedFiles(remote))
    return connection


def files_of(folder: Location) -> dict[str, list[Location]]:
    """The files of each table, as they are now."""
    return {table: parts(folder / table) for table in TABLES}


def connect(files: Mapping[str, list[Location]], *others: Location) -> duckdb.DuckDBPyConnection:
    """A connection in which each table that has files is a view. It can read the other files too."""
    connection = with_access_to(chain(others, *files.values()))
    for table, found in files.items():
        if found:
            connection.execute(f"CREATE VIEW {table} AS FROM {reading(found)}")
    return connection


def query(folder: Location, statement: str, fetch: Callable[[duckdb.DuckDBPyConnection], Fetched]) -> Fetched:
    return query_over([folder], lambda: connect(files_of(folder)), statement, fetch)


def query_over(
    folders: list[Location],
    connected: Callable[[], duckdb.DuckDBPyConnection],
    statement: str,
    fetch: Callable[[duckdb.DuckDBPyConnection], Fetched],
) -> Fetched:
    import duckdb

    if not re.sub(r"--.*|[\s;]", "", statement):
        raise ResultsError('the query is empty; try "SELECT * FROM runs"')

    def read() -> Fetched:
        with connected() as connection:
            return fetch(connection.execute(statement))

    first, *others = folders
    try:
        return rereading(first, read, *others)
    except duckdb.Error as error:
        subject = f"{len(folders):,} folders" if others else first
        raise ResultsError(
            f"the query on {subject} failed: {_explained(connected, statement, error)}"
        ) from None


def reason_of(error: duckdb.Error) -> str:
    """DuckDB's message, or ours if it came from reading a bucket."""
    ours = re.search(r"(?:ResultsError|StoreAwayError): (.*)", str(error))
    return ours[1] if ours else str(error)


def _columns(connected: Callable[[], duckdb.DuckDBPyConnection]) -> dict[str, list[str]]:
    with connected() as connection:
        present = {name for (name,) in connection.execute("SHOW TABLES").fetchall()}
        return {
            table: [row[0] for row in connection.execute(f"DESCRIBE {table}").fetchall()]
            for table in TABLES
            if table in present
        }


def _explained(
    connected: Callable[[], duckdb.DuckDBPyConnection], statement: str, error: duckdb.Error
) -> str:
    message = reason_of(error)
    if "extension" in message:  # DuckDB needs one to reach an address, and would tell the user to install it
        for reason in filter(None, map(why_not_local, re.findall(r"'([^']*)'", statement))):
            return reason
    if table := re.search(r"Table with name \"?(\w+)\"? does not exist", message):
        if table[1].lower() == "steps":
            return "no steps were kept; run the study again with --set output.steps=true"
        return f"there is no table {table[1]}; the tables are {', '.join(_columns(connected)) or 'not written yet'}"
    column = re.search(r'(?:Referenced column|does not have a column named) "(.+?)"', message)
    dotted = re.search(r'Referenced table "((?:site|plant|forecast|controller))" not found', message)
    key = dotted and re.search(rf"\b({dotted[1]}(?:\.\w+)+)", statement)
    if not (unknown := column or key):
        return message
    name = unknown[1]
    columns = _columns(connected)
    asked = [table for table in columns if re.search(rf"\b{table}\b", statement, re.I)] or list(columns)
    if any(name in columns[table] for table in asked):
        return message
    if homes := [table for table in columns if name in columns[table]]:
        return f"{name} is a column of {' and '.join(homes)}, not of {' or '.join(asked)}"
    if f'"{name}"' in statement and re.search(rf'(=|<>|\bLIKE)\s*"{re.escape(name)}"', statement, re.I):
        return f"there is no column {name}; text takes single quotes, as in {literal(name)}"
    guess = nearest_column(name, (each for table in asked for each in columns[table]))
    cure = f"did you mean {guess}?" if guess else f'"DESCRIBE {asked[0] if asked else "runs"}" lists them'
    return f"there is no column {name}; {cure}"
