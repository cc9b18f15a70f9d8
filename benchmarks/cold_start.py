"""A first `gridsweep run` of release 1's quickstart, against release 1, in wall time on all cores.

Each command starts with an empty NUMBA_CACHE_DIR. Its clock covers all of it: Python's start, planning, Ray's
start, compiling, the runs, the summary and the report. Ours runs before and after the baseline's, and the mean of
the two counts, so that the machine's drift weighs on both alike. They are not paused for shorter turns, as the
scheduler goes by the clock while workers compile.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.releases import AGAINST, bundled_study, trees
from benchmarks.timing import Ratio


def _seconds(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        gridsweep = [sys.executable, "-P", "-c", "from sweep.cli import main; main()"]
        command, started = [*gridsweep, "run", str(bundled_study("quickstart"))], time.monotonic()
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = time.monotonic() - started
        if done.returncode or not Path(folder, "out", "quickstart", "report.html").exists():
            raise RuntimeError(f"the quickstart failed in {tree}:\n{done.stderr}")
    return seconds


def measure() -> Iterator[Ratio]:
    ours, baseline = trees()
    before, theirs, after = map(_seconds, (ours, baseline, ours))
    work = f"a first run of `quickstart`, compiling and report included ({before:.0f} and {after:.0f} s)"
    yield Ratio(work, AGAINST, (before + after) / 2, theirs, at_least=2)
