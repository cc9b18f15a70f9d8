"""Components in a user's own file."""

import json
import shutil
import sys

import cloudpickle
import pytest
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from sweep.engine.worker import setup
from sweep.engine.worker.supervisor import Limits, dismiss, run_supervised
from sweep.study.planning import load_study, plan_study

MINE = '''
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from controllers import Controller, Decision
from forecasts import Source
from plants import Storage
from sizes import STEP_KW


class Steady(Controller):
    uses_forecast = False
    steps: int = Field(default=1, ge=0)
    """How many times STEP_KW."""
    way: Literal["in", "out"] = "out"

    def decide(self, seen):
        return Decision(battery_kw=self.steps * STEP_KW * (1 if self.way == "out" else -1))


class Leaky(Storage):
    leak: float = 0.0

    def step(self, state, decision, now):
        return super().step(replace(state, stored_kwh=state.stored_kwh * (1 - self.leak)), decision, now)


class Repeat(Source):
    def predict(self, past_kw, steps, steps_per_day):
        return np.resize(past_kw[-steps_per_day:], steps)
'''


@pytest.fixture
def study(tmp_path):
    """Writes a study beside the plug-in, in a folder that is not the current one."""
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "sizes.py").write_text("STEP_KW = 0.01\n")

    def write(keys):
        lines = [f"{json.dumps(key)} = {json.dumps(values)}" for key, values in keys.items()]
        head = 'site = { step = "1h", days = 1, history_days = 2 }\n[sweep]\n'
        (tmp_path / "study.toml").write_text(head + "\n".join(lines))
        return tmp_path / "study.toml"

    return write


def run(path):
    return sweep.run(path, path.parent / "out", workers=0).runs


def steady(line):
    return f"import numpy\nfrom controllers import Controller\nclass Steady(Controller):\n    {line}\n"


def ids(path):
    return {run.run_id for run in plan_study(load_study(path)).runs}


def test_a_controllers_parameters_are_swept_typed_and_null_for_others(study):
    kinds = ["mine.py:Steady", "idle"]
    runs = run(study({"controller.kind": kinds, "controller.steps": [1, 3], "controller.way": ["in", "out"]}))
    own = runs[runs.controller_kind == "mine.py:Steady"].set_index(["controller_steps", "controller_way"])
    expected = {(1, "in"): 5.24, (1, "out"): 4.76, (3, "in"): 5.72, (3, "out"): 4.28}
    assert own.final_stored_kwh.to_dict() == pytest.approx(expected)
    assert len(runs) == 5 and runs[runs.controller_kind == "idle"].controller_steps.isna().all()


def test_a_plant_has_its_own_keys_and_ours(study):
    keys = {"plant.kind": ["mine.py:Leaky"], "plant.leak": [0, 0.1], "plant.battery.capacity_kwh": [8]}
    runs = run(study(keys | {"controller.kind": ["idle"]})).sort_values("plant_leak")
    assert list(runs.final_stored_kwh) == pytest.approx([4, 4 * 0.9**24])


def test_a_forecaster_goes_through_the_pipeline(study):
    runs = run(study({"forecast.source": ["mine.py:Repeat"], "forecast.error_scale": [0, 0.5, 1]}))
    none, half, whole = runs.sort_values("forecast_error_scale").mae_kw
    assert none == pytest.approx(0, abs=1e-12) and whole > 0 and half == pytest.approx(whole / 2)


def test_a_runs_id_follows_the_code_and_what_it_imports_but_not_its_place_or_line_ends(study, tmp_path):
    path = study({"controller.kind": ["mine.py:Steady"]})
    first = ids(path)
    moved = shutil.copytree(tmp_path, tmp_path.with_name(tmp_path.name + "-moved"))
    (moved / "mine.py").write_bytes(MINE.replace("\n", "\r\n").encode())
    (moved / "unrelated.py").write_text("1 / 0")
    assert ids(moved / "study.toml") == first
    (tmp_path / "sizes.py").write_text("STEP_KW = 0.02\n")
    assert ids(path) != first and run(path).final_stored_kwh[0] == pytest.approx(4.52)
    assert "sizes" not in sys.modules


def test_a_file_may_have_the_name_of_one_of_our_packages(study, tmp_path):
    (tmp_path / "mine.py").rename(tmp_path / "controllers.py")
    assert list(run(study({"controller.kind": ["controllers.py:Steady"]})).status) == ["ok"]


