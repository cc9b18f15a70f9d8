"""Drivers that are interrupted, killed, doubled or out of disk."""

import errno
import itertools
import json
import os
import signal
import uuid
from contextlib import suppress

import duckdb
import psutil
import pytest
from typer.testing import CliRunner

from results import ResultsError
from sweep.cli import app
from sweep.engine.saving import recorder
from tests.sweep.engine.rigs import RUNS, Project, assert_same, need_namespaces, saved, table, wait_for

STEPS = {"output.steps": True}
TABLES = ["runs", "steps", "forecast_scores"]


def ask(*arguments):
    return json.loads(CliRunner().invoke(app, [*map(str, arguments), "--format", "json"]).stdout)


def alive(family):
    living = []
    for process in family:
        with suppress(psutil.Error):
            living += [process] * (process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return living


@pytest.fixture
def stuck_driver(project):
    """A driver on Ray, with all its processes, whose last run hangs."""
    project.trouble({"1 2": "hang"})
    driver, family = project.start("--workers", "1"), []
    try:
        wait_for(lambda: (project.folder / "hanging").exists(), driver)
        family += psutil.Process(driver.pid).children(recursive=True)
        assert len(family) >= 3
        yield driver, family
    finally:
        driver.kill()
        for process in alive(family):
            process.kill()


@pytest.fixture
def late_hang(project):
    """Without trial runs, the last run of the study is the last to be computed."""
    project.study.write_text("output.stop_early = false\n" + project.study.read_text())


def assert_resumes(project, undisturbed):
    kept = saved(project.out)
    assert 30 <= kept < RUNS
    project.trouble({})
    project.begun()
    project.run()
    assert project.begun().total() == RUNS - kept
    assert_same(project.out, undisturbed)


@pytest.mark.parametrize(
    "send",
    [lambda pid: os.killpg(pid, signal.SIGINT), lambda pid: os.kill(pid, signal.SIGTERM)],
    ids=["ctrl-c", "sigterm"],
)
def test_a_signal_saves_what_is_finished_and_leaves_no_process(
    project, undisturbed, late_hang, stuck_driver, send
):
    driver, family = stuck_driver
    send(driver.pid)
    printed, said = driver.communicate(timeout=60)
    assert driver.returncode == 130 and "the same command resumes" in said
    assert printed == "" and "Traceback" not in said
    wait_for(lambda: not alive(family), seconds=5)
    assert_resumes(project, undisturbed)


def test_a_running_driver_can_be_watched_but_not_doubled_and_kill_9_loses_little(
    project, undisturbed, late_hang, stuck_driver
):
    driver, family = stuck_driver
    wait_for(lambda: saved(project.out) >= RUNS - 10, driver, seconds=5 * recorder.FLUSH_SECONDS)
    status = ask("status", project.out)
    assert status["state"] == "running" and status["ok"] == RUNS - status["remaining"] >= RUNS - 10
    assert ask("query", project.out, "SELECT count(*) AS n FROM runs")[0]["n"] >= status["ok"]
    with pytest.raises(ResultsError, match="another gridsweep is writing"):
        project.run()

    driver.kill()
    wait_for(lambda: not alive(family), seconds=20)
    assert ask("status", project.out)["state"] == "unfinished"
    assert_resumes(project, undisturbed)
    assert ask("status", project.out)["state"] == "finished"


def test_an_interrupt_in_this_process_saves_what_has_not_been_written_yet(
    project, undisturbed, late_hang, monkeypatch
):
    monkeypatch.setattr(recorder, "FLUSH_SECONDS", 1e9)
    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    project.trouble({"1 2": "interrupt"})
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    with pytest.raises(KeyboardInterrupt):
        project.run()
    assert signal.signal(signal.SIGINT, earlier) is signal.default_int_handler
    assert signal.getsignal(signal.SIGTERM) == handlers[1]
    assert saved(project.out) == RUNS - 1
    assert_resumes(project, undisturbed)


def test_a_disk_that_fails_at_any_write_leaves_whole_tables(tmp_path, monkeypatch):
    """The study gains an axis and loses a value, so that files are archived, rewritten and added."""
    first = STEPS | {"seed": 0, "controller.share": [0.1, 0.2]}
    second = STEPS | {
        "seed": 0,
        "controller.share": [0.2, 0.3],
        "controller.kind": ["troubled.py:Share", "mpc"],
    }
    (fresh := Project(tmp_path / "fresh")).run(second)
    for failing in itertools.count():
        (project := Project(tmp_path / uuid.uuid4().hex)).run(first)
        writes = itertools.count()

        def fsync(descriptor, writes=writes, failing=failing):
            if next(writes) >= failing:
                raise OSError(errno.ENOSPC, "full")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            try:
                project.run(second)
                break
            except ResultsError as error:
                assert "No space left on device" in str(error) and "free some space" in str(error)
        for name in TABLES:
            assert len(table(project.out, name)) == len(duckdb.sql(f"FROM '{project.out}/{name}/*.parquet'"))
        project.begun()
        project.run(second)
        assert "0.2 0" not in project.begun()
        assert_same(project.out, fresh.out, TABLES)
    assert failing >= 8


def test_a_disk_that_really_fills_gets_one_message(project, undisturbed):
    need_namespaces()
    project.run(STEPS | {"seed": [0, 1]})
    script = """
        mv out whole && mkdir out && mount -t tmpfs -o size=4m none out && cp -a whole/. out
        head -c 4m /dev/zero > out/ballast 2>/dev/null; truncate -s -16K out/ballast
        "$@"; status=$?
        rm -r whole out/ballast && cp -a out whole && umount out && rmdir out && mv whole out && exit $status"""
    mounted = ["unshare", "--mount", "sh", "-c", script, "sh"]
    driver = project.start("--workers", "0", "--set", "output.steps=true", before=mounted)
    said = driver.communicate()[1]
    assert driver.returncode == 2 and "No space left on device" in said and "Traceback" not in said
    assert saved(project.out) == 40
    project.run(STEPS)
    assert_same(project.out, undisturbed, TABLES)
