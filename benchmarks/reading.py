"""Reading long files: one and ten years of synthetic one-minute rows, onto 15-minute steps.

Two forms are read: ISO times in UTC with decimal points, and a German meter's export (semicolons, decimal
commas, day-first local times with both clock changes). Each reading runs in a fresh process, after a small
file has loaded the libraries; it reports its CPU time and how far its resident memory rose, sampled every 2
ms. Each figure of ours is the least of three readings, as the kernel's time to hand out fresh memory varies
severalfold. Growth is ten years' figure over one year's, so 10 is proportional. The baseline is a pandas
script that is told the file's whole layout and checks nothing.
"""

import multiprocessing
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.timing import Figure, Ratio
from forecasts.site.from_spec import read_site
from forecasts.site.spec import SiteSpec

ZONE = "Europe/Berlin"
FORMS = ("ISO", "German")
MOST_GROWTH = 12.0
"""Proportional, with a fifth for noise."""


def _write(path: Path, form: str, days: int) -> Path:
    clocks = np.array([f" {minute // 60:02}:{minute % 60:02}" for minute in range(1440)], dtype=object)
    random = np.random.default_rng(0)
    times = pd.date_range("2014-01-13", periods=days * 1440, freq="min", tz=ZONE)
    wall = times.tz_convert("UTC" if form == "ISO" else ZONE).tz_localize(None)
    date_codes, dates = pd.factorize(wall.normalize())
    written = dates.strftime("%Y-%m-%d" if form == "ISO" else "%d.%m.%Y").to_numpy(object)
    separator, mark = (",", ".") if form == "ISO" else (";", ",")
    numbers = np.array([f"{separator}{watts / 1000:.3f}".replace(".", mark) for watts in range(5000)], object)
    with path.open("w") as file:
        file.write(f"time{separator}load\n")
        for rows in np.array_split(np.arange(len(wall)), days // 30 + 1):
            stamps = written[date_codes[rows]] + clocks[wall[rows].hour * 60 + wall[rows].minute]
            file.write("\n".join(stamps + random.choice(numbers, len(rows))) + "\n")
    return path


def _ours(path: Path, form: str, days: int) -> float:
    load = {"file": path.name, "timezone": "UTC" if form == "ISO" else ZONE}
    spec = SiteSpec.model_validate({"timezone": ZONE, "start": "2014-01-13", "days": days, "load": load})
    return float(read_site(spec, path.parent).series["load"].sum())


def _pandas(path: Path, form: str, days: int) -> float:
    if form == "ISO":
        table = pd.read_csv(path)
        times = pd.to_datetime(table["time"], format="ISO8601", utc=True)
    else:
        table = pd.read_csv(path, sep=";", decimal=",")
        times = pd.to_datetime(table["time"], format="%d.%m.%Y %H:%M").dt.tz_localize(ZONE, ambiguous="infer")
    return float(table["load"].set_axis(times).resample("15min").mean().sum())


Reader = Callable[[Path, str, int], float]


def _watched(read: Reader, small: Path, path: Path, form: str, days: int) -> tuple[float, ...]:
    read(small, form, 2)
    process, done = psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]
    watching = [0.0]

    def watch() -> None:
        while not done.wait(0.002):
            resident.append(process.memory_info().rss)
        watching[0] = time.thread_time()

    watcher = threading.Thread(target=watch)
    watcher.start()
    started, kernel = time.process_time(), os.times().system
    total = read(path, form, days)
    done.set()
    watcher.join()
    seconds = time.process_time() - started - watching[0]
    return seconds, os.times().system - kernel, (max(resident) - resident[0]) / 2**20, total


def _fresh(read: Reader, small: Path, path: Path, form: str, days: int) -> tuple[float, ...]:
    """CPU seconds, those of them in the kernel, megabytes and the sum of the series."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watched, read, small, path, form, days).result()


def _least(small: Path, path: Path, form: str, days: int) -> list[float]:
    return np.min([_fresh(_ours, small, path, form, days) for _ in range(3)], axis=0).tolist()


def measure() -> Iterator[Ratio | Figure]:
    for form in FORMS:
        with tempfile.TemporaryDirectory() as folder:
            small, year, decade = (
                _write(Path(folder) / f"{days}.csv", form, days) for days in (2, 365, 3650)
            )
            year_seconds, _, year_mb, _ = _least(small, year, form, 365)
            seconds, kernel_seconds, megabytes, total = _least(small, decade, form, 3650)
            baseline_seconds, *_, expected = _fresh(_pandas, small, decade, form, 3650)
        np.testing.assert_allclose(total, expected, rtol=1e-9)
        work = f"Reading ten years of minutes, {form} CSV"
        yield Ratio(work, "pandas, told the layout", seconds, baseline_seconds)
        yield Figure(f"{work}: time over one year's", seconds / year_seconds, "×", at_most=MOST_GROWTH)
        yield Figure(f"{work}: memory over one year's", megabytes / year_mb, "×", at_most=MOST_GROWTH)
        yield Figure(f"{work}: time in the kernel", kernel_seconds, "s")
        yield Figure(f"{work}: memory", megabytes, "MB")