def test_it_reaches_a_process_that_cannot_see_its_files(study, tmp_path, monkeypatch):
    [case] = plan_study(
        load_study(study({"controller.kind": ["mine.py:Steady"], "controller.steps": [3]}))
    ).cases
    shutil.rmtree(tmp_path)
    monkeypatch.setattr(setup, "current", setup.WorkerSetup(plugins=(case.controller.plugin,)))
    assert b"STEP_KW" not in cloudpickle.dumps(case.controller.parameters)
    try:
        [kw] = run_supervised(
            lambda each: each.decide(None).battery_kw, [case.controller.parameters], (), Limits()
        )
    finally:
        dismiss()
    assert kw == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("keys", "code", "message"),
    [
        ({"controller.kind": ["gone.py:Steady"]}, MINE, r"gone\.py does not exist"),
        ({"controller.kind": ["mine.py:Stedy"]}, MINE, 'did you mean "mine.py:Steady"'),
        ({"controller.kind": ["mine.py"]}, MINE, 'did you mean "mine.py:Steady"'),
        ({"controller.kind": ["mine.py:Leaky"]}, MINE, "as a subclass of controllers.Controller"),
        ({"controller.step": [1]}, MINE, "did you mean controller.steps"),
        ({"controller.steps": [-1]}, MINE, "controller.steps: -1 is not allowed"),
        ({}, "x = 1\ndef (", r"mine\.py, line 2: invalid syntax"),
        ({}, "\n\nimport absent_library", r"mine\.py, line 3: ModuleNotFoundError.*install it"),
        ({}, "import sys; sys.exit(4)", r"mine\.py, line 1: SystemExit"),
        (
            {"plant.kind": ["mine.py:P"]},
            "from plants import Plant\nclass P(Plant): pass",
            "lacks accounts and step",
        ),
        ({}, steady("level = 1"), r"mine\.py, line 3: a class attribute has no type"),
        ({}, steady("weights: numpy.ndarray"), "a type that a study cannot hold"),
        ({}, steady("def __init__(self, level=1): self.level = level"), "has an __init__"),
        ({}, steady("names: set[str] = {'a', 'b'}"), "a set or a function in its field names"),
        ({}, steady("measures = ['peak_kw']"), "needs measures as columns with their units"),
        ({}, steady("def check(self, setting): 1 / 0"), r"mine\.py, line 4: ZeroDivisionError"),
        ({}, steady("def check(self): pass"), r"Steady in .*mine\.py: TypeError: .*check\(\) takes 1"),
        ({}, steady("horizon: int = 6"), r"Steady in .*mine\.py: .*6 is not a duration"),
    ],
)
def test_mistakes_are_refused_at_planning(study, tmp_path, keys, code, message):
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(sweep.StudyError, match=rf"study\.toml: .*{message}"):
        run(study({"controller.kind": ["mine.py:Steady"]} | keys))


def test_a_controller_that_keeps_state_in_itself_is_told_where_to_keep_it(study, tmp_path):
    (tmp_path / "mine.py").write_text(steady("def decide(self, seen): self.last_kw = 1"))
    [error] = run(study({"controller.kind": ["mine.py:Steady"], "forecast.source": ["perfect"]})).error
    assert "Steady.last_kw cannot be set" in error and error.endswith("returns (mine.py, line 4)")


def test_what_a_plug_in_prints_stays_out_of_the_data(study, tmp_path):
    path, out = study({"controller.kind": ["mine.py:Steady"]}), str(tmp_path / "out")

    def printed(*arguments):
        chatty = MINE.replace("seen):\n", "seen):\n        print('chatter')\n") + "print('chatter at first')"
        (tmp_path / "mine.py").write_text(f"{chatty}  # {arguments[0]}")  # an edited file is loaded afresh
        answer = CliRunner().invoke(app, arguments)
        assert (
            answer.exit_code == 0 and "chatter at first\n" in answer.stderr and "chatter\n" in answer.stderr
        )
        return answer.stdout

    assert "chatter" not in printed("run", str(path), "--out", out, "--workers", "0", "--no-report")
    assert printed("replay", out, "", "--format", "csv").startswith("time,")
