"""What a very large study costs the driver: a million one-day runs of `mpc`, each with a battery of its own.

Each figure is from a fresh process that calls the command, and covers all of it: imports, planning, Ray's threads,
writing and the summary. The report is left out. Workers are other processes, and do not count.

- Release 1 runs the same study with a tenth of the settings, as it needs 10 kB of memory for each.
- The two sizes' wall times are each taken over the CPU time of their workers' runs, which cancels the machine's
  drift.
- A thousand cores are a **simulation**. Its executor pickles each task as Ray would, and answers at once with
  made-up measures of 25 ms runs; the time of making those up is left out. What Ray itself costs the driver for such
  a task is measured apart, on the local Ray, and added. No network is in it.
- The limit on runs is planned with the process's data segment capped, as `ulimit -d` does.
"""

import io
import os
import resource
import tempfile
import time
from collections.abc import Iterator
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.releases import AGAINST, Release, trees
from benchmarks.timing import Figure, Ratio, peak_mb

CORES, RUN_SECONDS = 1000, 0.025
CAP_BYTES = 4 * 2**30
STUDY = """
site = {{ step = "1h", days = 1, history_days = 14 }}
plant.kind = "villa"
controller = {{ kind = "mpc", horizon = "12h" }}

[sweep]
"plant.battery.capacity_kwh" = {{ from = 2, to = 14, count = 1000 }}
"plant.battery.charge_kw" = {{ from = 1, to = 5, count = {count} }}
"""


class Cost(NamedTuple):
    cpu_seconds: float
    mb: float
    seconds: float = 0.0


