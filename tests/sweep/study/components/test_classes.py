"""Components given as classes, through `sweep.run`."""

import enum
import importlib
import json
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any, ClassVar

import cloudpickle
import pytest
from typer.testing import CliRunner

import controllers
import forecasts
import plants
import sweep
from controllers import Controller, Decision, Greedy, Hindsight, Mpc, Policy
from forecasts.numerics.code_hash import ROOT, with_imports
from sweep.api import plan_of
from sweep.cli import app
from sweep.study.components.families import components
from tests.sweep.study.form_files import write_files
from tests.sweep.study.test_every_form import MEASURED, ONE_STEP, SINGLE, TRAINED, TREES

CLASSES = """
import numpy as np
from controllers import Controller, Decision
from forecasts import Source

STEP_KW = np.full(100_000, 0.01)


class Steady(Controller):
    steps: int = 1

    def decide(self, seen):
        return Decision(battery_kw=self.steps * STEP_KW[seen.step])


class Repeat(Source):
    def predict(self, past_kw, steps, steps_per_day):
        return np.resize(past_kw[-steps_per_day:], steps)
"""
SITE = {"step": "1h", "days": 1, "history_days": 3}
BUILT_IN = [(family.selector, name, model) for family, name, model in components() if family.selector]
NEEDS = {
    "plant.kind": {},
    "controller.kind": {name: {"controller.scenarios": 20} for name in ("scenario_mpc", "scenario_approach")},
    "forecast.source": {
        "file": MEASURED | {"forecast.file": SINGLE},
        "clear_sky_climatology": TRAINED,
        "gbrt": TREES,
        **dict.fromkeys(["box_jenkins", "narx_mlp", "narx_svr"], ONE_STEP),
    },
    "forecast.calibration": {},
}
"""What keeps each built-in class cheap, or lets it run."""


def defined(code):
    """As in a notebook: in `__main__`, and with no source text."""
    names = {"__name__": "__main__"}
    exec(code, names)
    return names


def own_study(kind):
    return {"site": SITE, "controller": {"kind": kind}}


def ids(study, overrides=None):
    return [run.run_id for run in plan_of(study, overrides).runs]


def test_a_class_is_swept_reported_and_redone_only_when_it_is_edited(tmp_path):
    def run(code, **keywords):
        kinds = ["idle", Greedy, defined(code)["Steady"]]
        study = {"site": SITE, "sweep": {"controller.kind": kinds, "controller.steps": [1, 3]}}
        runs = sweep.run(study, tmp_path, workers=0, **keywords).runs
        return runs.sort_values(["controller_kind", "controller_steps"], ignore_index=True)

    first = run(CLASSES, report=True)
    assert list(first.controller_kind) == ["Steady", "Steady", "greedy", "idle"]
    assert list(first.final_stored_kwh[:2]) == pytest.approx([4.76, 4.28])
    assert "&lt;class Steady&gt;" in (tmp_path / "report.html").read_text()
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["study"]["sweep"]["controller.kind"] == ["idle", "greedy", "<class Steady>"]
    assert list(manifest["plugins"]) == ["Steady"]

    assert list(run(CLASSES).run_seconds) == list(first.run_seconds)
    edited = run(CLASSES.replace("0.01", "0.02"))
    assert list(edited.final_stored_kwh[:2]) == pytest.approx([4.52, 3.56])
    assert list(edited.run_seconds[2:]) == list(first.run_seconds[2:])

    replayed = CliRunner().invoke(app, ["replay", str(tmp_path), edited.run_id[0]])
    assert (str(replayed.exception) + replayed.output).strip().endswith("run_id, study=study)")
    study = {"site": SITE, "controller": {"kind": defined(CLASSES.replace("0.01", "0.02"))["Steady"]}}
    assert sweep.replay(tmp_path, edited.run_id[0], study=study).totals["cost"] == edited.cost[0]


def test_editing_one_class_leaves_the_runs_of_another():
    def of(code):
        names = defined(code + "class Other(Controller): pass")
        return ids({"site": SITE, "sweep": {"controller.kind": [names["Steady"], names["Other"]]}})

    before, after = of(CLASSES), of(CLASSES.replace("0.01", "0.02"))
    assert before[0] != after[0] and before[1] == after[1]


