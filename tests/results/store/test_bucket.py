"""Result folders in object storage, against moto's server on loopback."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import tomllib
from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import results
import sweep
from results import ResultsError
from results.statistics.design import Design
from results.store.bucket import lease, outbox, path
from results.store.keys import as_keys
from results.store.location import located
from results.store.sql import query
from results.store.writing import Store
from sweep.cli import main
from tests.results.store.s3_server import SECRET, in_folder, on_disk
from tests.sweep.engine.rigs import ROOT, assert_same, wait_for

STUDY = """
site = { days = 1, step = "1h" }
output.steps = true
[sweep]
"controller.kind" = ["idle", "mpc"]
seed = { count = 2 }
"""
SCHEMA = pa.schema({"run_id": pa.string(), "status": pa.string()})
AWAY = (503, "ServiceUnavailable")


@pytest.fixture
def gridsweep(capsys):
    def call(*arguments, status=0):
        with pytest.raises(SystemExit) as ending:
            main(list(arguments))
        out, err = capsys.readouterr()
        assert (ending.value.code or 0) == status, err
        return out + err

    return call


def row(key):
    return pa.table({"run_id": [key], "status": ["ok"]}, SCHEMA)


def ids(folder):
    return query(folder, "SELECT run_id FROM runs ORDER BY 1", lambda found: "".join(found.df().run_id))


def saved(s3):
    return [name for name in s3.objects() if name.startswith("runs/")]


def test_a_study_is_run_grown_and_read_at_an_address_as_in_a_folder(s3, gridsweep, tmp_path):
    address, run = s3.address(), ("run", "study.toml", "--workers", "0", "--no-report", "--out")
    Path("study.toml").write_text(STUDY)
    requests = []
    s3.hook = lambda *request: requests.append(request)
    grown = ("--set", "seed={count=3}", "--set", "forecast.error_scale=0.5")
    assert "2 scored" in gridsweep("verify", "study.toml", "--workers", "0", "--out", address)
    assert f"4 runs in {address}: 4 computed" in gridsweep(*run, address)
    assert f"2 already done in {address}, 4 to do" in gridsweep(
        "plan", "study.toml", "--out", address, *grown
    )
    assert "4 computed, 2 already done" in gridsweep(*run, address, *grown)
    gridsweep(*run, "local", *grown)

    copied = on_disk(s3.objects(), tmp_path / "copied")
    assert_same(copied, tmp_path / "local", ("runs", "steps", "forecast_scores"))
    found, local = results.load(address), results.load("local")
    pd.testing.assert_frame_equal(found.runs, results.load(copied).runs)
    for command, *rest in [
        ["status"],
        ["query", "SELECT run_id, round(sum(grid_kw), 9) FROM steps GROUP BY ALL ORDER BY ALL"],
        ["compare", "--baseline", "controller_kind=idle"],
        ["measure", "means"],
        ["replay", local.runs.run_id[0]],
    ]:
        there, here = (gridsweep(command, each, *rest).split("run_seconds")[0] for each in (address, "local"))
        assert there.split("decision_seconds")[0] == here.split("decision_seconds")[0]
    assert sweep.replay(found.folder, local.runs.run_id[0]).totals["cost"] == local.runs.cost[0]
    assert all(
        key.startswith(f"/{s3.bucket}/study/") for method, key in requests if method not in ("GET", "HEAD")
    )

    both = results.load([f"s3://{s3.bucket}/st*", "local"]).runs
    assert both.groupby("study").size().to_dict() == {"local": 6, "study": 6}
    # Either copy resumes, and gives the archived runs back.
    assert "0 computed, 4 already done" in gridsweep(*run, "copied")
    assert "0 computed, 6 already done" in gridsweep(
        *run, s3.put(in_folder(tmp_path / "local"), "up"), *grown
    )
    everything = b"".join([*s3.objects().values(), pickle.dumps(found)])
    assert SECRET.encode() not in everything and b"the-key-id" not in everything
    assert not [name for name in s3.objects() if name.startswith(".lease")]


def test_rounds_of_seeds_see_all_that_was_sent_before(s3):
    goal = {"precision": 1e-6, "up_to": 12, "baseline": {"controller.kind": "idle"}}
    study = {
        "site": {"days": 1, "step": "1h"},
        "sweep": {"controller.kind": ["idle", "greedy"], "seed": goal},
    }
    assert len(sweep.run(study, s3.address(), workers=0).runs) == 24


def test_a_driver_killed_before_any_request_loses_no_row_and_shows_none_twice(s3, tmp_path):
    store, states = Store(located(s3.address())), []
    with store.held():
        for key in "abc":
            store.runs.append(row(key))
    s3.hook = lambda method, _: states.append(s3.objects()) if method in ("PUT", "DELETE") else None
    with store.held():
        store.compact(1)
        store.runs.align(SCHEMA, as_keys("ab"))
    s3.hook = None
    kept = ({name: each[name] for name in each if not name.startswith(".lease")} for each in states)
    distinct = list({tuple(sorted(state)): state for state in kept}.values())
    assert sum(any(name.endswith(".replaces") for name in state) for state in distinct) >= 6
    for number, state in enumerate(distinct):
        copied = on_disk(state, tmp_path / str(number))
        if list(copied.glob("runs/*.parquet")):
            assert duckdb.sql(f"FROM '{copied}/runs/*.parquet'").df().run_id.is_unique
            assert pd.read_parquet(copied / "runs").run_id.is_unique
        for folder in [copied, located(s3.put(state, str(number)))] if number % 4 == 3 else [copied]:
            assert "".join(sorted(Store(folder).runs.read()["run_id"].to_pylist())) in ("abc", "ab")
            with (store := Store(folder)).held():
                assert sorted(store.runs.align(SCHEMA, as_keys("abc")).to_pylist()) == list("abc")
            assert ids(folder) == "abc"
            assert all(each.name.endswith(".parquet") for each in folder.glob("runs/*"))


def test_saving_goes_on_while_the_store_is_away_until_the_outbox_is_full(s3, monkeypatch, capsys):
    monkeypatch.setattr(lease, "TRUSTED_SECONDS", 0.3)
    with (store := Store(located(s3.address()))).held():
        refused = []
        s3.hook = lambda *request: refused.append(request) or AWAY
        store.runs.append(row("a"))
        store.runs.append(row("b"))
        store.compact(1)
        monkeypatch.setattr(outbox, "MOST_BYTES", 1)
        (held_up := threading.Thread(target=store.folder.wait_for_room)).start()
        wait_for(lambda: len(refused) > 5)
        assert held_up.is_alive() and not saved(s3)
        s3.hook = None
        held_up.join()
        store.runs.append(row("c"))
    assert ids(store.folder) == "abc" and len(saved(s3)) == 2
    assert "does not answer (SERVICE_UNAVAILABLE); trying again" in capsys.readouterr().err


def test_an_interrupt_is_heeded_while_the_outbox_is_full(s3, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_BYTES", 1)
    monkeypatch.setattr(path, "PATIENCE_SECONDS", 20)
    monkeypatch.setattr(path, "_PARTING_SECONDS", 0)
    monkeypatch.setattr("sweep.engine.saving.recorder.FLUSH_SECONDS", 0)
    refused = []

    def away_once_steps_come(method, key):
        has_steps = any(name.startswith("steps/part-") for name in s3.objects())
        if refused or (has_steps and method == "PUT" and "/steps/part-" in key):
            refused.append(key)
            if len(refused) == 10:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            return AWAY

    s3.hook = away_once_steps_come
    with pytest.raises(ResultsError, match="does not answer"):
        sweep.run(tomllib.loads(STUDY), s3.address(), workers=0)
    assert 10 <= len(refused) < 50


def test_no_run_arrives_without_its_steps_if_the_store_stays_away(s3, monkeypatch):
    monkeypatch.setattr(path, "PATIENCE_SECONDS", 0.01)
    with (
        pytest.raises(ResultsError, match="intact, so resume"),
        (store := Store(located(s3.address()))).held(),
    ):
        s3.hook = lambda _, key: AWAY if "/steps/" in key else None
        store.steps.append(row("a"))
        store.runs.append(row("a"))
    assert not saved(s3)


def test_a_file_that_cannot_be_fetched_is_not_taken_for_damaged_but_a_damaged_one_is(s3):
    with (store := Store(located(s3.address()))).held():
        store.runs.append(row("a"))
    s3.hook = lambda _, key: (403, "AccessDenied") if key.endswith(".parquet") else None
    for read in (store.runs.damaged, store.runs.read, lambda: ids(store.folder)):
        with pytest.raises(ResultsError, match=r"refused the credentials .*s3:DeleteObject$"):
            read()
    s3.hook = None
    s3.put({"runs/part-0.parquet": b"PAR1"})
    with store.held():
        assert store.runs.align(SCHEMA, as_keys("a")).to_pylist() == ["a"]
    assert sum(name.startswith("damaged/runs/part-0") for name in s3.objects()) == len(saved(s3)) == 1


def test_a_store_that_goes_away_during_an_analysis_gets_the_same_message(s3):
    design = Design(located(s3.put(in_folder(ROOT / "tests/results/format_1"))))
    path._block.cache_clear()
    s3.hook = lambda *_: AWAY
    with pytest.raises(ResultsError, match=r"does not answer .*AWS_REGION$"):
        design.rows("SELECT sum(grid_kw) FROM steps")


def test_rows_that_were_copied_in_twice_count_once(s3):
    objects = in_folder(folder := ROOT / "tests/results/format_1")
    again = {name.replace("part-", "again-"): each for name, each in objects.items() if "runs/" in name}
    assert Design(located(s3.put(objects | again))).counts == Design(folder).counts


def test_large_files_are_sent_in_parts_and_read_in_ranges(s3, monkeypatch):
    monkeypatch.setattr(path, "_COPIED_BYTES", 2**20)
    values = np.random.default_rng(0).random(1_500_000)
    rows = pa.table({"run_id": pa.array(["a", "b"]).take(np.arange(len(values)) % 2), "kw": values})
    with (store := Store(located(s3.address()))).held():
        store.steps.append(rows)
        store.steps.align(rows.schema, as_keys("a"))
    total = query(store.folder, "SELECT sum(kw) FROM steps", lambda found: found.fetchone()[0])
    assert total == pytest.approx(values[::2].sum(), rel=1e-12)


def test_a_large_file_whose_upload_cannot_begin_leaves_no_empty_one(s3):
    s3.hook = lambda method, _: AWAY if method == "POST" else None
    with (
        pytest.raises(ResultsError, match="does not answer"),
        located(s3.address("study/a")).appearing() as file,
    ):
        file.write_bytes(bytes(11 * 2**20))
    assert not s3.objects()


@pytest.mark.parametrize("is_elsewhere", [False, True])
def test_a_second_driver_is_refused_whatever_its_clock_says(s3, monkeypatch, is_elsewhere):
    first, second = (Store(located(s3.address())) for _ in range(2))
    with first.held():
        assert second.is_held()
        if is_elsewhere:
            monkeypatch.setattr(lease.socket, "gethostname", lambda: "elsewhere")
        with monkeypatch.context() as patch:
            now, own = time.time, threading.current_thread()
            ahead = SimpleNamespace(
                **vars(time) | {"time": lambda: now() + 600 * (threading.current_thread() is own)}
            )
            patch.setattr(lease, "time", ahead)
            with pytest.raises(ResultsError, match="another gridsweep is writing"), second.held():
                pass
        first.runs.append(row("a"))
    assert not second.is_held() and ids(second.folder) == "a"


def test_of_drivers_that_start_together_one_holds_the_folder_at_a_time(s3):
    inside, counts = [], []

    def drive(store):
        try:
            with store.held():
                inside.append(1)
                threading.Event().wait(0.2)
                counts.append(len(inside))
                inside.pop()
        except ResultsError as error:
            assert "another gridsweep is writing" in str(error)

    drivers = [threading.Thread(target=drive, args=[Store(located(s3.address()))]) for _ in range(3)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, drivers))
    assert set(counts) == {1}


def test_the_lease_of_a_driver_that_was_killed_on_this_machine_is_taken_at_once(s3, tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", 1e9)
    program = (
        "import os, sys; from results.store.location import located\n"
        "with located(sys.argv[1]).leased(): os._exit(9)"
    )
    variables = os.environ | {"TMPDIR": str(tmp_path / "scratch"), "PYTHONPATH": str(ROOT)}
    assert subprocess.run([sys.executable, "-c", program, s3.address()], env=variables).returncode == 9
    assert len(s3.objects()) == len(list(Path("scratch").iterdir())) == 1
    store = Store(located(s3.address()))
    assert not store.is_held()
    with store.held():
        pass
    assert list(s3.objects()) == [".lock"] and not list(Path("scratch").iterdir())


def test_a_driver_whose_lease_expired_and_was_taken_writes_no_more(s3, monkeypatch):
    first, second = (Store(located(s3.address())) for _ in range(2))
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 1e3)  # as if it slept
    with pytest.raises(ResultsError, match="has taken over"), first.held():
        first.runs.append(row("a"))
        assert ids(first.folder) == "a"
        [name] = (name for name in s3.objects() if name.startswith(".lease/"))
        s3.backend.get_object(s3.bucket, f"study/{name}").last_modified -= timedelta(seconds=62)
        monkeypatch.setattr(lease.socket, "gethostname", lambda: "elsewhere")
        with second.held():
            second.runs.append(row("b"))
        now = lease._now
        monkeypatch.setattr(lease, "_now", lambda: (now()[0], now()[1] + 62))
        first.runs.append(row("b"))
    assert ids(second.folder) == "ab"


@pytest.mark.parametrize("stays", [False, True])
def test_after_a_lapse_a_driver_yields_to_one_that_stays_but_not_to_one_that_only_asked(
    s3, monkeypatch, stays
):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 1e3)
    held, other = lease.Lease(s3.bucket, "study"), f".lease/{'0' * 32}-0"

    def meanwhile(_):
        if not stays:
            s3.backend.delete_object(s3.bucket, f"study/{other}")

    with held.held():
        s3.put({other: b""})
        later = {"time": lambda: time.time() + 62, "sleep": meanwhile}
        monkeypatch.setattr(lease, "time", SimpleNamespace(**vars(time) | later))
        with pytest.raises(ResultsError, match="has taken over") if stays else nullcontext():
            held.confirm()


@pytest.mark.parametrize(
    ("address", "error", "unset", "message"),
    [
        ("s3://absent/study", None, [], "there is no bucket absent at 127.0.0.1"),
        ("s3://{}/study", (403, "InvalidAccessKeyId"), [], "refused the credentials"),
        ("s3://{}/study", (403, "SignatureDoesNotMatch"), [], "refused the credentials"),
        ("s3://{}/study", (400, "ExpiredToken"), [], "refused the credentials (ExpiredToken)"),
        (
            "s3://{}/study",
            (403, "AccessDenied"),
            ["ACCESS_KEY_ID", "SECRET_ACCESS_KEY"],
            "no credentials are set",
        ),
        ("s3://{}/study", AWAY, [], "does not answer"),
        (f"s3://id:{SECRET}@{{}}/study", None, [], "with no credentials"),
        (f"s3://{{}}/study?secret_key={SECRET}", None, [], "with no credentials"),
        (f"gs://id:{SECRET}@b/study?sig={SECRET}", None, [], "gs://… is an address"),
        ("s3://", None, [], "an address is s3://BUCKET/PREFIX"),
    ],
)
def test_a_store_that_cannot_be_used_gets_one_message_with_no_credential(
    s3, gridsweep, monkeypatch, address, error, unset, message
):
    s3.hook = lambda *_: error
    for name in unset:
        monkeypatch.delenv(f"AWS_{name}")
    told = gridsweep("run", "quickstart", "--workers", "0", "--out", address.format(s3.bucket), status=2)
    assert message in told and told.count("\n") == 1 and "secret+key" not in told


def test_a_bucket_in_another_region_is_found(s3, monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-north-1")
    with (store := Store(located(s3.address()))).held():
        store.runs.append(row("a"))
    assert ids(store.folder) == "a"


def test_a_prefix_of_other_things_is_neither_read_nor_written(s3):
    address = s3.put({"runs/mine.txt": b"mine"})
    with pytest.raises(ResultsError, match="is not a result folder, as it has no manifest"):
        results.load(address)
    with pytest.raises(ResultsError, match="runs exists, but"), Store(located(address)).held():
        pass
    assert list(s3.objects()) == ["runs/mine.txt"]


def test_a_folder_of_release_1_exports_its_report_to_a_bucket(s3, gridsweep):
    found = results.load(s3.put(in_folder(ROOT / "tests/results/format_1")))
    assert gridsweep("report", s3.address(), "--export", "svg") == f"{s3.address()}/report.html\n"
    assert {"report.html", "report/cost.csv", "report/cost.svg"} <= s3.objects().keys()
    with pytest.raises(ResultsError, match="a query reaches no address but"):
        found.sql(f"COPY runs TO '{s3.address()}/runs/more.parquet'")


def test_a_local_folder_imports_nothing_for_buckets():
    program = (
        "import json, sys, results; from sweep.cli import main; from results.store.status import read_status\n"
        "found = results.load('tests/results/format_1'); read_status(found.folder)\n"
        "print(json.dumps(list(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, check=True)
    assert not {"fsspec", "results.store.bucket"} & set(json.loads(done.stdout))
