"""The arguments that several subcommands share."""

import sys
import tomllib
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from results.store.location import Location, local_path, located
from sweep.api import plan_of
from sweep.errors import StudyError

if TYPE_CHECKING:
    from sweep.study.check.plan import Plan

    _Location = Location
else:
    _Location = str  # what Typer parses, and the callback turns into a location


def local_folder(given: Path | None) -> Path | None:
    """The callback of an argument that names a local folder."""
    return given and local_path(given)


def _result_folder(given: str | None) -> object:
    return None if given is None else located(given)


StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")]
Folder = Annotated[
    _Location,
    typer.Argument(metavar="DIR", callback=_result_folder, help="A result folder, or its address s3://…."),
]
Out = Annotated[
    _Location | None,
    typer.Option(
        "--out",
        metavar="DIR",
        callback=_result_folder,
        help="The result folder, or s3://BUCKET/PREFIX; by default out/NAME.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key, in TOML; a list or range makes it an axis."
    ),
]
Format = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print the answer.")]


def parsed_value(text: str) -> Any:
    """A TOML value; text needs no quotes, also in a list, as the shell would have eaten them."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [parsed_value(item.strip()) for item in text[1:-1].split(",")]
        return text


def planned(study: str, settings: list[str] | None) -> "Plan":
    """The plan of a study with its `--set` overrides. Its notices are printed."""
    overrides = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not (equals and key.strip()):
            raise StudyError(f"--set {setting}: write KEY=VALUE, such as --set site.days=7")
        overrides[key.strip().strip('"')] = parsed_value(value.strip())
    with redirect_stdout(sys.stderr):  # what a plug-in prints is no part of the data
        plan = plan_of(study, overrides)
    if not Path(study).is_file() and Path(copy := f"{study}.toml").is_file():
        typer.echo(f"warning: {study} is the bundled study; for your own file, write {copy}", err=True)
    for notice in plan.notices():
        typer.echo(f"warning: {notice}", err=True)
    return plan
