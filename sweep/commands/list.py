"""`gridsweep list`."""

import textwrap
from typing import Annotated

import typer

from sweep.errors import StudyError

Word = Annotated[
    str, typer.Argument(metavar="[NAME]", help="Show only this component or table, such as mpc or site.")
]


def command(name: Word = "") -> None:
    """Show the bundled studies, and every component and key."""
    from sweep.study.components.catalogue import catalogue
    from sweep.study.keys import nearest
    from sweep.study.read.files import bundled_summaries

    every = list(catalogue(full=bool(name)))
    entries = [entry for entry in every if name in ("", entry.name, entry.section)]
    if not entries:
        guess = nearest(name, {word for entry in every for word in (entry.name, entry.section)})
        cure = f"did you mean {guess}?" if guess else "`gridsweep list` shows them all"
        raise StudyError(f"{name} is no component or table; {cure}")
    if not name:
        typer.echo("Bundled studies")
        for study, summary in bundled_summaries().items():
            typer.echo(f"  {study}: {summary}")
        typer.echo()
    for entry in entries:
        typer.secho(entry.title, bold=True)
        typer.echo(textwrap.fill(entry.summary, 100, initial_indent="  ", subsequent_indent="  "))
        for key in entry.keys:
            typer.echo(f"  {key.name}" + (f" = {key.default}" if key.default else ""))
            if key.meaning:
                typer.echo(textwrap.fill(key.meaning, 100, initial_indent=" " * 6, subsequent_indent=" " * 6))
        typer.echo()
