"""Where files may be. A result folder is on this machine or at an address s3://…; all else is on this machine."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from results.errors import ResultsError

if TYPE_CHECKING:
    from results.store.bucket.path import BucketPath

Location: TypeAlias = Union[Path, "BucketPath"]
Given: TypeAlias = Union[str, os.PathLike[str], "BucketPath"]

# A scheme has two letters or more, where a Windows drive has one. `Path` leaves one of the two slashes.
_ADDRESS = re.compile(r"\s*((?:[a-z][a-z0-9+.-]+::)*[a-z][a-z0-9+.-]+):(?:[/\\]{1,2}(.*))?", re.I | re.S)


def _shown(address: re.Match[str]) -> str:
    """Only the scheme, if the rest may hold a credential."""
    rest = address[2] or ""
    return f"{address[1]}://{'…' if re.search('[@?]', rest) else rest}"


def why_not_local(given: Given) -> str | None:
    """The message for an address, or None for a path."""
    # `os.fspath` of a cloud library's path object would download what it names.
    if not (address := _ADDRESS.fullmatch(str(given))):
        return None
    return (
        f"{_shown(address)} is an address, and here Gridsweep takes only local files; "
        "give a path on this machine, and copy the files to or from the address yourself"
    )


def local_path(given: str | os.PathLike[str]) -> Path:
    """The path that a user gave. An address is refused, as `Path` would take it for a folder named "s3:"."""
    if reason := why_not_local(given):
        raise ResultsError(reason)
    return Path(given)


def located(given: Given) -> Location:
    """The result folder that a user named."""
    if not (address := _ADDRESS.fullmatch(str(given))):
        return Path(given)  # type: ignore[arg-type]
    if address[1].lower() != "s3":
        raise ResultsError(
            f"{_shown(address)} is an address, and a result folder is local or at s3://BUCKET/PREFIX; "
            "for another store that speaks S3, set AWS_ENDPOINT_URL"
        )
    bucket, *names = re.split(r"[/\\]+", (address[2] or "").rstrip("/\\"))
    if not re.fullmatch(r"[\w.-]+", bucket, re.A) or any(
        "?" in name or name in (".", "..") for name in names
    ):
        raise ResultsError(
            "an address is s3://BUCKET/PREFIX, with no credentials, port, options or dots for folders; set "
            "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and AWS_ENDPOINT_URL for those"
        )
    from results.store.bucket.path import BucketPath

    return BucketPath.at(bucket, "/".join(names))