def test_a_run_travels_without_the_weights_of_its_class():
    [case] = plan_of(own_study(defined(CLASSES)["Steady"]), None).cases
    assert len(cloudpickle.dumps(case.controller.parameters)) < 1000 < len(case.controller.plugin.pickled)


def test_the_classes_of_a_study_know_each_other(tmp_path):
    class Marked(plants.Storage):
        pass

    class Choosy(Greedy):
        def decide(self, seen):
            return Decision(battery_kw=0.01 * isinstance(seen.setting.plant, Marked))

    runs = sweep.run(own_study(Choosy), tmp_path, workers=0, overrides={"plant.kind": Marked}).runs
    assert list(runs.final_stored_kwh) == pytest.approx([4.76])


@pytest.mark.parametrize("folder", ["beside", "site-packages"])
def test_a_class_from_a_module_follows_what_that_imports(tmp_path, monkeypatch, folder):
    (package := tmp_path / folder / "controllers_mine").mkdir(parents=True)
    (package / "__init__.py").write_text(
        "from controllers import Decision, Greedy\nfrom . import sizes\n"
        "class Mine(Greedy):\n"  # the compiled loop would repeat the first step's decision
        "    def decide(self, seen): return Decision(battery_kw=sizes.step_kw() * (seen.step > 0))\n"
    )
    monkeypatch.syspath_prepend(package.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for step_kw in (0.01, 0.02):
        (package / "sizes.py").write_text(f"def step_kw(): return {step_kw}")
        try:
            study = own_study(importlib.import_module("controllers_mine").Mine)
            runs = sweep.run(study, tmp_path / "out", workers=0).runs
        finally:
            del sys.modules["controllers_mine"], sys.modules["controllers_mine.sizes"]
        assert list(runs.final_stored_kwh) == pytest.approx([5 - 23 * step_kw])


def test_every_built_in_class_imports_from_its_package_and_stands_for_its_name():
    packages = {"plant": plants, "controller": controllers, "forecast": forecasts}
    families = {family.selector: family for family, _, _ in components()}
    for selector, name, model in BUILT_IN:
        package = packages[selector.partition(".")[0]]
        assert getattr(package, model.__name__) is model and model.__name__ in package.__all__
        assert f"import {model.__name__}" in Path(package.__file__).read_text().replace(", ", " import ")
        assert families[selector].name_of(model) == name
    chosen = {"plant.kind": plants.Villa, "controller.kind": Mpc, "forecast.source": forecasts.Climatology}
    named = {"plant.kind": "villa", "controller.kind": "mpc", "forecast.source": "climatology"}
    assert ids({"site": SITE}, chosen) == ids({"site": SITE}, named)


def test_the_packages_load_a_built_in_class_only_when_it_is_asked_for():
    code = "import sys, controllers; print({'controllers.mpc', 'plants.office'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "set()"
    behind_kernels = {file.stem for file in with_imports(ROOT / "controllers/__init__.py")}
    assert not behind_kernels & {"mpc", "office", "gbrt"}


@pytest.mark.parametrize("selector", NEEDS)
def test_a_trivial_subclass_gives_its_parents_cost(tmp_path, monkeypatch, selector):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path)
    parents = {name: model for own, name, model in BUILT_IN if own == selector}
    cases = [
        NEEDS[selector].get(name, {}) | {selector: kind}
        for name, parent in parents.items()
        for kind in (name, type(f"My_{name}", (parent,), {}))
    ]
    study = {"site": SITE | {"step": "3h", "history_days": 22}, "sweep": {"case": cases}}
    study |= {"controller": {"kind": "greedy"}} if selector == "plant.kind" else {}
    with warnings.catch_warnings(action="ignore"):  # of unequal terms
        runs = sweep.run(study, workers=0).runs
    cost = runs.set_index(selector.replace(".", "_")).cost
    assert list(runs.status) == ["ok"] * len(cases)
    assert [cost[f"My_{name}"] for name in parents] == pytest.approx([cost[name] for name in parents])


