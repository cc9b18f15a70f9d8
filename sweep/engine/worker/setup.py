"""What a process must know before it can take a task: whose code it is to run, and the user's plug-ins.

A `WorkerSetup` takes effect when it is unpickled. It goes first in every task, so that the arguments after it find
their classes, and so that a machine that joins late, or a worker that is restarted, needs no other preparation.
"""

import ctypes
import logging
import os
import signal
import socket
import sys
import sysconfig
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from forecasts.numerics.code_hash import ROOT, all_files, code_hash
from sweep.study.components.classes import Snapshot
from sweep.study.components.plugins import Plugin, SourceFiles

ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
}
UNFIT = "This worker is unfit: "
"""Starts the message of a refusal. Other releases look for it, so it must not change. One that has `receive` at
another path cannot read the set-up at all, and its node is reported as lacking this Gridsweep."""
_SET_PARENT_DEATH_SIGNAL = 1
_RECEIVERS: dict[str, Callable[..., Plugin]] = {"SourceFiles": SourceFiles, "Snapshot": Snapshot.received}


@cache
def release() -> str:
    """The version, and a hash of the code, as two checkouts of one version can compute different results."""
    try:
        version = metadata.version("gridsweep")
    except metadata.PackageNotFoundError:
        version = "not installed"
    return f"{version} (code {code_hash(all_files())[:8]})"


def import_path() -> dict[str, str]:
    """Processes that we start must find the packages that we run, also if those are not installed."""
    entries = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    own = [] if str(ROOT) == sysconfig.get_path("purelib") else [str(ROOT)]
    paths = dict.fromkeys(own + [str(Path(entry).absolute()) for entry in entries if entry])
    return {"PYTHONPATH": os.pathsep.join(paths)} if paths else {}


def set_environment(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@dataclass(frozen=True)
class WorkerSetup:
    release: str | None = None
    """The driver's; None for a process that we started ourselves, from the very same files."""
    plugins: tuple[Plugin, ...] = ()
    environment: Mapping[str, str | None] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        # As plain values, which another release can read far enough to refuse them.
        plugins = [(type(plugin).__name__, plugin.contents()) for plugin in self.plugins]
        return receive, (self.release, plugins, dict(self.environment))


current = WorkerSetup()
"""What this process passes on to a supervised child."""


@cache
def _keep_to_one_thread() -> None:
    os.environ.update(ONE_THREAD)  # for libraries that are yet to be loaded
    threadpool_limits(1)


@cache
def _die_with_parent() -> None:
    """A process that is deep in compiled code would not notice that it is orphaned."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def _refusal(reason: str) -> RuntimeError:
    logging.getLogger("ray._private.serialization").disabled = True  # it would add a traceback for every task
    return RuntimeError(UNFIT + reason)


def receive(drivers: str | None, *contents: Any) -> None:
    global current
    if drivers is None:
        _die_with_parent()
    elif drivers != release():
        raise _refusal(
            f"{socket.gethostname()} has Gridsweep {release()}, and the driver has {drivers}; "
            "install the same on every node"
        )
    plugins, environment = contents
    set_environment(environment)
    _keep_to_one_thread()
    current = WorkerSetup(plugins=tuple(_RECEIVERS[kind](*each) for kind, each in plugins))
    for plugin in current.plugins:
        try:
            plugin.install()
        except Exception as error:
            raise _refusal(
                f"{plugin.title} cannot be loaded on {socket.gethostname()} "
                f"({type(error).__name__}: {' '.join(str(error).split())}); install what it needs on every node"
            ) from None
