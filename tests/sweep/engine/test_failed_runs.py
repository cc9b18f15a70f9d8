"""Runs that raise, and studies that are broken altogether."""

import pytest
from typer.testing import CliRunner

from sweep import StudyError
from sweep.cli import app
from sweep.engine.worker.failures import likeness
from tests.sweep.engine.rigs import RUNS, assert_same, failures_beside


def command(project, *arguments):
    return CliRunner().invoke(
        app, ["run", str(project.study), "--out", str(project.out), "--workers", "0", *arguments]
    )


def test_failed_runs_are_recorded_while_the_rest_go_on_and_are_tried_again(project, undisturbed):
    project.trouble({"0.1 0": "raise", "0.5 1": "exit", "1 2": "memory error"})
    assert command(project, "--no-report").exit_code == 1
    errors = failures_beside(project.out, undisturbed)
    assert {key: error.partition(":")[0] for key, error in errors.items()} == {
        "0.1 0": "ValueError",
        "0.5 1": "SystemExit",
        "1 2": "MemoryError",
    }
    assert all("(troubled.py, line" in error for error in errors.values())
    project.trouble({})
    project.begun()
    assert command(project, "--no-report").exit_code == 0
    assert project.begun().keys() == errors.keys()
    assert_same(project.out, undisturbed)


def test_a_failed_fit_fails_just_the_runs_that_need_it(project, undisturbed):
    project.trouble({"fit 0": "raise"})
    project.run()
    assert [key.split()[1] for key in failures_beside(project.out, undisturbed)] == ["0"] * 20


def test_it_stops_early_when_the_first_runs_all_fail_alike(project, undisturbed):
    project.trouble({"* *": "raise"})
    answer = command(project, "--no-report")
    assert answer.exit_code == 1 and answer.stdout == ""
    assert "stopped early" in answer.stderr and "invalid literal for int()" in answer.stderr
    assert project.begun().total() <= 15
    with pytest.warns(UserWarning, match="stopped early.*invalid literal"):
        project.run()
    assert list(project.run({"output.stop_early": False}).status) == ["failed"] * RUNS
    project.trouble({})
    project.run()
    assert_same(project.out, undisturbed)


def test_it_does_not_stop_when_one_component_of_several_is_broken(project):
    project.trouble({"* *": "raise"})
    for _ in range(2):  # the second time, only runs that fail are left
        runs = project.run({"controller.kind": ["troubled.py:Share", "greedy"]})
        assert runs.status.value_counts().to_dict() == {"failed": RUNS, "ok": 3}


def test_errors_are_alike_if_only_their_numbers_differ():
    assert likeness("ValueError: -0.25 of 3 (a.py, line 17)") == likeness(
        "ValueError: 1e-05 of 40 (a.py, line 17)"
    )
    assert likeness("ValueError: no (a.py, line 17)") != likeness("ValueError: no (a.py, line 18)")
    assert likeness("KeyError: 'a' (a.py, line 17)") != likeness("KeyError: 'b' (a.py, line 17)")


def test_a_failing_report_does_not_lose_the_run(project, undisturbed, monkeypatch):
    monkeypatch.setattr("results.report.write_report", lambda folder: 1 / 0)
    answer = command(project)
    assert answer.exit_code == 0 and "the report could not be written (ZeroDivisionError" in answer.stderr
    assert_same(project.out, undisturbed)


def test_more_workers_than_memory_and_a_ray_that_does_not_start_get_one_message(project, monkeypatch):
    def time_out(folder, **options):
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr("sweep.engine.on_ray.start._init", time_out)
    with pytest.raises(StudyError, match="memory holds at most"):
        project.run(workers=10**6)
    with pytest.raises(StudyError, match=r"Ray did not start .*timed out.*--workers 0"):
        project.run(workers=1)
