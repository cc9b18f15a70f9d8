"""How benchmarks measure and report."""

import re
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Ratio:
    """One comparison: `baseline / ours`, in the same unit and from the same run."""

    work: str
    against: str
    ours: float
    baseline: float
    unit: str = "s"
    at_least: float | None = None

    @property
    def value(self) -> float:
        return self.baseline / self.ours

    @property
    def met(self) -> bool:
        return self.at_least is None or self.value >= self.at_least


@dataclass(frozen=True)
class Figure:
    """One measured value that has no baseline, such as memory."""

    work: str
    value: float
    unit: str
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return self.at_most is None or self.value <= self.at_most


def peak_mb(pid: int) -> float:
    """The peak of a process's resident set, on Linux."""
    [kilobytes] = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(kilobytes) * 1024 / 1e6


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median CPU time of a call, after one call that warms it up."""
    work()
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return statistics.median(times)


def in_alternation(*works: Callable[[], object], rounds: int = 9) -> list[float]:
    """`cpu_seconds` of each. They alternate, so that the machine's drift weighs on all alike."""
    times = [[cpu_seconds(work, repeats=1) for work in works] for _ in range(rounds)]
    return [statistics.median(own) for own in zip(*times, strict=True)]
