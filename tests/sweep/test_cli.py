"""The command line as a new user meets it: `init`, `list`, `plan`, `run`, and the exit statuses."""

import re
from pathlib import Path

import pandas as pd
import pytest

from sweep.cli import main
from sweep.commands import run
from sweep.study.components.families import components, owners_by_key
from sweep.study.read.files import bundled_studies

STUDY = """
site = { step = "1h", days = 1 }
[sweep]
"controller.kind" = ["idle", "greedy"]
"plant.battery.soc_min" = [0, 0.2, 0.8]
"""
RUN = "run", "small.toml", "--workers", "0", "--no-report"


@pytest.fixture
def gridsweep(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(STUDY)

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(arguments))
        return ending.value.code, *capsys.readouterr()

    return call


def test_init_copies_a_bundled_study_and_overwrites_nothing(gridsweep):
    assert gridsweep("init", "villa")[:2] == (0, "")
    assert Path("villa.toml").read_bytes() == bundled_studies()["villa"].read_bytes()
    Path("villa.toml").write_text("mine")
    status, _, err = gridsweep("init", "villa")
    assert (status, Path("villa.toml").read_text()) == (2, "mine")
    assert "exists already" in err


def test_a_bundled_name_beside_ones_own_copy_says_which_is_taken(gridsweep):
    small = "--set", "seed=0", "--set", "site.days=1"
    assert "bundled" not in gridsweep("plan", "villa", *small)[2]
    gridsweep("init", "villa")
    assert "for your own file, write villa.toml" in gridsweep("plan", "villa", *small)[2]
    assert "bundled" not in gridsweep("plan", "villa.toml", *small)[2]


def test_list_shows_every_study_component_and_key(gridsweep):
    status, out, err = gridsweep("list")
    assert (status, err) == (0, "")
    keys = {
        re.sub(r"^site\.(load|pv|temperature|\w+_price)\.", "site.SERIES.", key) for key in owners_by_key()
    }
    keys = {
        re.sub(r"(?<=^forecast\.load_file)\..*", "", key) for key in keys
    }  # they are those of forecast.file
    names = {*bundled_studies(), *(name for _, name, _ in components()), *keys}
    assert names - set(re.findall(r"[\w.-]+", out)) == set()


def test_list_shows_one_component_with_its_own_defaults(gridsweep):
    _, out, _ = gridsweep("list", "villa")
    assert "plant.battery.capacity_kwh = 7.2" in out and "plant.chp" not in out


def test_plan_shows_what_is_left_out_and_done_and_writes_nothing(gridsweep):
    status, out, _ = gridsweep("plan", "small.toml")
    assert status == 0 and not Path("out").exists()
    assert "2 left out: plant.battery: soc_initial" in out
    assert out.endswith("4 runs: 0 already done in out/small, 4 to do\n")
    gridsweep(*RUN, "--set", "controller.kind=idle")
    assert gridsweep("plan", "small.toml")[1].endswith("4 runs: 2 already done in out/small, 2 to do\n")


def test_run_prints_findings_to_stdout_and_the_tally_to_stderr(gridsweep):
    status, out, err = gridsweep(*RUN)
    assert status == 0 and "greedy" in out and "computed" not in out
    assert "4 computed, 0 already done, 0 failed" in err
    assert "0 computed, 4 already done, 0 failed" in gridsweep(*RUN)[2]


def test_set_fixes_an_axis_or_adds_one(gridsweep):
    gridsweep(*RUN, "--out", "there", "--set", "plant.battery.soc_min=0.1", "--set", "seed=[4,5]")
    runs = pd.read_parquet("there/runs")
    assert (sorted(runs.seed), set(runs.plant_battery_soc_min)) == ([4, 4, 5, 5], {0.1})


def test_a_failed_run_gives_status_1(gridsweep):
    Path("broken.py").write_text(
        "from controllers import Controller\n"
        "class Broken(Controller):\n"
        "    uses_forecast = False\n"
        "    def decide(self, seen): raise RuntimeError('no idea')\n"
    )
    status, _, err = gridsweep(*RUN, "--set", "controller.kind=[idle,broken.py:Broken]")
    assert status == 1 and "2 failed with RuntimeError: no idea" in err
    assert sorted(pd.read_parquet("out/small/runs").status) == ["failed", "failed", "ok", "ok"]


def test_an_interrupt_gives_status_130(gridsweep, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(run, "carry_out", interrupted)
    status, _, err = gridsweep(*RUN)
    assert status == 130 and "the same command resumes" in err


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["plan", "smal.toml"], "did you mean small.toml?"),
        (["plan", "quikstart"], "did you mean quickstart?"),
        (["plan", "."], "is a folder"),
        (["plan", "small.toml", "--set", "site.days"], "write KEY=VALUE"),
        ([*RUN, "--set", "site.dys=2"], "small.toml: site.dys is not a key; did you mean site.days?"),
        ([*RUN, "--set", "site.days=many"], "small.toml: site.days: 'many' is not allowed"),
        (["init", "mine"], "choose from campus"),
        (["list", "mcp"], "did you mean mpc?"),
    ],
)
def test_bad_input_gives_status_2_and_one_line(gridsweep, arguments, cure):
    status, out, err = gridsweep(*arguments)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert err.startswith("error: ") and cure in err
    assert not Path("out").exists()
