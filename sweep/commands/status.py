"""`gridsweep status`."""

import json
from dataclasses import asdict
from datetime import timedelta
from typing import Annotated, Literal

import typer

from sweep.commands.options import Folder
from sweep.commands.printing import print_rows

Form = Annotated[Literal["table", "json"], typer.Option("--format", help="How to print the answer.")]
_ERRORS_SHOWN = 10


def command(folder: Folder, form: Form = "table") -> None:
    """Show a result folder's progress and failures, also during a run."""
    from results.store.status import read_status

    found = read_status(folder)
    if form == "json":
        typer.echo(
            json.dumps(asdict(found) | {"failures": [each._asdict() for each in found.failures]}, indent=1)
        )
        return
    line = (
        f"{found.name}: {found.state}; of {found.planned:,} runs, "
        f"{found.ok:,} ok, {found.failed:,} failed, {found.remaining:,} to do"
    )
    if rate := found.runs_per_second:
        line += f"; {rate:,.1f} runs/s, {timedelta(seconds=round(found.remaining / rate))} left"
    typer.echo(line)
    for path in found.damaged:
        typer.echo(f"{path} is damaged; run the study again to redo what it held")
    if found.failures:
        typer.echo()
        print_rows(["runs", "for example", "error"], found.failures[:_ERRORS_SHOWN])
        if others := found.failures[_ERRORS_SHOWN:]:
            typer.echo(f"and {sum(each.runs for each in others):,} runs with {len(others):,} other errors")
        typer.echo(f"\nto see one happen: gridsweep replay {folder} {found.failures[0].run_id}")
