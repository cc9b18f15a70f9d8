"""DuckDB over a result folder."""

from __future__ import annotations

import glob
import re
from collections.abc import Callable, Iterable
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from results.errors import ResultsError
from results.store.atomic import rereading
from results.store.location import why_not_local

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


def _tables_in(folder: Path) -> list[str]:
    return [table for table in TABLES if any((folder / table).glob("*.parquet"))]


def connect(folder: Path) -> duckdb.DuckDBPyConnection:
    """A connection in which each table of the folder is a view. It never downloads an extension."""
    import duckdb

    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("SET TimeZone = 'UTC'")
    # In a notebook without ipywidgets the bar is off already, and DuckDB refuses to set it at all.
    if connection.execute("SELECT current_setting('enable_progress_bar')").fetchone() == (True,):
        connection.execute("SET enable_progress_bar = false")
    for table in _tables_in(folder):
        files = literal(f"{glob.escape(str(folder / table))}/*.parquet")
        connection.execute(f"CREATE VIEW {table} AS FROM read_parquet({files}, hive_partitioning = false)")
    return connection


def query(folder: Path, statement: str, fetch: Callable[[duckdb.DuckDBPyConnection], Fetched]) -> Fetched:
    import duckdb

    if not re.sub(r"--.*|[\s;]", "", statement):
        raise ResultsError('the query is empty; try "SELECT * FROM runs"')

    def read() -> Fetched:
        with connect(folder) as connection:
            return fetch(connection.execute(statement))

    try:
        return rereading(folder, read)
    except duckdb.Error as error:
        reason = _explained(folder, statement, str(error))
        raise ResultsError(f"the query on {folder} failed: {reason}") from None


def _explained(folder: Path, statement: str, message: str) -> str:
    if "extension" in message:  # DuckDB needs one to reach an address, and would tell the user to install it
        for reason in filter(None, map(why_not_local, re.findall(r"'([^']*)'", statement))):
            return reason
    if table := re.search(r"Table with name \"?(\w+)\"? does not exist", message):
        if table[1].lower() == "steps":
            return "no steps were kept; run the study again with --set output.steps=true"
        return f"there is no table {table[1]}; the tables are {', '.join(_tables_in(folder)) or 'not written yet'}"
    column = re.search(r'(?:Referenced column|does not have a column named) "(.+?)"', message)
    dotted = re.search(r'Referenced table "((?:site|plant|forecast|controller))" not found', message)
    key = dotted and re.search(rf"\b({dotted[1]}(?:\.\w+)+)", statement)
    if not (unknown := column or key):
        return message
    name = unknown[1]
    with connect(folder) as connection:
        columns = {
            table: [row[0] for row in connection.execute(f"DESCRIBE {table}").fetchall()]
            for table in _tables_in(folder)
        }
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
