"""`gridsweep init`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.errors import StudyError
from sweep.study.read.files import bundled_studies

Name = Annotated[str, typer.Argument(metavar="NAME", help="A bundled study; `gridsweep list` names them.")]


def command(name: Name = "quickstart") -> None:
    """Copy a bundled study to NAME.toml, to edit."""
    bundled, path = bundled_studies(), Path(f"{name}.toml")
    if name not in bundled:
        raise StudyError(f"{name} is not a bundled study; choose from {', '.join(bundled)}")
    try:
        with path.open("xb") as file:
            file.write(bundled[name].read_bytes())
    except FileExistsError:
        raise StudyError(f"{path} exists already; move it away first") from None
    except OSError as error:
        raise StudyError(f"{path} cannot be written ({error.strerror}); go to a folder of your own") from None
    typer.echo(f"wrote {path}; edit it, then: gridsweep run {path}", err=True)
