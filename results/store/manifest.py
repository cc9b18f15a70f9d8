"""`manifest.json`: what a result folder is, and what made it."""

import json
from pathlib import Path
from typing import Any

from results.errors import ResultsError

FORMAT_VERSION = 1
NAME = "manifest.json"
PLANNED = "planned"
"""The folder with the ids of the study's runs, and the manifest's key for the file in it."""


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / NAME
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        raise ResultsError(
            f"{folder} is not a result folder, as it has no {NAME}; give the folder that `gridsweep run` wrote"
        ) from None
    except (OSError, ValueError) as error:
        raise ResultsError(f"{path} cannot be read ({error}); delete it and run the study again") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int):
        raise ResultsError(f"{path} is not Gridsweep's; choose another folder")
    if version > FORMAT_VERSION:
        raise ResultsError(
            f"{path} has format version {version}, and this Gridsweep reads up to {FORMAT_VERSION}; upgrade it"
        )
    return manifest
