"""`gridsweep replay`."""

import contextlib
import sys
import traceback
from pathlib import Path
from typing import Annotated

import typer

from sweep.commands.options import Folder, Format, local_folder
from sweep.commands.printing import print_rows

RunId = Annotated[str, typer.Argument(metavar="RUN_ID", help="A run's id, or the start of it.")]
StudyFolder = Annotated[
    Path | None,
    typer.Option(
        "--study-folder",
        metavar="DIR",
        callback=local_folder,
        help="Where the study's files are, if they have moved.",
    ),
]


def command(folder: Folder, run_id: RunId, study_folder: StudyFolder = None, form: Format = "table") -> None:
    """Simulate one run again in this process, and print its trajectory or its traceback."""
    from sweep.engine.replay import find_run, from_manifest
    from sweep.engine.single_run import simulate_run

    with contextlib.redirect_stdout(sys.stderr):  # what a plug-in prints is no part of the data
        found = find_run(folder, run_id, from_manifest(folder, study_folder))
    if found.notice:
        typer.echo(f"warning: {found.notice}", err=True)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            replay = simulate_run(found.run, found.schemas)
    except Exception:
        traceback.print_exc()
        raise typer.Exit(1) from None
    steps = replay.steps.astype({"time": str})
    print_rows(list(steps.columns), list(steps.itertuples(index=False, name=None)), form)
    totals = ", ".join(f"{name} {value:.6g}" for name, value in replay.totals.items())
    typer.echo(f"run {replay.run_id}: {totals}", err=True)
