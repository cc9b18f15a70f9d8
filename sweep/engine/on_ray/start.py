"""Starting a Ray on this machine that contacts nothing and listens on loopback only, or joining a cluster.

Even with usage statistics and the dashboard off, Ray's head asks the cloud metadata addresses which cloud it is
on. Its processes therefore get a proxy at a closed loopback port. The caller and the tasks get their own proxy
settings back. Ray's token authentication stays on.
"""

import logging
import os
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, chdir, contextmanager
from typing import Any
from unittest.mock import patch

import psutil

from sweep.engine.executor import Executor
from sweep.engine.interrupts import uninterrupted
from sweep.engine.on_ray import janitor
from sweep.engine.on_ray.address import live_head
from sweep.engine.worker.setup import ONE_THREAD, WorkerSetup, import_path, release, set_environment
from sweep.errors import StudyError

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
"""Despite its name, this keeps Ray on loopback on Linux too."""
_LONGEST_TEMPORARY_FOLDER = 24
"""Ray adds some 70 characters, and the path of a Unix socket may have 103."""
_LEAST_WORKER_BYTES = 200_000_000


@contextmanager
def _environment(values: Mapping[str, str | None]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    set_environment(values)
    try:
        yield
    finally:
        set_environment(before)


def _sparing_the_session() -> AbstractContextManager[None]:
    """Ray would leave its debugger in place of the caller's, and ask a notebook for widgets that we never show.

    When a study stops on an error, Ray would also print that error again for each task that was still in flight.
    """
    logging.getLogger("ray.widgets.util").setLevel(logging.WARNING)
    kept = {name: os.environ.get(name) for name in ("PYTHONBREAKPOINT", "RAY_CLIENT_MODE")}
    return _environment(kept | {"RAY_IGNORE_UNHANDLED_ERRORS": "1"})


@contextmanager
def quiet_environment() -> Iterator[dict[str, str]]:
    """The variables under which Ray's processes report nothing and ask no metadata address."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # held, but never listening
        proxy = f"http://127.0.0.1:{closed.getsockname()[1]}"
        values = {"http_proxy": proxy, "https_proxy": proxy, "no_proxy": "localhost,127.0.0.1,::1"}
        yield _QUIET | values | {name.upper(): value for name, value in values.items()}


def _short_temporary_folder() -> AbstractContextManager[str]:
    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMPORARY_FOLDER or os.name == "nt"
    return tempfile.TemporaryDirectory(prefix="gs", dir=None if short else "/tmp", ignore_cleanup_errors=True)


def _init(folder: str, **options: Any) -> None:
    """Ray puts the current folder on its workers' import path, where a user's sweep.py would hide ours. And it
    would answer SIGTERM by ending the process before anything is saved.

    Under `uv run` it would also zip the current folder, its own, into itself until the disk is full. The variable
    that prevents this is read when Ray is imported, which the caller may have done already.
    """
    import ray

    with (
        chdir(folder),
        patch("ray._private.utils.set_sigterm_handler"),
        patch("ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
    ):
        ray.init(logging_level=logging.ERROR, **options)


def is_running() -> bool:
    """Whether the caller has started or joined a Ray itself."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def running_ray(most_tasks: int | None, borrowed: bool) -> Executor:
    from sweep.engine.on_ray.executor import RayExecutor

    return RayExecutor(WorkerSetup(release()), elastic=True, most_tasks=most_tasks, borrowed=borrowed)


@contextmanager
def _explaining_failure() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Ray's time-outs have no narrower type
        raise StudyError(
            f"Ray did not start ({type(error).__name__}: {' '.join(str(error).split())}); "
            "try again, or run without it by --workers 0"
        ) from error


def _allowed_cores() -> int:
    """Ray heeds a container's quota, but not the cores to which Slurm or taskset confines a process."""
    from ray._private.utils import get_num_cpus

    cores = get_num_cpus(override_docker_cpu_warning=True)
    return min(cores, len(os.sched_getaffinity(0))) if sys.platform == "linux" else cores


@contextmanager
def local_ray(workers: int | None) -> Iterator[Executor]:
    """Start Ray with this many workers, or one for each core. No process of it outlives the block."""
    if workers and workers > (fitting := psutil.virtual_memory().total // _LEAST_WORKER_BYTES):
        raise StudyError(
            f"workers is {workers:,}, but this machine's memory holds at most {fitting:,}; "
            f"give no more than its {psutil.cpu_count()} cores"
        )
    with _sparing_the_session(), quiet_environment() as quiet, _short_temporary_folder() as folder:
        callers_own = {name: os.environ.get(name) for name in quiet.keys() - _QUIET.keys()}
        with _environment(_QUIET | _LOOPBACK):
            import ray

            from sweep.engine.on_ray.executor import RayExecutor
        started: list[psutil.Process] = []
        try:
            with (
                _explaining_failure(),
                uninterrupted(),
                _environment(quiet | _LOOPBACK | ONE_THREAD | import_path()),
                patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),  # if Ray was imported before
            ):
                _init(
                    folder,
                    address="local",
                    num_cpus=workers or _allowed_cores(),
                    num_gpus=0,
                    include_dashboard=False,
                    _temp_dir=folder,
                )
                node = ray._private.worker._global_node
                started += [
                    psutil.Process(each.process.pid) for kind in node.all_processes.values() for each in kind
                ]
            with janitor.standing_by(started, folder):
                yield RayExecutor(WorkerSetup(environment=callers_own), elastic=False)
        finally:
            with uninterrupted():
                _shut_down(started)


def _shut_down(started: list[psutil.Process]) -> None:
    """Ray leaves a busy worker to notice by itself that it is orphaned, which takes a while or for ever."""
    import ray

    family = janitor.with_descendants(started)
    ray.shutdown()
    janitor.kill(family)


@contextmanager
def joined_ray(address: str, most_tasks: int | None) -> Iterator[Executor]:
    """Join a running cluster from one of its machines. When the block ends, Ray ends the workers of this job."""
    with _sparing_the_session(), _short_temporary_folder() as folder:
        with _environment(_QUIET):
            head = live_head(address)
            import ray
        try:
            try:
                with _environment(_QUIET), patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", True):
                    _init(folder, address=head)
            except (ConnectionError, RuntimeError, ValueError) as error:
                raise StudyError(
                    f"--address {address}: the cluster cannot be joined ({' '.join(str(error).split())}); "
                    "run gridsweep on one of its machines, with its token and its versions of Ray and Python"
                ) from None
            yield running_ray(most_tasks, borrowed=False)
        finally:
            with uninterrupted():
                ray.shutdown()
