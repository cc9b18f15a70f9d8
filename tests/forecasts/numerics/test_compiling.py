"""The cache of compiled kernels, in an installation of a few files that each test changes as an upgrade would."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from forecasts.numerics.code_hash import ROOT, with_imports

FILES = {
    "forecasts/__init__.py": "",
    "forecasts/numerics/__init__.py": "",
    "plants/rates.py": "RATE = 2.0\n",
    "plants/tariff.py": "from plants.rates import RATE\n",
    "controllers/model.py": """
from typing import NamedTuple
Model = NamedTuple("Model", [("bought", float), ("sold", float)])
""",
    "controllers/kernels.py": """
from forecasts.numerics.compiling import compiled
from plants import tariff

@compiled(fastmath=True)
def bill(model):
    return tariff.RATE * model.bought - model.sold
""",
    "use.py": """
from controllers.kernels import bill
from controllers.model import Model
print(bill(Model(bought=5.0, sold=1.0)), "loaded" if bill.stats.cache_hits else "compiled")
""",
}


class Installation:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "controllers" / "__pycache__"
        for name, text in FILES.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
            (folder / name).with_name("__init__.py").touch()
        for name in ("compiling.py", "code_hash.py", "linking.py"):
            shutil.copy(ROOT / "forecasts/numerics" / name, folder / "forecasts/numerics")

    def change(self, name, old, new):
        (self.folder / name).write_text((self.folder / name).read_text().replace(old, new))

    def bill(self, **environment):
        usual = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        done = subprocess.run(
            [sys.executable, "-B", "use.py"],
            cwd=self.folder,
            env=usual | environment,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path / "one")


def test_a_kernel_is_compiled_again_after_a_change_that_can_reach_it_and_no_other(installed):
    assert installed.bill() == "9.0 compiled"
    (installed.folder / "controllers" / "other.py").write_text("RATE = 7\n")
    assert installed.bill() == "9.0 loaded"
    installed.change("plants/rates.py", "2.0", "3.0")
    assert installed.bill() == "14.0 compiled"
    installed.change("controllers/model.py", '"bought", float), ("sold"', '"sold", float), ("bought"')
    assert installed.bill() == "14.0 compiled"


RECORD = """
from typing import NamedTuple
from forecasts.numerics.records import record

@record
class Model(NamedTuple):
    bought: float
    sold: float

    def earned(self):
        return 1 * self.sold
"""
CALLER = """
from controllers.kernels import bill
from forecasts.numerics.compiling import compiled

@compiled
def twice(model):
    return 2 * bill(model)
"""


def test_a_caller_finds_its_callee_whether_that_is_loaded_or_compiled_anew(installed):
    (installed.folder / "controllers" / "caller.py").write_text(CALLER)
    installed.change("use.py", "kernels import bill", "caller import twice as bill")
    assert installed.bill() == "18.0 compiled"
    assert installed.bill() == "18.0 loaded"
    for file in installed.cache.glob("kernels.*"):
        file.unlink()
    assert installed.bill() == "18.0 loaded"
    installed.change("plants/rates.py", "2.0", "3.0")
    assert installed.bill() == "28.0 compiled"


def test_of_processes_that_start_together_one_compiles(installed):
    with ThreadPoolExecutor() as pool:
        assert sorted(pool.map(lambda _: installed.bill(), range(2))) == ["9.0 compiled", "9.0 loaded"]


def test_what_other_code_left_is_deleted_and_what_another_processor_needs_is_kept(installed):
    installed.bill()
    outdated = {*installed.cache.iterdir(), installed.cache / "kernels.bill-5.py311.nbi"}
    outdated.add(installed.cache / "removed.step-9.py311.1.nbc")
    for path in [*outdated, neighbour := installed.cache / "model.step-9.py311.nbi"]:
        path.touch()
    installed.change("plants/rates.py", "2.0", "3.0")
    assert installed.bill() == installed.bill(NUMBA_CPU_NAME="generic") == "14.0 compiled"
    assert installed.bill() == "14.0 loaded"
    assert neighbour.exists() and not outdated & {*installed.cache.iterdir()}
    assert len(list(installed.cache.glob("kernels.*.nbi"))) == 2


def test_two_versions_that_share_a_cache_folder_each_keep_their_own(installed, tmp_path):
    other, shared = Installation(tmp_path / "other"), {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    other.change("plants/rates.py", "2.0", "3.0")
    bills = [each.bill(**shared) for each in (installed, other) * 2]
    assert bills == ["9.0 compiled", "14.0 compiled", "9.0 loaded", "14.0 loaded"]


@pytest.mark.skipif(os.name == "nt", reason="Windows finds the user's cache folder without the environment")
def test_with_nowhere_to_write_it_works_without_a_cache(installed):
    installed.cache.write_text("A file in a folder's place stops even root.")
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(installed.cache))
    assert installed.bill(**nowhere) == "9.0 compiled"
    assert not list(installed.folder.rglob("*.nbi"))


def test_a_cache_that_is_cut_short_is_replaced_and_one_that_cannot_be_is_done_without(installed):
    installed.bill()
    [index] = installed.cache.glob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert [installed.bill(), installed.bill()] == ["9.0 compiled", "9.0 loaded"]
    index.unlink()
    index.mkdir()
    assert installed.bill() == "9.0 compiled"


def test_the_key_of_a_planner_s_kernels_covers_its_model_and_no_other_controller():
    files = with_imports(ROOT / "controllers/solvers/convex/kernels.py")
    assert {ROOT / "controllers/solvers/storage_model.py", ROOT / "plants/components/battery.py"} <= {*files}
    assert not [file for file in files if {"sdp", "results", "sweep"} & {*file.relative_to(ROOT).parts}]


def test_the_key_of_the_compiled_loop_covers_neither_planning_nor_results():
    files = with_imports(ROOT / "sweep/closed_loop/compiled.py")
    assert {ROOT / "plants/storage.py", ROOT / "sweep/closed_loop/stand_ins.py"} <= {*files}
    assert not [file for file in files if {"study", "engine", "results"} & {*file.relative_to(ROOT).parts}]


def test_a_kernel_follows_the_methods_of_a_record_that_it_does_not_import(installed):
    shutil.copy(ROOT / "forecasts/numerics/records.py", installed.folder / "forecasts/numerics")
    (installed.folder / "controllers" / "model.py").write_text(RECORD)
    installed.change("controllers/kernels.py", "model.sold", "model.earned()")
    assert installed.bill() == "9.0 compiled"
    installed.change("controllers/model.py", "1 * self", "4 * self")
    assert [installed.bill(), installed.bill()] == ["6.0 compiled", "6.0 loaded"]
