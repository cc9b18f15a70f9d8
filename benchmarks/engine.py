"""Two workers against one, and a worker's memory.

The work is the bundled quickstart, with as many seeds as keep two workers busy for over a minute. Each side starts
a Ray of its own and first runs one other seed for each worker, so that its workers have imported the libraries and
loaded the kernels: that is the start-up that is left out. The sides then take turns (see `turns`), and each one's
clock covers planning, computing and writing.
On two cores, two workers share them with the driver and Ray, while one worker leaves those a core of their own.
A worker's memory is the peak of its resident set, with the shared pages that it has touched; it is read from
/proc, so on Linux only.
"""

import math
import tempfile
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import NamedTuple

import psutil

import sweep
from benchmarks.timing import Figure, Ratio, peak_mb
from benchmarks.turns import Clock, Side, in_turns
from sweep.engine.on_ray.start import local_ray

TURN_SECONDS = 2.0
"""Of two workers. One worker's turns are twice as long, so that both end together."""


def _workers() -> list[psutil.Process]:
    return [
        process for process in psutil.Process().children(recursive=True) if process.name().startswith("ray::")
    ]


def _workers_cpu_seconds() -> float:
    return sum(sum(process.cpu_times()[:2]) for process in _workers())


class Swept(NamedTuple):
    seconds: float
    simulating_seconds: float
    """The sum of its runs' own."""
    workers_cpu_seconds: float
    largest_worker_mb: float


def _swept(seeds: range, clock: Clock) -> Swept:
    with tempfile.TemporaryDirectory() as folder:
        started, worked = clock(), _workers_cpu_seconds()
        results = sweep.run("quickstart", folder, overrides={"seed": seeds})
        seconds = clock() - started
        assert (results.runs.status == "ok").all()
        memory_mb = max(peak_mb(process.pid) for process in _workers())
        return Swept(seconds, results.runs.run_seconds.sum(), _workers_cpu_seconds() - worked, memory_mb)


def _sweeping(link: Connection, clock: Clock, workers: int) -> None:
    with local_ray(workers):
        while seeds := link.recv():
            link.send(_swept(seeds, clock))


def measure(least_seconds: float = 60.0) -> Iterator[Ratio | Figure]:
    with Side(_sweeping, 2) as pair, Side(_sweeping, 1) as single:
        pair.link.send(range(1000, 1002))
        single.link.send(range(1000, 1001))
        pair.answer()
        seeds, seconds = 1, single.answer().simulating_seconds / 2  # a guess, which the loop corrects
        while seconds < least_seconds:
            seeds = math.ceil(seeds * 1.2 * least_seconds / seconds)
            for side in (pair, single):
                side.link.send(range(seeds))
            two, one = in_turns({pair: TURN_SECONDS, single: 2 * TURN_SECONDS})
            seconds = two.seconds
        for side in (pair, single):
            side.link.send(None)
            side.turn()
    work = f"quickstart with {seeds} seeds on 2 workers, start-up apart"
    yield Ratio(work, "1 worker", two.seconds, one.seconds, at_least=1.8)
    yield Figure("the workers' share of both cores' time", 50 * two.workers_cpu_seconds / two.seconds, "%")
    yield Figure(
        "their CPU time, as a share of one worker's for the same work",
        100 * two.workers_cpu_seconds / one.workers_cpu_seconds,
        "%",
    )
    memory_mb = max(two.largest_worker_mb, one.largest_worker_mb)
    yield Figure("the largest worker's peak memory in those sweeps", memory_mb, "MB", at_most=600)
