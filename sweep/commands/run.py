"""`gridsweep run`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from sweep.api import carry_out, problem_reporting, why_stopped
from sweep.commands.options import Address, Out, Settings, StudyName, Workers, planned
from sweep.commands.printing import print_answer

Report = Annotated[bool, typer.Option("--report/--no-report", help="Whether to write DIR/report.html.")]
_ERRORS_SHOWN = 3


def _summarise(folder: Path, told: list[str]) -> None:
    """Whatever goes wrong here is a warning, as the runs are safe by now."""
    from results.design import Design
    from results.notices import notices
    from results.overview import overview

    try:
        summary = overview(design := Design(folder))
        summary.notes.extend(notice for notice in notices(design) if notice not in told)
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        typer.echo(f"warning: the runs are saved, but could not be summarised ({reason})", err=True)
    else:
        print_answer(summary, "table")


def command(
    study: StudyName,
    out: Out = None,
    workers: Workers = None,
    address: Address = None,
    settings: Settings = None,
    report: Report = True,
) -> None:
    """Run or resume a study."""
    started = time.monotonic()
    plan = planned(study, settings)
    folder = out or plan.study.default_folder
    try:
        tally = carry_out(plan, folder, workers, address, progress=True)
    except KeyboardInterrupt:
        typer.echo(f"interrupted: finished runs are in {folder}, and the same command resumes", err=True)
        raise typer.Exit(130) from None
    failed = tally.failures.total()
    if tally.stopped_early:
        typer.echo(why_stopped(tally), err=True)
    elif failed < tally.planned:
        _summarise(folder, plan.notices())
    if report:
        problem = problem_reporting(folder)
        typer.echo(f"warning: {problem}" if problem else f"report: {folder / 'report.html'}", err=True)
    typer.echo(
        f"{tally.planned:,} run{'s' * (tally.planned != 1)} in {folder}: {tally.computed - failed:,} computed, "
        f"{tally.reused:,} already done, {failed:,} failed ({time.monotonic() - started:.0f} s)",
        err=True,
    )
    for error, count in tally.failures.most_common(0 if tally.stopped_early else _ERRORS_SHOWN):
        typer.echo(f"{count:,} failed with {error}", err=True)
    if failed:
        typer.echo(f"to see which: gridsweep status {folder}", err=True)
    raise typer.Exit(1 if failed else 0)
