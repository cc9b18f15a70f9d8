"""Real workers. One Ray serves all tests here, as starting it is dear."""

import os
import subprocess
import sys
import time
from unittest.mock import patch

import pytest

import sweep
from sweep.engine.on_ray.start import local_ray, running_ray
from sweep.engine.worker import supervisor
from sweep.engine.worker.setup import WorkerSetup
from tests.sweep.engine.rigs import ROOT, RUNS, Project, assert_same, failures_beside
from tests.sweep.study.components.test_classes import CLASSES, defined, own_study

OURS = {
    "site": {"days": 2, "history_days": 14},
    "plant": {"kind": "street_lighting"},
    "controller": {"horizon": "6h", "scenarios": 30},
    "output": {"steps": True},
    "sweep": {
        "controller.kind": ["greedy", "hindsight", "mpc", "scenario_mpc", "scenario_approach"],
        "forecast.calibration": ["off", "on"],
        "forecast.error_scale": [0.5, 1],
        "seed": {"count": 2},
    },
}
TABLES = ["runs", "steps", "forecast_scores", "examples"]


@pytest.fixture(scope="module")
def on_one_worker(tmp_path_factory):
    """Before the shared Ray starts, and on a Ray that `sweep.run` starts and stops itself."""
    environment = dict(os.environ)
    folder = sweep.run(OURS, tmp_path_factory.mktemp("one"), workers=1).folder
    proxies = [name for name in os.environ.keys() | environment.keys() if "proxy" in name.lower()]
    assert [os.environ.get(name) for name in proxies] == [environment.get(name) for name in proxies]
    return folder


@pytest.fixture(scope="module", autouse=True)
def two_workers(on_one_worker):
    with local_ray(2) as executor:
        yield executor


def test_results_are_identical_on_0_1_and_2_workers(tmp_path, on_one_worker):
    here, on_two = sweep.run(OURS, tmp_path / "none", workers=0), sweep.run(OURS, tmp_path / "two")
    assert list(here.runs.status) == ["ok"] * 28
    assert_same(on_one_worker, here.folder, TABLES)
    assert_same(on_two.folder, here.folder, TABLES)


def test_workers_keep_to_one_thread_and_get_the_callers_proxy(two_workers):
    def look():
        import threadpoolctl

        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}, os.environ.get("http_proxy")

    assert two_workers.value(two_workers.submit(look)) == ({1}, os.environ.get("http_proxy"))


@pytest.mark.parametrize("fault", ["killed once", "terminated once"])
def test_a_killed_worker_costs_only_a_retry(project, undisturbed, fault):
    project.trouble({"0.7 1": fault})
    project.run(workers=None)
    assert project.begun()["0.7 1"] == 2 and project.fits.total() == 3
    assert_same(project.out, undisturbed)


def test_runs_and_fits_that_crash_their_process_fail_alone_after_bounded_retries(project, undisturbed):
    project.trouble({"0.7 1": "segfault", "fit 2": "killed"})
    project.run(workers=None)
    errors = failures_beside(project.out, undisturbed)
    assert errors.pop("0.7 1") == "Crash: its process was ended by SIGSEGV"
    assert [key.split()[1] for key in errors] == ["2"] * 20
    assert set(errors.values()) == {"Crash: its process was ended by SIGKILL, most often for lack of memory"}
    assert project.begun()["0.7 1"] == project.fits["fit 2"] == 1 + supervisor.ATTEMPTS


def test_runs_past_their_time_or_memory_limit_fail_alone(project, undisturbed):
    project.trouble({"0.3 0": "hang", "0.7 1": "devour"})
    limits = {"output.time_limit_seconds": 8, "output.memory_limit_mb": 500}
    project.run(limits, workers=None)
    errors = failures_beside(project.out, undisturbed)
    assert {key: error.partition(":")[0] for key, error in errors.items()} == {
        "0.3 0": "TimeLimit",
        "0.7 1": "MemoryLimit",
    }
    assert project.begun().total() == RUNS + 2 * (supervisor.ATTEMPTS - 1)


def test_a_worker_of_another_release_is_refused(project, monkeypatch):
    monkeypatch.setattr("sweep.engine.on_ray.start.release", lambda: "0.0.1 (code 12345678)")
    with pytest.raises(sweep.StudyError, match=r"has Gridsweep .* the driver has 0\.0\.1 .*install the same"):
        project.run(workers=None)
    assert not project.begun() and not project.fits