def _study(folder: Path, runs: int) -> Path:
    (path := folder / f"{runs}.toml").write_text(STUDY.format(count=runs // 1000))
    return path


def _command(*arguments: Any) -> Cost:
    from sweep.cli import main

    said = io.StringIO()
    with redirect_stdout(said), redirect_stderr(said):
        try:
            main(list(map(str, arguments)))
        except SystemExit as exit:
            assert not exit.code, said.getvalue()
    assert "warning: the runs are saved" not in said.getvalue(), said.getvalue()
    return Cost(time.process_time(), peak_mb(os.getpid()))


def _capped(*arguments: Any) -> Cost:
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    return _command(*arguments)


def _fresh(function: Any, *arguments: Any, tree: Path | None = None) -> Cost:
    with Release(tree or trees()[0]) as side:
        return side.call(function, *arguments)._replace(seconds=side.seconds)


def _simulating_seconds(out: Path, runs: int) -> float:
    import duckdb

    found = duckdb.sql(
        f"SELECT count(DISTINCT run_id), sum(run_seconds) FROM '{out}/runs/*.parquet' WHERE status = 'ok'"
    )
    [(count, seconds)] = found.fetchall()
    assert count == runs
    return seconds


def _answer(batch: Any) -> Any:
    import numpy as np
    import pyarrow as pa

    from sweep.engine.worker.tables import Outcomes

    count, chance = len(batch.run_ids), np.random.default_rng(list(batch.run_ids[0]))
    columns = {name: chance.random(count) for name in batch.layout.totals}
    columns["run_seconds"] = np.full(count, RUN_SECONDS)
    return Outcomes(pa.record_batch({"error": pa.nulls(count, pa.string()), **columns}))


def _simulated_cluster(study: Path, out: Path) -> tuple[float, float, float]:
    """The driver's CPU time for a run from the first batch on, the same with all before, and the runs in a task."""
    import pickle

    import cloudpickle

    import sweep
    from sweep.engine.executor import InProcess
    from sweep.engine.worker.batches import batch_task

    class AtOnce(InProcess):
        apart, batches, runs, began = 0.0, 0, 0, 0.0

        def cores(self) -> int:
            return CORES

        def slots(self, seconds_left: float) -> int:
            return 2 * CORES

        def submit(self, function: Any, *arguments: Any) -> Any:
            is_batch = function is batch_task and not arguments[1].jobs[0].job.outputs.scores
            if is_batch:
                self.began = self.began or time.process_time() - self.apart
                cloudpickle.dumps(batch := arguments[1])
                self.batches, self.runs = self.batches + 1, self.runs + len(batch.run_ids)
            started = time.process_time()
            value = _answer(batch) if is_batch else super().submit(function, *arguments).value
            answer = pickle.dumps(value) if is_batch else None
            self.apart += time.process_time() - started
            return self.share(pickle.loads(answer) if answer else value)

    cluster = AtOnce()
    with patch("sweep.engine.execution.in_process", lambda: nullcontext(cluster)):
        sweep.run(study, out, workers=0)
    seconds = time.process_time() - cluster.apart
    return (seconds - cluster.began) / cluster.runs, seconds / cluster.runs, cluster.runs / cluster.batches


def _reply(*_: Any) -> bytes:
    return bytes(12_000)


def _ray_task_seconds(tasks: int = 10_000) -> float:
    """As many are in flight as on a thousand cores. They carry mere bytes, as pickling is counted already."""
    from sweep.engine.on_ray.start import local_ray

    with local_ray(None) as executor:
        inputs, in_flight = [executor.share(bytes(100_000)) for _ in range(2)], set()
        executor.value(executor.submit(_reply))
        started = time.process_time()
        for _ in range(tasks // (2 * CORES)):
            in_flight |= {executor.submit(_reply, bytes(4000), *inputs) for _ in range(2 * CORES)}
            while in_flight:
                time.sleep(0.1)  # a busy driver finds many finished at a time
                for handle in executor.finished(list(in_flight), 1.0):
                    assert executor.value(handle) == _reply()
                    in_flight.remove(handle)
        return (time.process_time() - started) / tasks


def measure(runs: int = 1_000_000) -> Iterator[Ratio | Figure]:
    from sweep.study.read.sweep_table import MOST_RUNS

    with tempfile.TemporaryDirectory() as temporary:
        folder, tenth = Path(temporary), runs // 10
        large, small = _study(folder, runs), _study(folder, tenth)

        def run(study: Path, out: str, tree: Path | None = None) -> Cost:
            return _fresh(_command, "run", study, "--out", folder / out, "--no-report", tree=tree)

        for tree in trees():  # so that no kernel is compiled later
            run(_study(folder, 1000), f"warm-{tree.name}", tree)
        before, few, many = run(small, "before", trees()[1]), run(small, "few"), run(large, "many")
        calls = {
            "running": many,
            "planning": _fresh(_command, "plan", large, "--out", folder / "many"),
            "a second call": run(large, "many"),
        }
        for name, cost in calls.items():
            work = f"{name}, the driver's CPU time for a run among {runs:,}"
            against = f"running {tenth:,} with {AGAINST}"
            yield Ratio(work, against, cost.cpu_seconds / runs, before.cpu_seconds / tenth, at_least=20)
            yield Figure(f"{name}, the driver's peak memory", cost.mb, "MB", at_most=1000)
        yield Figure(f"the wall time of {runs:,} runs", many.seconds, "s")
        growth = many.seconds / _simulating_seconds(folder / "many", runs)
        growth /= few.seconds / _simulating_seconds(folder / "few", tenth)
        yield Figure(f"the wall time for a run, over that among {tenth:,}", growth, "×", at_most=1.2)

        with Release(trees()[0]) as side:
            seconds, in_all, in_task = side.call(_simulated_cluster, large, folder / "simulated")
            ray_seconds = side.call(_ray_task_seconds)
        work = f"simulated: the driver's CPU time for a run, in tasks of {in_task:.0f}"
        yield Ratio(
            work, f"what {CORES:,} cores allow with 25 ms runs", seconds, RUN_SECONDS / CORES, at_least=1
        )
        yield Figure("the same with imports and planning, which come before any core works", in_all, "s")
        yield Figure("what Ray adds to a task in the driver", ray_seconds, "s")
        fed = RUN_SECONDS / (seconds + ray_seconds / in_task)
        yield Figure("simulated: the cores that the driver can feed, with that", fed, "cores")

        limit = _fresh(_capped, "plan", _study(folder, MOST_RUNS), "--out", folder / "limit")
        yield Figure(f"planning {MOST_RUNS:,} runs under a cap of 4 GiB, CPU time", limit.cpu_seconds, "s")
        yield Figure("its peak memory", limit.mb, "MB")
