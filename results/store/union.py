"""Several result folders as one: each table holds the rows of all, with a `study` column."""

from __future__ import annotations

import glob
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from results.errors import ResultsError
from results.store import manifest
from results.store.location import Given, Location, located
from results.store.parts import opened, parts
from results.store.sql import TABLES, Fetched, identifier, literal, query_over, reading, with_access_to

if TYPE_CHECKING:
    import duckdb

Folders = Mapping[str, Location]
"""By the name that each has in the `study` column."""
_NUMBER = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE")


def is_pattern(folder: Location) -> bool:
    return glob.has_magic(str(folder)) and not (folder / manifest.NAME).is_file()


def _matches(pattern: Location) -> list[Location]:
    """The result folders that fit. Other files and folders are passed over."""
    start, names = pattern, [manifest.NAME]
    while glob.has_magic(str(start)) and not start.is_dir():
        start, names = start.parent, [start.name, *names]
    if found := sorted((path.parent for path in start.glob("/".join(names))), key=str):
        return found
    raise ResultsError(f"no result folder fits {pattern}; give folders that `gridsweep run` wrote")


def named(given: Iterable[Given]) -> dict[str, Location]:
    """Each folder once, by its own name, with as many of its parents' as tell it from the others."""
    folders: dict[str, Location] = {}
    for each in map(located, given):
        for folder in _matches(each) if is_pattern(each) else [each]:
            folders.setdefault(str(folder.resolve()), folder.absolute())
    if not folders:
        raise ResultsError('the list of result folders is empty; give some, or a pattern such as ["out/*"]')
    steps = [_steps(folder) for folder in folders.values()]
    depths = [1] * len(steps)
    while True:
        names = ["/".join(each[-depth:]) for each, depth in zip(steps, depths, strict=True)]
        counts = Counter(names)
        if len(counts) == len(names):
            return dict(zip(names, folders.values(), strict=True))
        depths = [depth + (counts[name] > 1) for name, depth in zip(names, depths, strict=True)]


def _steps(folder: Location) -> list[str]:
    if not isinstance(folder, Path):
        return str(folder).split("/")
    return (folder.resolve() if folder.name in ("", "..") else folder).as_posix().split("/")


def _connect(folders: Folders) -> duckdb.DuckDBPyConnection:
    """A connection in which each table is a view of all folders that have it."""
    files = {
        table: {name: found for name, folder in folders.items() if (found := parts(folder / table))}
        for table in TABLES
    }
    connection = with_access_to(path for each in files.values() for found in each.values() for path in found)
    for table, by_study in files.items():
        if by_study:
            connection.execute(f"CREATE VIEW {table} AS {_stacked(connection, by_study)}")
    return connection


def _stacked(connection: duckdb.DuckDBPyConnection, files: dict[str, list[Location]]) -> str:
    """A column whose types differ is text, unless all are numbers. DuckDB itself would make true a 1."""
    types = {
        study: {row[0]: row[1] for row in connection.execute(f"DESCRIBE FROM {reading(found)}").fetchall()}
        for study, found in files.items()
    }
    kinds: dict[str, set[str]] = {}
    for columns in types.values():
        for name, kind in columns.items():
            kinds.setdefault(name, set()).add("number" if _NUMBER.fullmatch(kind) else kind)
    absent = _if_absent(found[0] for found in files.values())

    def column(study: str, name: str) -> str:
        value = identifier(name) if name in types[study] else absent.get(name, "NULL")
        if len(kinds[name]) > 1:
            value += "::VARCHAR"
            if types[study].get(name) == "DOUBLE":  # a study's own column of text has 2 for 2.0
                value = rf"regexp_replace({value}, '\.0$', '')"
        return f"{value} AS {identifier(name)}"

    def rows(study: str) -> str:
        columns = ", ".join(column(study, name) for name in kinds)
        return f"SELECT {literal(study)} AS study, {columns} FROM {reading(files[study])}"

    return "\nUNION ALL ".join(map(rows, files))


def _if_absent(paths: Iterable[Location]) -> dict[str, str]:
    """SQL for what some columns are in folders that were written before they existed."""
    from results.store.later_columns import IfAbsent

    found: dict[str, IfAbsent] = {}
    for path in paths:
        with opened(path) as file:
            for column in file.schema_arrow:
                if (own := IfAbsent.of(column)).value is not None:
                    found[column.name] = own._replace(kinds=own.kinds | found.get(column.name, own).kinds)
    return {
        name: f"CASE WHEN {identifier(selector)} IN ({', '.join(map(literal, kinds))}) THEN {literal(value)} END"
        if selector
        else literal(value)
        for name, (value, selector, kinds) in found.items()
    }


def query_all(
    folders: Folders, statement: str, fetch: Callable[[duckdb.DuckDBPyConnection], Fetched]
) -> tuple[Fetched, list[str]]:
    """The answer, and notes on what may make it a wrong number that looks right."""
    labels = (manifest.read_manifest(folder).get("currency") for folder in folders.values())
    currencies = sorted(set(filter(None, labels)))
    notes = [f"the studies count money in {' and '.join(currencies)}; keep them apart"] * (
        len(currencies) > 1
    )

    def with_notes(connection: duckdb.DuckDBPyConnection) -> tuple[Fetched, list[str]]:
        return fetch(connection), notes + ([] if _keeps_apart(statement) else _shared(connection, statement))

    return query_over(list(folders.values()), lambda: _connect(folders), statement, with_notes)


def _keeps_apart(statement: str) -> bool:
    """Whether a query seems to reckon with ids that are in several studies."""
    if re.search(r"\bJOIN\b|\.(run|forecast)_id\s*=", statement, re.I):
        return bool(re.search(r"USING\s*\([^)]*\bstudy\b|\.study\s*=\s*\w+\.study\b", statement, re.I))
    return bool(
        re.search(r"\bstudy\b|^\s*(DESCRIBE|SHOW|SELECT\s*\*|FROM(?!.*SELECT))", statement, re.I | re.S)
    )


def _shared(connection: duckdb.DuckDBPyConnection, statement: str) -> list[str]:
    scored = re.search(r"\bforecast_scores\b", statement, re.I)
    table, key = ("forecast_scores", "forecast_id") if scored else ("runs", "run_id")
    if (table,) not in connection.execute("SHOW TABLES").fetchall():
        return []
    shared = f"SELECT {key} FROM {table} GROUP BY ALL HAVING min(study) <> max(study)"
    [(count,)] = connection.execute(f"SELECT count(*) FROM ({shared})").fetchall()
    cure = f"group by study, and join USING (study, {key})"
    return [f"the studies share {count:,} of their {key}s, which count once for each; {cure}"] * bool(count)
