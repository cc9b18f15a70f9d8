"""`gridsweep query`."""

import os
from typing import Annotated, Any

import typer

from results import ResultsError
from results.store.location import located, why_not_local
from results.store.manifest import NAME, read_manifest
from results.store.sql import query
from results.store.union import is_pattern, named, query_all
from sweep.commands.options import Format
from sweep.commands.printing import print_rows

Folders = Annotated[
    list[str],
    typer.Argument(
        metavar="DIR...",
        help="A result folder or its address s3://…. Several, or a pattern such as 'out/*', get a study column.",
    ),
]
Statement = Annotated[
    str, typer.Argument(metavar="SQL", help="Over runs, steps, forecast_scores and examples.")
]


def _fetch(answer: Any) -> tuple[list[str], list[tuple[Any, ...]]]:
    return [column[0] for column in answer.description or []], answer.fetchall()


def command(folder: Folders, statement: Statement, form: Format = "table") -> None:
    """Answer a DuckDB query over a result folder, or over several as one."""
    if why_not_local(statement) or os.path.isfile(f"{statement}/{NAME}"):  # noqa: PTH113 (long text is no error)
        raise ResultsError('the query is missing; after the folders, add one such as "SELECT * FROM runs"')
    if len(folder) == 1 and not is_pattern(only := located(folder[0])):
        read_manifest(only)
        print_rows(*query(only.absolute(), statement, _fetch), form)
        return
    (headings, rows), notes = query_all(named(folder), statement, _fetch)
    print_rows(headings, rows, form)
    for note in notes:
        typer.echo(f"warning: {note}", err=True)
