"""Clearing up after a driver that is killed outright: Ray's agents would linger, and its folder would stay.

Run as a script, it waits for the end of its input, which comes when the driver dies.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil


def with_descendants(processes: list[psutil.Process]) -> list[psutil.Process]:
    family = list(processes)
    for process in processes:
        with suppress(psutil.Error):
            family += process.children(recursive=True)
    return family


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):  # psutil spares a newer process that has taken over the id
            process.kill()


@contextmanager
def standing_by(processes: list[psutil.Process], folder: str) -> Iterator[None]:
    command = [
        sys.executable,
        "-P",
        __file__,
        folder,
        *(str(each.pid) for each in with_descendants(processes)),
    ]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
    ) as janitor:
        try:
            yield
        finally:
            janitor.kill()


def _clear_up(folder: str, *pids: str) -> None:
    watched = []
    for pid in pids:
        with suppress(psutil.Error):
            watched.append(psutil.Process(int(pid)))
    sys.stdin.read()
    kill(with_descendants(watched))
    psutil.wait_procs(watched, timeout=1)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _clear_up(*sys.argv[1:])
