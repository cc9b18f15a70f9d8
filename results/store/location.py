"""Where files may be: on a file system of this machine, and not at an address such as s3://bucket."""

import os
import re
from pathlib import Path

from results.errors import ResultsError

# A scheme has two letters or more, where a Windows drive has one. `Path` leaves one of the two slashes.
_ADDRESS = re.compile(r"\s*((?:[a-z][a-z0-9+.-]+::)*[a-z][a-z0-9+.-]+):(?:[/\\]{1,2}(.*))?", re.I | re.S)


def why_not_local(given: str | os.PathLike[str]) -> str | None:
    """The message for an address, or None for a path."""
    # `os.fspath` of a cloud library's path object would download what it names.
    if not (address := _ADDRESS.fullmatch(str(given))):
        return None
    return (
        f"{address[1]}://{address[2] or ''} is an address, and Gridsweep reads and writes only local files; "
        "give a path on this machine, and copy the files to or from the address yourself"
    )


def local_path(given: str | os.PathLike[str]) -> Path:
    """The path that a user gave. An address is refused, as `Path` would take it for a folder named "s3:"."""
    if reason := why_not_local(given):
        raise ResultsError(reason)
    return Path(given)
