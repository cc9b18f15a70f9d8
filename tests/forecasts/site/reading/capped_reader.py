"""Reads files under a cap on memory, and prints a line for each. A test runs this as a program."""

import faulthandler
import json
import resource
import sys
import traceback
from pathlib import Path

from forecasts.parameters import DataError
from forecasts.site.measured.readings import read_file
from forecasts.site.reading.series_file import SeriesFile
from forecasts.sources.archive.archive_file import ArchiveFile
from forecasts.sources.archive.reader import read_runs
from tests.forecasts.site.reading.format_files import POSITION

CAP_BYTES = 2**30
HANG_SECONDS = 240


def outcome(folder, name, keys):
    try:
        if "issued" in keys:
            read_runs(ArchiveFile(file=name, **keys), folder, "UTC", POSITION)
        else:
            read_file("pv", SeriesFile(file=name, **keys), folder, "UTC", keys.get("unit", "kW"))
    except DataError as error:
        return str(error).removeprefix(f"{folder}/")
    except Exception:
        return traceback.format_exc()
    return "read"


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    for name, keys in json.load(sys.stdin).items():
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        print(json.dumps([name, outcome(Path(sys.argv[1]), name, keys)]), flush=True)  # noqa: T201
