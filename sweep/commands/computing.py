"""What `run` and `verify` share: their options, their interruption and their last lines."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from results.store.location import Location
from sweep.commands.options import Out, Settings, StudyName, planned

if TYPE_CHECKING:
    from sweep.engine.execution import Tally
    from sweep.study.check.plan import Plan

Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="By default one for each core; 0 runs in this process."),
]
Address = Annotated[
    str | None,
    typer.Option(
        "--address", metavar="ADDRESS", help="Join a running Ray cluster: auto, or its head's HOST:PORT."
    ),
]
_ERRORS_SHOWN = 3


@dataclass(frozen=True)
class Computation:
    """Which study is computed, into which folder, and on which workers."""

    study: StudyName
    out: Out = None
    workers: Workers = None
    address: Address = None
    settings: Settings = None

    @cached_property
    def plan(self) -> "Plan":
        return planned(self.study, self.settings)

    @property
    def folder(self) -> Location:
        return self.out or self.plan.study.default_folder


def computing(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the fields of a `Computation` as its first options, and the whole as its first argument."""
    shared = inspect.signature(Computation).parameters
    _, *own = inspect.signature(command).parameters.values()

    @wraps(command)
    def with_options(**options: Any) -> None:
        command(Computation(**{name: options.pop(name) for name in shared}), **options)

    parameters = [*shared.values(), *own]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


@contextmanager
def resumable(folder: Location, noun: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        typer.echo(f"interrupted: finished {noun} are in {folder}, and the same command resumes", err=True)
        raise typer.Exit(130) from None


def counted(tally: "Tally", noun: str, place: Location, verb: str) -> str:
    failed = tally.failures.total()
    return (
        f"{tally.planned:,} {noun}{'s' * (tally.planned != 1)} in {place}: {tally.computed - failed:,} {verb}, "
        f"{tally.reused:,} already done, {failed:,} failed"
    )


def print_failures(tally: "Tally") -> None:
    for error, count in tally.failures.most_common(_ERRORS_SHOWN):
        typer.echo(f"{count:,} failed with {error}", err=True)
