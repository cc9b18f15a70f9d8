"""`manifest.json`: what a result folder is, and what made it."""

import json
from typing import Any

from results.errors import ResultsError
from results.store.location import Location

FORMAT_VERSION = 1
NAME = "manifest.json"
PLANNED = "planned"
"""The folder with the ids of the study's runs, and the manifest's key for the file in it."""


def read_manifest(folder: Location) -> dict[str, Any]:
    path = folder / NAME
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        cure = "give the folder that `gridsweep run` wrote"
        if "*" in str(folder):
            cure = "only `gridsweep query`, and a list given to results.load, take a pattern for several"
        raise ResultsError(f"{folder} is not a result folder, as it has no {NAME}; {cure}") from None
    except ResultsError:  # the store's, and no fault of the file
        raise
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
