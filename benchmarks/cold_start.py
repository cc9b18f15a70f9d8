"""A first `gridsweep run` of release 1's quickstart, against release 1, in wall time on all cores.

Each side starts with an empty NUMBA_CACHE_DIR. Its clock covers the whole command: Python's start, planning, Ray's
start, compiling, the runs, the summary and the report. Each side goes on alone until Ray runs a task, as Ray's
start has time limits and waits that a pause would distort. They then take turns (see `turns` and `releases`).

GRIDSWEEP_SEEDS runs fewer seeds than the file's 16, for a trial.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from benchmarks.releases import AGAINST, bundled_study, trees
from benchmarks.timing import Ratio
from benchmarks.turns import Clock, Side, in_turns

NO_TASKS = ("ray::Dashboard", "ray::RuntimeEnv", "ray::IDLE")
"""Ray names a worker after its task. These are its other processes."""
TURN_SECONDS = 2.0
"""Ours. The baseline's are twice as long, so that both end at about the same time."""


def _runs_a_task() -> bool:
    with suppress(psutil.NoSuchProcess):
        names = [each.name() for each in psutil.Process().children(recursive=True)]
        return any(name.startswith("ray::") and not name.startswith(NO_TASKS) for name in names)
    return False


def _command(link: Connection, clock: Clock, tree: Path, arguments: list[str]) -> None:
    """Send None once Ray has started, and the seconds at the end."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        command = [sys.executable, "-P", "-c", "from sweep.cli import main; main()", "run", *arguments]
        started = clock()
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log) as process:
            while process.poll() is None and not _runs_a_task():
                time.sleep(0.5)
            link.send(None)
        seconds = clock() - started
        if process.returncode or not Path(folder, "out", "quickstart", "report.html").exists():
            log.seek(0)
            raise RuntimeError(f"the quickstart failed in {tree}:\n{log.read()}")
    link.send(seconds)


def measure() -> Iterator[Ratio]:
    seeds, arguments = os.environ.get("GRIDSWEEP_SEEDS", "all"), [str(bundled_study("quickstart"))]
    if seeds != "all":
        arguments += ["--set", f"seed={list(range(int(seeds)))}"]
    with Side(_command, trees()[0], arguments) as ours, Side(_command, trees()[1], arguments) as baseline:
        ours.answer()
        baseline.answer()
        seconds = in_turns({ours: TURN_SECONDS, baseline: 2 * TURN_SECONDS})
    work = f"a first `gridsweep run` of `quickstart` with {seeds} of its seeds, compiling and report included"
    yield Ratio(work, AGAINST, *seconds, at_least=2)
