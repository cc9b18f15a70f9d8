"""Running a study from Python."""

import os
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import results
from results.store.location import local_path

if TYPE_CHECKING:
    from sweep.engine.execution import Tally
    from sweep.engine.replay import Replay
    from sweep.study.check.plan import Plan


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
    report: bool = False,
) -> results.Results:
    """Run or resume a study, and return its results. Failed runs are rows with the `status` "failed".

    `study` is a study file, the name of a bundled study, or a mapping laid out like a study file, whose paths are
    relative to the current folder. `out` defaults to out/NAME. `workers` defaults to all cores, and 0 runs in this
    process. `address` joins a running Ray cluster; a Ray that this process is connected to is used as it is.
    `overrides` maps dotted keys to values, like `--set`. `report` also writes report.html. A bad study raises
    `StudyError`.
    """
    chosen = None if out is None else local_path(out)
    plan = plan_of(study, overrides)
    for warning in plan.notices():
        warnings.warn(warning, stacklevel=2)
    folder = chosen or plan.study.default_folder
    tally = carry_out(plan, folder, workers, address, progress)
    if tally.stopped_early:
        warnings.warn(why_stopped(tally), stacklevel=2)
    if report and (problem := problem_reporting(folder)):
        warnings.warn(problem, stacklevel=2)
    return results.load(folder)


def replay(
    folder: str | os.PathLike[str], run_id: str, *, study_folder: str | os.PathLike[str] | None = None
) -> "Replay":
    """Simulate one run of a result folder again, in this process, and return its `totals` and `steps`.

    The start of an id will do. A run that fails raises its error. `study_folder` is where the study's paths start
    from, should that or the result folder have been moved. Nothing is written.
    """
    from sweep.engine.replay import find_run, simulate_again

    found = find_run(local_path(folder), run_id, None if study_folder is None else local_path(study_folder))
    if found.notice:
        warnings.warn(found.notice, stacklevel=2)
    return simulate_again(found)


def plan_of(study: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None) -> "Plan":
    from sweep.study.components.plugins import blaming_plugins
    from sweep.study.planning import load_study, plan_study

    loaded = load_study(study, overrides)
    with blaming_plugins(loaded.origin):
        return plan_study(loaded)


def carry_out(
    plan: "Plan", folder: Path, workers: int | None, address: str | None, progress: bool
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


def problem_reporting(folder: Path) -> str | None:
    """Write the report. Whatever goes wrong with it comes back as a message, as the runs are safe by now."""
    try:
        from results.report import write_report

        write_report(folder)
    except Exception as error:
        return f"the runs are saved, but the report could not be written ({type(error).__name__}: {error})"
    return None
