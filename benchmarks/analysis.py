"""How the cost of an answer grows with the result folder.

The quickstart is run for one day and two seeds. Its rows, with all their columns and with noise on the cost, are
then copied into folders of 100,000 and of 1,000,000 synthetic runs: once by adding seeds, and once by adding error
scales at 20 seeds. Times are CPU seconds over all threads. The whole `gridsweep query` process is set against a
Python script that imports DuckDB and prints the same query.
"""

import json
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import duckdb
import pyarrow.parquet as pq

import results
import sweep
from benchmarks.timing import Figure, Ratio, cpu_seconds
from results.report import write_report
from results.store.manifest import PLANNED

GROUPED = "SELECT controller_kind, forecast_calibration, controller_scenarios, avg(cost) FROM {} GROUP BY ALL"
MOST_GROWTH = 12
MOST_OVERHEAD = 3


def enlarged(small: Path, folder: Path, rows: int, seeds: int | None) -> Path:
    """With `seeds` given, the error scales are multiplied in place of the seeds."""
    manifest = json.loads((small / "manifest.json").read_text())
    copied_runs = "true" if seeds is None else "forecast_error_scale IS NOT NULL"
    copies = -(
        -rows // int(results.load(small).sql(f"SELECT count(*) FROM runs WHERE {copied_runs}").iloc[0, 0])
    )
    seed_copies = copies if seeds is None else seeds // 2
    suffix, shift = "'-' || copy", f"copy // {seed_copies}"
    replaced = {
        "run_id": f"run_id || {suffix}",
        "forecast_id": f"forecast_id || {suffix}",
        "seed": f"seed + 2 * (copy % {seed_copies})",
        "forecast_error_scale": f"forecast_error_scale + 0.001 * ({shift})",
        "cost": "cost + random()",
    }
    folder.mkdir()
    for table in ("runs", "forecast_scores"):
        schema = pq.read_schema(next((small / table).glob("*.parquet")))
        changes = ", ".join(f"{value} AS {name}" for name, value in replaced.items() if name in schema.names)
        copied = duckdb.sql(
            f"SELECT original.* REPLACE ({changes}) FROM '{small / table}/*.parquet' original, "
            f"range({copies}) copies(copy) WHERE forecast_error_scale IS NOT NULL OR {shift} = 0"
        )
        (folder / table).mkdir()
        pq.write_table(
            copied.to_arrow_table().cast(schema), folder / table / "part.parquet", 65_536, compression="zstd"
        )
    shutil.copytree(small / "examples", folder / "examples")
    planned = pq.read_table(folder / "runs" / "part.parquet", columns=["run_id"])
    (folder / PLANNED).mkdir()
    pq.write_table(planned, folder / PLANNED / manifest[PLANNED], compression="zstd")
    manifest["planned_runs"] = len(planned)
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


def process_seconds(*arguments: str) -> float:
    times = []
    for _ in range(7):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return statistics.median(times)


def measure(sizes: tuple[int, int] = (100_000, 1_000_000)) -> Iterator[Ratio | Figure]:
    with tempfile.TemporaryDirectory() as name:
        place = Path(name)
        small = sweep.run(
            "quickstart", place / "small", workers=0, overrides={"site.days": 1, "seed": [0, 1]}
        ).folder
        for grown, seeds in {"seeds": None, "settings": 20}.items():
            folders = [enlarged(small, place / f"{grown}-{rows}", rows, seeds) for rows in sizes]
            for what, work, repeats in [
                ("grouped query", lambda folder: results.load(folder).sql(GROUPED.format("runs")), 9),
                ("report", write_report, 1),
            ]:
                less, more = (cpu_seconds(partial(work, folder), repeats) for folder in folders)
                yield Figure(f"{what}, {sizes[1]:,} runs (more {grown})", more, "s")
                yield Figure(
                    f"{what}, {sizes[1]:,} over {sizes[0]:,} runs (more {grown})",
                    more / less,
                    "×",
                    MOST_GROWTH,
                )
        for folder, size in zip(folders, sizes, strict=True):
            statement = GROUPED.format(f"'{folder / 'runs'}/*.parquet'")
            bare = process_seconds("-c", f"import duckdb; print(duckdb.sql({statement!r}).fetchall())")
            ours = process_seconds(
                "-c", "from sweep.cli import main; main()", "query", str(folder), GROUPED.format("runs")
            )
            yield Ratio(
                f"`gridsweep query`, {size:,} runs",
                "a bare DuckDB script",
                ours,
                bare,
                at_least=1 / MOST_OVERHEAD,
            )
