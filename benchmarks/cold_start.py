"""A first `gridsweep run` of release 1's quickstart, against release 1, in wall time on all cores.

Each side starts with an empty NUMBA_CACHE_DIR. Its clock covers the whole command: Python's start, planning, Ray's
start, compiling, the runs, the summary and the report. The sides take turns (see `turns` and `releases`).

GRIDSWEEP_SEEDS runs fewer seeds than the file's 16, for a trial.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.releases import AGAINST, bundled_study, trees
from benchmarks.timing import Ratio
from benchmarks.turns import Clock, Side, in_turns

TURN_SECONDS = 2.0
"""Ours. The baseline's are twice as long, so that both end at about the same time."""


def _command(link: Connection, clock: Clock, tree: Path, arguments: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        command = [sys.executable, "-P", "-c", "from sweep.cli import main; main()", "run", *arguments]
        started = clock()
        ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        seconds = clock() - started
        if ended.returncode or not Path(folder, "out", "quickstart", "report.html").exists():
            raise RuntimeError(f"the quickstart failed in {tree}:\n{ended.stderr}")
    link.send(seconds)


def measure() -> Iterator[Ratio]:
    seeds, arguments = os.environ.get("GRIDSWEEP_SEEDS", "all"), [str(bundled_study("quickstart"))]
    if seeds != "all":
        arguments += ["--set", f"seed={list(range(int(seeds)))}"]
    with Side(_command, trees()[0], arguments) as ours, Side(_command, trees()[1], arguments) as baseline:
        seconds = in_turns({ours: TURN_SECONDS, baseline: 2 * TURN_SECONDS})
    work = f"a first `gridsweep run` of `quickstart` with {seeds} of its seeds, compiling and report included"
    yield Ratio(work, AGAINST, *seconds, at_least=2)
