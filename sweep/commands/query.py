"""`gridsweep query`."""

from typing import Annotated

import typer

import results
from results.store.sql import query
from sweep.commands.options import Folder, Format
from sweep.commands.printing import print_rows

Statement = Annotated[
    str, typer.Argument(metavar="SQL", help="Over runs, steps, forecast_scores and examples.")
]


def command(folder: Folder, statement: Statement, form: Format = "table") -> None:
    """Answer a DuckDB query over a result folder."""
    headings, rows = query(
        results.load(folder).folder,
        statement,
        lambda answer: ([column[0] for column in answer.description or []], answer.fetchall()),
    )
    print_rows(headings, rows, form)
