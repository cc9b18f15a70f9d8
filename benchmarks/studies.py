"""Release 1's bundled studies, whole, against release 1; and a worker's memory over one year and three.

Both sides call `sweep.run(file, workers=0)` on release 1's file, without the report, in a fresh process (see
`releases`). The figure is the CPU time of that call: planning, sites, forecasts, runs, writing, and loading the
kernels from disk. A rehearsal of two days in another process first compiles the kernels, and finds the modules to
import beforehand. The sides take turns (see `turns`), and two studies go on at once, as on two workers.

Each study runs with its first seeds, which cost what any others do; so what a study pays only once weighs more here
than in full. GRIDSWEEP_SEEDS gives another number, or "all", and GRIDSWEEP_STUDIES picks studies: "villa office".

The two tables are joined run by run, on their parameters. A run whose model has been corrected since has another id
(docs/upgrading.md), and is counted apart. The benchmark stops if a run fails, or if only one side has it.

A study's memory is the peak of that one process, which is both driver and worker. The last rows are of a process
that only makes a site and a feed and simulates, as a worker does. Memory is read from /proc, so on Linux only.
"""

import importlib
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from benchmarks import worker
from benchmarks.releases import AGAINST, Release, bundled_study, trees
from benchmarks.timing import Figure, Ratio, peak_mb
from benchmarks.turns import in_turns

if TYPE_CHECKING:
    import pandas as pd


class Trial(NamedTuple):
    seeds: int
    at_least: float


STUDIES = {
    "office": Trial(1, 2),
    "household": Trial(1, 3),
    "campus": Trial(1, 3),
    "quickstart": Trial(4, 3),
    "controllers": Trial(1, 2),
    "street-lighting": Trial(2, 2),
    "villa": Trial(2, 2),
}
"""The longest first, so that both cores are busy to the end."""
REHEARSAL = {"site.days": 2, "site.history_days": 40, "seed": [0]}
TURN_SECONDS = 0.5
"""Ours. The baseline's are longer by the target, so that both end at about the same time."""
ROUNDING = 1e-6
"""Costs agree if they differ by at most this share, or by this much money."""
MOST_MB = 600


class Swept(NamedTuple):
    seconds: float
    compiling_seconds: float
    """What the rehearsal left to compile, by the clock."""
    memory_mb: float


def _rehearse(file: Path, folder: Path) -> None:
    """It is called in a `Release`, like `_sweep`."""
    import sweep

    warnings.simplefilter("ignore")
    sweep.run(file, folder / "rehearsal", workers=0, overrides=REHEARSAL)
    (folder / "modules").write_text("\n".join(sys.modules))


def _sweep(file: Path, folder: Path, overrides: dict[str, Any]) -> Swept:
    from numba.core import event

    import sweep

    warnings.simplefilter("ignore")
    for module in (folder / "modules").read_text().splitlines():
        with suppress(ImportError):  # libraries also register modules that cannot be imported by name
            importlib.import_module(module)
    with event.install_listener("numba:compile", event.TimingListener()) as compiler:
        started = time.process_time()
        sweep.run(file, folder / "out", workers=0, overrides=overrides)
        seconds = time.process_time() - started
    return Swept(seconds, compiler.duration if compiler.done else 0.0, peak_mb(os.getpid()))


def _joined(folders: list[Path]) -> "pd.DataFrame":
    """A row for each run, whose columns from the baseline end in `_before`."""
    import pandas as pd

    ours, baseline = (pd.read_parquet(folder / "out" / "runs") for folder in folders)
    for runs in (ours, baseline):
        if len(failed := runs.query("status != 'ok'")):
            raise RuntimeError(f"{len(failed)} runs failed, the first with: {failed.error.iloc[0]}")
    parameters = baseline.filter(regex="^(seed$|site_|plant_|controller_|forecast_(?!id$))")
    axes = [name for name, values in parameters.items() if len(set(map(str, values))) > 1]
    joined = ours.merge(baseline, on=axes, suffixes=("", "_before"), validate="one_to_one")
    if not len(joined) == len(ours) == len(baseline):
        raise RuntimeError(f"of {len(ours)} and {len(baseline)} runs, {len(joined)} are on both sides")
    return joined


def _agreement(runs: "pd.DataFrame", which: str) -> Iterator[Figure]:
    if runs.empty:
        return
    size = runs.cost_before.abs().clip(lower=1)
    difference = (runs.cost - runs.cost_before).abs() / size
    apart = runs.controller_kind[~(difference <= ROUNDING)].value_counts()
    work = f"of its {len(runs):,} {which}, {len(runs) - apart.sum():,} agree"
    if len(apart):
        work += f" (not {', '.join(f'{count} of `{kind}`' for kind, count in apart.items())})"
    yield Figure(f"{work}; the largest difference in cost", 100 * difference.max(), "%")


def _compare(name: str) -> list[Ratio | Figure]:
    file, (seeds, at_least) = bundled_study(name), STUDIES[name]
    chosen = os.environ.get("GRIDSWEEP_SEEDS", str(seeds))
    overrides = {} if chosen == "all" else {"seed": list(range(int(chosen)))}
    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in trees()]
        for tree, folder in zip(trees(), folders, strict=True):
            with Release(tree) as rehearsing:
                rehearsing.call(_rehearse, file, folder)
        new, old = (stack.enter_context(Release(tree)) for tree in trees())
        for side, folder in zip((new, old), folders, strict=True):
            side.start(_sweep, file, folder, overrides)
        ours, baseline = in_turns({new: TURN_SECONDS, old: at_least * TURN_SECONDS})
        runs = _joined(folders)
    work = f"`{name}` with {chosen} of its seeds, {len(runs):,} runs"
    rows: list[Ratio | Figure] = [Ratio(work, AGAINST, ours.seconds, baseline.seconds, at_least=at_least)]
    for whose, side in {"our": ours, "the baseline's": baseline}.items():
        if side.compiling_seconds:
            rows.append(
                Figure(f"compiling within {whose} time, with the pauses", side.compiling_seconds, "s")
            )
    kept = runs.run_id == runs.run_id_before
    rows += [*_agreement(runs[kept], "runs with the same id"), *_agreement(runs[~kept], "corrected runs")]
    return [*rows, Figure("its peak memory", ours.memory_mb, "MB", at_most=MOST_MB)]


def _memory() -> list[Figure]:
    study = {"plant": {"kind": "villa"}, "controller": {"kind": "scenario_mpc", "scenarios": 30}}
    peaks_mb = []
    for days in (2, 365, 3 * 365):  # the first compiles
        with Release(trees()[0]) as side:
            peaks_mb.append(side.call(worker.peak_mb_after, study, {"site.days": days}))
    work = "a worker's peak memory in a year of `scenario_mpc` at the `villa`, in quarter-hours"
    return [
        Figure(work, peaks_mb[1], "MB", at_most=MOST_MB),
        Figure("the same in three years", peaks_mb[2], "MB", at_most=MOST_MB),
    ]


def measure() -> Iterator[Ratio | Figure]:
    names = os.environ.get("GRIDSWEEP_STUDIES", " ".join([*STUDIES, "memory"])).split()
    if unknown := set(names) - {*STUDIES, "memory"}:
        raise ValueError(
            f"GRIDSWEEP_STUDIES names {min(unknown)!r}; choose from {', '.join(STUDIES)}, memory"
        )
    trees(), bundled_study("quickstart")  # unpacked once, before the threads need them
    with ThreadPoolExecutor(min(2, os.cpu_count() or 1)) as cores:
        for rows in cores.map(lambda name: _memory() if name == "memory" else _compare(name), names):
            yield from rows
