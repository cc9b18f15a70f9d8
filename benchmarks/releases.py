"""This checkout and release 1, each in a process of its own with the same interpreter and libraries.

Release 1 is unpacked from the checkout's history into ~/.cache/gridsweep, where its compiled kernels stay too.
GRIDSWEEP_BASELINE names another commit to compare with; the study files remain those of release 1.

This module imports nothing of Gridsweep, so that a side can import either release.
"""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from benchmarks.turns import Clock, Side

PACKAGES = ("plants", "forecasts", "controllers", "results", "sweep")
CHECKOUT = Path(__file__).absolute().parents[1]
RELEASE_1 = "e5e0701"
BASELINE = os.environ.get("GRIDSWEEP_BASELINE", RELEASE_1)
AGAINST = "release 1" if BASELINE == RELEASE_1 else f"commit {BASELINE}"


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=CHECKOUT, stdout=subprocess.PIPE, check=True).stdout


def _unpacked(commit: str) -> Path:
    commit = _git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    folder = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "gridsweep", commit)
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(dir=folder.parent))
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit, *PACKAGES))) as archive:
            archive.extractall(partial, filter="data")
        partial.rename(folder)
    return folder


@cache
def trees() -> tuple[Path, Path]:
    """The folders of our packages and of the baseline's, with the bytecode that an installation has."""
    both = CHECKOUT, _unpacked(BASELINE)
    for tree in both:
        for package in PACKAGES:
            compileall.compile_dir(tree / package, quiet=1)
    return both


def bundled_study(name: str) -> Path:
    """Release 1's file of that name."""
    return _unpacked(RELEASE_1) / "sweep" / "studies" / f"{name}.toml"


def _serve(link: Connection, _: Clock, tree: Path) -> None:
    sys.path.insert(0, str(tree))
    for package in PACKAGES:
        assert Path(find_spec(package).origin).is_relative_to(tree), f"{package} is not that of {tree}"
    while True:
        function, arguments = link.recv()
        link.send(function(*arguments))


class Release(Side):
    """A fresh process that calls functions with the packages of `tree`.

    A function's module must import those packages only inside its functions.
    """

    def __init__(self, tree: Path) -> None:
        super().__init__(_serve, tree)

    def start(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Ask for a call, which goes on in the side's turns. Its result is the side's next message."""
        self.link.send((function, arguments))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self.start(function, *arguments)
        return self.answer()
