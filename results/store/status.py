"""How far the study in a result folder has come. This only reads, so it may be asked during a run."""

import time
from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

from results.store.atomic import rereading
from results.store.location import Location
from results.store.manifest import read_manifest
from results.store.parts import opened
from results.store.table import Contents
from results.store.writing import Store

_RECENT_SECONDS = 120.0


class Failed(NamedTuple):
    runs: int
    run_id: str
    """One of them."""
    error: str


@dataclass(frozen=True)
class Status:
    name: str
    state: Literal["running", "finished", "unfinished"]
    planned: int
    ok: int
    failed: int
    remaining: int
    runs_per_second: float | None
    """Lately; None unless it is running."""
    failures: list[Failed]
    damaged: list[str]
    """Files of `runs/` that cannot be read. The next run sets them aside."""


def _rate(files: dict[Location, Contents]) -> float | None:
    written = [
        (path.stat().st_mtime_ns / 1e9, len(each.keys) + len(each.failed_keys))
        for path, each in files.items()
    ]
    recent = sorted(each for each in written if each[1] and each[0] > time.time() - _RECENT_SECONDS)
    if len(recent) < 2:
        return None
    return sum(count for _, count in recent[1:]) / max(recent[-1][0] - recent[0][0], 1e-3)


def _failures(files: dict[Location, Contents]) -> list[Failed]:
    counts, examples = Counter[str](), dict[str, str]()
    for path in (path for path, contents in files.items() if len(contents.failed_keys)):
        with opened(path) as file:
            for row in file.read(["run_id", "error"]).drop_null().to_pylist():
                counts[row["error"]] += 1
                examples[row["error"]] = min(examples.get(row["error"], row["run_id"]), row["run_id"])
    return [Failed(count, examples[error], error) for error, count in counts.most_common()]


def read_status(folder: Location) -> Status:
    store = Store(folder)

    def read() -> Status:
        running, manifest = store.is_held(), read_manifest(folder)
        files = store.runs.intact(store.runs.live)
        ok, failures = sum(len(contents.keys) for contents in files.values()), _failures(files)
        planned, failed = manifest["planned_runs"], sum(each.runs for each in failures)
        remaining = max(planned - ok - failed, 0)
        return Status(
            manifest["name"],
            "running" if running else "unfinished" if remaining else "finished",
            planned,
            ok,
            failed,
            remaining,
            _rate(files) if running else None,
            failures,
            [str(path) for path in store.runs.damaged()],
        )

    return rereading(folder, read)
