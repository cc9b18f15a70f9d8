"""`gridsweep run`."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from results.store.location import Location
from sweep.api import carry_out, problem_reporting, why_stopped
from sweep.commands.computing import Computation, computing, counted, print_failures, resumable
from sweep.commands.printing import print_answer

if TYPE_CHECKING:
    from results.statistics.design import Design

Report = Annotated[bool, typer.Option("--report/--no-report", help="Whether to write DIR/report.html.")]
_MOST_RUNS_FOR_PAYBACK = 100_000
"""The finding rests on every run, and beyond this would take longer than all the rest of the summary."""


def _payback_lines(design: "Design") -> list[str]:
    """The report's finding, if it has just one, and where the rest is."""
    if not design.manifest.get("economics"):
        return []
    from results.statistics.measures.payback import why_no_saving

    if reason := why_no_saving(design):
        return [f"warning: there is no payback, as {reason}"]
    rest = f"for the payback of each size and controller: gridsweep measure {design.folder} payback"
    if sum(design.counts) > _MOST_RUNS_FOR_PAYBACK:
        return ["payback: in a study as large as this, the report alone names the best size", rest]
    from results.report.outline import Outline
    from results.report.sections.payback import sections

    findings = [finding for section in sections(Outline(design)) for finding in section.findings]
    lines = [f"payback: {finding}" for finding in findings if len(findings) == 1]
    return [*lines, rest]


def _summarise(folder: Location, told: list[str]) -> None:
    """Whatever goes wrong here is a warning, as the runs are safe by now."""
    from results.statistics.design import Design
    from results.statistics.notices import notices
    from results.statistics.run_summary import run_summary

    try:
        summary = run_summary(design := Design(folder))
        summary.notes.extend(notice for notice in notices(design) if notice not in told)
        payback = _payback_lines(design)
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        typer.echo(f"warning: the runs are saved, but could not be summarised ({reason})", err=True)
    else:
        print_answer(summary, "table")
        for line in payback:
            typer.echo(line, err=True)


@computing
def command(asked: Computation, report: Report = True) -> None:
    """Run or resume a study."""
    started = time.monotonic()
    plan, folder = asked.plan, asked.folder
    with resumable(folder, "runs"):
        tally = carry_out(plan, folder, asked.workers, asked.address, progress=True)
    failed = tally.failures.total()
    if tally.stopped_early:
        typer.echo(why_stopped(tally), err=True)
    elif failed < tally.planned:
        _summarise(folder, plan.notices())
    if report:
        problem = problem_reporting(folder)
        typer.echo(f"warning: {problem}" if problem else f"report: {folder / 'report.html'}", err=True)
    typer.echo(f"{counted(tally, 'run', folder, 'computed')} ({time.monotonic() - started:.0f} s)", err=True)
    if not tally.stopped_early:
        print_failures(tally)
    if failed:
        typer.echo(f"to see which: gridsweep status {folder}", err=True)
    raise typer.Exit(1 if failed else 0)