def test_a_plug_in_that_a_worker_cannot_load_is_refused(project):
    with (project.folder / "troubled.py").open("a") as code:
        code.write(f"if os.getpid() != {os.getpid()}:\n    import absent_library\n")
    with pytest.raises(sweep.StudyError, match=r"troubled\.py cannot be loaded on .*absent_library"):
        project.run(workers=None)


def test_only_stragglers_on_a_borrowed_ray_are_cancelled(two_workers):
    import ray

    borrowed = running_ray(None, borrowed=True)
    two_workers.value(set_plugins := two_workers.submit(time.sleep, 0))
    stuck = two_workers.submit(time.sleep, 600)
    with patch("ray.cancel", wraps=ray.cancel) as cancel:
        two_workers.cancel([set_plugins, stuck])
        cancel.assert_not_called()
        borrowed.cancel([set_plugins, stuck])
        cancel.assert_called_once_with(stuck, force=True)
    assert ray.wait([stuck], timeout=60)[0] == [stuck]


def test_long_work_keeps_more_tasks_waiting_for_an_autoscaler_to_see():
    from sweep.engine.on_ray.executor import RayExecutor

    cluster, laptop = RayExecutor(WorkerSetup(), elastic=True), RayExecutor(WorkerSetup(), elastic=False)
    assert [cluster.slots(seconds) for seconds in (10, 3600, 1e9)] == [4, 60, 128]
    assert laptop.slots(1e9) == 4
    assert RayExecutor(WorkerSetup(), elastic=True, most_tasks=3).slots(1e9) == 3


KERNELS = """
import numba
import numpy as np

from controllers import Controller, Decision

@numba.njit(cache=True)
def width(values):
    return values.itemsize + values.sum()

class Compiled(Controller):
    uses_forecast = False
    kind_of_number: str = "int8"

    def decide(self, seen):
        return Decision(battery_kw=width(np.zeros(3, self.kind_of_number)) / 100)
"""
READ_CACHE = """
import sys, numpy as np
from pathlib import Path
from sweep.study.components.plugins import load_class
from controllers import Controller
width = sys.modules[load_class("kernels.py:Compiled", Path(), Controller).__module__].width
print([int(width(np.zeros(3, kind))) for kind in sys.argv[1:]], sum(width.stats.cache_misses.values()))
"""


def test_a_cold_cache_that_workers_fill_together_stays_sound(tmp_path):
    """Both workers add signatures of one kernel to one index. A later process must find each, with its own code."""
    kinds = ["int8", "int16", "int32", "int64", "uint8", "uint16", "float32", "float64"]
    project = Project(
        tmp_path,
        f"""
        site = {{ step = "1h", days = 1, history_days = 0 }}
        controller.kind = "kernels.py:Compiled"
        sweep."controller.kind_of_number" = {kinds}
        """,
    )
    (tmp_path / "kernels.py").write_text(KERNELS)
    runs = project.run(workers=None).set_index("controller_kind_of_number")
    widths = [1, 2, 4, 8, 1, 2, 4, 8]
    assert list(runs.discharged_kwh[kinds]) == pytest.approx([0.24 * width for width in widths])
    later = subprocess.run(
        [sys.executable, "-c", READ_CACHE, *kinds],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert later.stdout.strip() == f"{widths} 0", later.stderr


@pytest.mark.parametrize("output", [{}, {"time_limit_seconds": 60}], ids=["plain", "supervised"])
def test_a_class_that_is_defined_again_reaches_workers_that_ran_the_old_one(tmp_path, output):
    for step_kw in (0.01, 0.02):
        names = defined(CLASSES.replace("0.01", str(step_kw)))
        study = own_study(names["Steady"]) | {"forecast": {"source": names["Repeat"]}, "output": output}
        runs = sweep.run(study | {"sweep": {"controller.steps": [1, 2, 3]}}, tmp_path).runs
        expected = [5 - 24 * steps * step_kw for steps in (1, 2, 3)]
        assert list(runs.sort_values("controller_steps").final_stored_kwh) == pytest.approx(expected)
