import ast
import subprocess
import sys

import pandas as pd
import pytest

import sweep
from sweep.study.check import cases

SITE = {"step": "1h", "start": "2025-04-01", "days": 1, "history_days": 3}
LAGGING = """
from controllers import Controller, Decision

class Lagging(Controller):
    share: float = 1.0

    def decide(self, seen):
        return Decision(battery_kw=1 / self.share * seen.forecast.mean[0])
"""
STUDY = {
    "site": SITE,
    "controller": {"kind": "lagging.py:Lagging"},
    "sweep": {"controller.share": [1, 2], "seed": [4, 5]},
    "output": {"steps": True},
}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lagging.py").write_text(LAGGING)
    return tmp_path


def test_a_simulation_is_the_run_of_a_sweep_and_writes_nothing(folder):
    one = sweep.simulate(STUDY, overrides={"controller.share": 2, "seed": 5})
    assert [path.name for path in folder.iterdir()] == ["lagging.py"]
    swept = sweep.run(STUDY, "out", workers=0)
    row = swept.runs.query("controller_share == 2 and seed == 5").iloc[0]
    assert one.run_id == row.run_id
    assert {name: row[name] for name in one.totals if "seconds" not in name}.items() <= one.totals.items()
    steps = pd.read_parquet("out/steps").query("run_id == @one.run_id").drop(columns="run_id")
    pd.testing.assert_frame_equal(one.steps[steps.columns], steps.reset_index(drop=True), check_exact=True)


def test_a_run_that_fails_raises_its_own_error():
    with pytest.raises(ZeroDivisionError):
        sweep.simulate(STUDY, overrides={"controller.share": 0, "seed": 0})


@pytest.mark.parametrize(
    ("axes", "named"),
    [
        ({"seed": {"count": 2}, "plant.battery.capacity_kwh": [3]}, "seed"),
        ({"window": {"count": 2}}, "window"),
        ({"window": ["2025-04-01", "2025-05-01"]}, "window"),
        ({"plant.battery": [{"soc_min": 0.1}, {"soc_min": 0.2}]}, "plant.battery"),
        ({"size": {"sample": "sobol", "count": 2, "plant.battery.soc_min": {"from": 0, "to": 0.4}}}, "size"),
        ({"rival": [{"controller.kind": "lagging.py:Lagging"}, {"controller.kind": "mpc"}]}, "rival"),
        (
            {"controller.kind": ["lagging.py:Lagging", "mpc"], "controller.horizon": ["2h", "3h"]},
            "controller.kind, controller.horizon",
        ),
    ],
)
def test_several_runs_are_refused_with_overrides_that_leave_one(axes, named):
    study = STUDY | {"sweep": axes}
    with pytest.raises(sweep.StudyError, match=f"takes one run, .*; it sweeps {named}, so add") as refusal:
        sweep.simulate(study)
    overrides = ast.literal_eval(str(refusal.value).partition("such as ")[2])
    assert len(sweep.simulate(study, overrides=overrides).steps) == 24


def test_a_replay_takes_the_study_where_the_folder_cannot_give_it(folder):
    overrides = {"plant.battery.capacity_kwh": 3}
    row = sweep.run(STUDY, "out", workers=0, overrides=overrides).runs.iloc[3]
    (folder / "out").rename(moved := folder.with_name(f"{folder.name}-moved"))
    with pytest.raises(sweep.StudyError, match=r"lagging\.py does not exist"):
        sweep.replay(moved, row.run_id)
    assert sweep.replay(moved, row.run_id, study=STUDY, overrides=overrides).totals["cost"] == row.cost
    with pytest.raises(sweep.StudyError, match="no longer has a run like"):
        sweep.replay(moved, row.run_id, study=STUDY)
    with pytest.raises(sweep.StudyError, match="give study="):
        sweep.replay(moved, row.run_id, overrides=overrides)
    with pytest.raises(sweep.StudyError, match="leave out study_folder"):
        sweep.replay(moved, row.run_id, study=STUDY, study_folder=folder)


@pytest.mark.parametrize("axes", [{}, {"site.name": ["a", "b", "c"]}])
def test_one_site_of_a_fleet_is_simulated_and_replayed_without_reading_the_others(axes, monkeypatch):
    times = pd.date_range("2025-03-29", periods=96, freq="h", tz="UTC")
    for size, name in enumerate("abc", 1):
        pd.DataFrame({"time": times, "load": size, "pv": 0.5}).to_csv(f"home-{name}.csv", index=False)
    series = {name: {"file": "home-{site}.csv", "column": name, "unit": "kW"} for name in ("load", "pv")}
    study = STUDY | {"site": SITE | series, "forecast": {"source": "persistence"}, "sweep": axes}
    row = sweep.run(study, "out", workers=0).runs.query("site_name == 'b'").iloc[0]
    with pytest.raises(sweep.StudyError, match=r"such as \{'site\.name': 'a'\}"):
        sweep.simulate(study)
    read, read_site = [], cases.read_site
    monkeypatch.setattr(
        cases, "read_site", lambda spec, *rest: read.append(spec.name) or read_site(spec, *rest)
    )
    for one in (
        sweep.simulate(study, overrides={"site.name": "b"}),
        sweep.replay("out", row.run_id),
        sweep.replay("out", row.run_id, study=study),
    ):
        assert (one.run_id, one.totals["cost"]) == (row.run_id, row.cost)
    assert read == ["b"] * 3


def test_an_agent_is_simulated_without_ray_and_gymnasium(folder):
    (folder / "full.py").write_text(
        "from controllers import Agent\nclass Full(Agent):\n    def act(self, observation): return -1"
    )
    program = f"""
import sys
sys.modules["ray"] = sys.modules["gymnasium"] = None  # importing either now fails
import sweep
study = {{"site": {SITE}, "controller": {{"kind": "full.py:Full"}}}}
print(sweep.simulate(study).totals["final_stored_kwh"])
sweep.environment(study)
"""
    root = str(sweep.__path__[0]).removesuffix("sweep")
    program = f"import sys; sys.path.insert(0, {root!r})\n{program}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "10.0\n" and 'install it with: pip install "gymnasium' in done.stderr