@pytest.mark.filterwarnings("ignore:only Late follows the meter")
def test_what_a_subclass_overrides_takes_effect(tmp_path):
    class Resting(Policy):
        def decide(self, seen):
            return Decision(battery_kw=0.0)

    class Lazy(Mpc):
        def start(self, setting):
            return Resting()

    class Late(Greedy):
        def decide(self, seen):
            return Decision(battery_kw=0.5 * (seen.step == 23))

    study = {"site": SITE, "sweep": {"controller.kind": [Lazy, Late]}}
    runs = sweep.run(study, tmp_path, workers=0).runs.set_index("controller_kind")
    assert runs.final_stored_kwh.to_dict() == pytest.approx({"Lazy": 5, "Late": 4.5})


@pytest.mark.parametrize("own", [{}, {"version": 7}])
def test_a_subclass_is_redone_when_its_parents_version_rises(monkeypatch, own):
    study = own_study(type("Mine", (Hindsight,), own))
    before = ids(study)
    monkeypatch.setattr(Hindsight, "version", Hindsight.version + 1)
    assert ids(study) != before


class Deciding(Mpc):
    def decide(self, seen): ...


class Predicting(forecasts.Perfect):
    def predict(self, past_kw, steps, steps_per_day): ...


class Initialised(Controller):
    def __init__(self): ...


class Failing(Controller):
    def check(self, setting):
        raise KeyError("tariff")


class Choosing(plants.Storage):
    defaults: ClassVar = {"controller.kind": Failing}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"controller.kind": Mpc(horizon="6h")},
            "give the class Mpc itself, and set or sweep controller.horizon",
        ),
        ({"controller.kind": [Mpc(), Greedy]}, "is an instance; give the class Mpc itself$"),
        ({"controller.kind": plants.Villa}, "no subclass of controllers.Controller; give it as plant.kind"),
        ({"controller.kind": Policy}, "give a Controller whose start"),
        ({"forecast.source": dict}, r"write `class dict\(Source\):`"),
        ({"controller.kind": Controller}, "only a base class"),
        ({"controller.kind": lambda seen: None}, "<lambda> is no class; call it from a subclass"),
        ({"controller.kind": type("idle", (Greedy,), {})}, "has the name of a built-in one"),
        ({"controller.kind": [type("A", (Greedy,), {}), type("A", (Mpc,), {})]}, "two different classes"),
        ({"controller.kind": Initialised}, "Initialised has an __init__"),
        ({"controller.kind": Deciding}, "defines decide, which Mpc never calls"),
        ({"forecast.source": Predicting}, "defines predict, which Perfect never calls"),
        ({"controller.kind": Failing}, r"test_classes\.py, line \d+: KeyError"),
        ({"plant.kind": Choosing}, r"test_classes\.py, line \d+: KeyError"),
    ],
)
def test_mistakes_are_refused_at_planning(keys, message):
    with pytest.raises(sweep.StudyError, match=message):
        plan_of({"site": SITE}, keys)


class Mode(enum.Enum):
    REST, CHARGE = 0, 1


class Weights:
    def __init__(self, kw):
        self.kw = kw


class Typed(Controller, arbitrary_types_allowed=True):
    uses_forecast = False
    mode: Mode = Mode.REST
    untyped: Any = Mode.REST
    weights: Weights | None = None

    def decide(self, seen):
        flags = [self.mode is Mode.CHARGE, self.untyped is Mode.CHARGE]
        return Decision(battery_kw=-float(any(flags) or (self.weights and self.weights.kw) or 0))


@pytest.mark.parametrize("given", [{"mode": Mode.CHARGE}, {"untyped": Mode.CHARGE}, {"weights": Weights(1)}])
def test_a_key_takes_an_object_of_the_user_s_own_type(given):
    study = {"site": {"step": "1h", "days": 1}, "controller": {"kind": Typed, **given}}
    once, again = sweep.simulate(study), sweep.simulate(study)
    assert once.steps.battery_kw[0] == -1 and once.run_id == again.run_id


@pytest.mark.filterwarnings("ignore")
def test_a_class_names_a_baseline(tmp_path):
    from controllers import Greedy, ScenarioMpc

    class Own(Greedy): ...

    study = {"site": {"step": "3h", "days": 1}, "sweep": {"controller.kind": ["idle", ScenarioMpc, Own]}}
    found = sweep.run(study, tmp_path, workers=0)
    for model, name in ((ScenarioMpc, "scenario_mpc"), (Own, "Own")):
        assert found.compare({"controller.kind": model}).equals(found.compare({"controller.kind": name}))
