"""Running a study from Python."""

import os
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import results
from results.store.location import Given, Location, local_path, located
from sweep.errors import StudyError

if TYPE_CHECKING:
    from sweep.engine.execution import Tally
    from sweep.engine.single_run import Simulation
    from sweep.reinforcement.environment import Environment
    from sweep.study.check.plan import Plan

StudySource = str | os.PathLike[str] | Mapping[str, Any]


def run(
    study: StudySource,
    out: Given | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
    report: bool = False,
) -> results.Results:
    """Run or resume a study, and return its results. Failed runs are rows with the `status` "failed".

    `study` is a study file, the name of a bundled study, or a mapping laid out like a study file, whose paths are
    relative to the current folder. `out` is a folder or an address s3://…, and defaults to out/NAME. `workers`
    defaults to all cores, and 0 runs in this process. `address` joins a running Ray cluster; a Ray that this
    process is connected to is used as it is. `overrides` maps dotted keys to values, like `--set`. `report` also
    writes report.html. A bad study raises `StudyError`.
    """
    chosen = None if out is None else located(out)
    plan = plan_of(study, overrides)
    _warn_of(plan)
    folder = chosen or plan.study.default_folder
    tally = carry_out(plan, folder, workers, address, progress)
    if tally.stopped_early:
        warnings.warn(why_stopped(tally), stacklevel=2)
    if report and (problem := problem_reporting(folder)):
        warnings.warn(problem, stacklevel=2)
    return results.load(folder)


def simulate(study: StudySource, *, overrides: Mapping[str, Any] | None = None) -> "Simulation":
    """Simulate a study's one run in this process, and return its `run_id`, `totals` and `steps`.

    `study` and `overrides` are as in `run`, and so are the id and the numbers. A study of several runs raises
    `StudyError`, and a run that fails raises its error. Nothing is written.
    """
    from sweep.engine.single_run import simulate_run
    from sweep.study.check.open_axes import refuse_open_axes
    from sweep.study.columns import Schemas

    plan = plan_of(study, overrides)
    refuse_open_axes(plan, plan.study.axes, f"simulate takes one run, and this has {len(plan.runs):,}")
    _warn_of(plan)
    [only] = plan.runs
    return simulate_run(only, Schemas(plan))


def replay(
    folder: Given,
    run_id: str,
    *,
    study_folder: str | os.PathLike[str] | None = None,
    study: StudySource | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> "Simulation":
    """Simulate one run of a result folder again, in this process, and return its `totals` and `steps`.

    The start of an id will do. A run that fails raises its error. `study_folder` is where the study's paths start
    from, should that or the result folder have been moved. A folder keeps no pandas objects and no classes: if its
    study held any, give `study` and `overrides` as they were given to `run`. Nothing is written.
    """
    from sweep.engine.replay import find_run, from_manifest
    from sweep.engine.single_run import simulate_run

    path = located(folder)
    if study is None and overrides:
        raise StudyError("overrides apply to a study that is given to replay; give study=… too")
    if study is None:
        planner = from_manifest(path, None if study_folder is None else local_path(study_folder))
        found = find_run(path, run_id, planner)
    elif study_folder is None:
        found = find_run(path, run_id, lambda more: plan_of(study, {**(overrides or {}), **more}))
    else:
        raise StudyError("a study that is given to replay finds its files as in run; leave out study_folder")
    if found.notice:
        warnings.warn(found.notice, stacklevel=2)
    return simulate_run(found.run, found.schemas)


def environment(study: StudySource, *, overrides: Mapping[str, Any] | None = None) -> "Environment":
    """A study's closed loop as a Gymnasium environment, whose episodes are its seeds, windows and sites.

    `study` and `overrides` are as in `run`. The learner takes the place of the study's controllers, and has the
    keys of `controllers.Agent`. A subclass of that brings the trained policy back into a sweep.
    """
    if not find_spec("gymnasium"):
        raise ModuleNotFoundError(
            'sweep.environment needs Gymnasium; install it with: pip install "gymnasium>=1.0"',
            name="gymnasium",
        )
    from gymnasium.envs.registration import EnvSpec

    from sweep.reinforcement.environment import Environment
    from sweep.reinforcement.episodes import with_an_agent
    from sweep.study.planning import load_study

    plan = plan_of(study, {**(overrides or {}), **with_an_agent(load_study(study, overrides))})
    made = Environment(plan)
    _warn_of(plan)
    # From this, Gymnasium makes more of the same, as for a vector environment.
    made.spec = EnvSpec("Gridsweep-v0", "sweep:environment", kwargs={"study": study, "overrides": overrides})
    return made


def plan_of(study: StudySource, overrides: Mapping[str, Any] | None) -> "Plan":
    from sweep.study.components.plugins import blaming_plugins
    from sweep.study.planning import load_study, plan_study

    loaded = load_study(study, overrides)
    with blaming_plugins(loaded.origin):
        return plan_study(loaded)


def _warn_of(plan: "Plan") -> None:
    for notice in plan.notices():
        warnings.warn(notice, stacklevel=3)


def carry_out(
    plan: "Plan", folder: Location, workers: int | None, address: str | None, progress: bool
) -> "Tally":
    """All rounds of a plan, on the same workers."""
    from sweep.engine.execution import opened
    from sweep.engine.precision import rounds

    succeeded = 0
    with opened(folder, workers, address, progress) as session:
        for grown in rounds(plan, folder, lambda line: progress and sys.stderr.write(f"{line}\n")):
            tally = session.execute(grown)
            tally = replace(tally, reused=tally.reused - succeeded, computed=tally.computed + succeeded)
            succeeded = tally.computed - tally.failures.total()
            if tally.stopped_early:
                break
    return tally


def why_stopped(tally: "Tally") -> str:
    [(error, _)] = tally.failures.most_common(1)
    return (
        f"stopped early, as the first {tally.failures.total():,} runs all failed alike: {error}; "
        "put that right, or set output.stop_early = false to try every run"
    )


def problem_reporting(folder: Location) -> str | None:
    """Write the report. Whatever goes wrong with it comes back as a message, as the runs are safe by now."""
    try:
        from results.report import write_report

        write_report(folder)
    except Exception as error:
        return f"the runs are saved, but the report could not be written ({type(error).__name__}: {error})"
    return None
