"""An address is refused before anything is read or written, unless it is a result folder's in S3."""

from pathlib import Path, PureWindowsPath

import duckdb
import pytest

import results
import sweep
from results.report import figures, write_report
from results.store.location import why_not_local
from results.store.sql import query
from sweep.cli import main

ADDRESS = "gs://bucket/first"
REFUSAL = f"{ADDRESS} is an address, and "
STUDY = {"site": {"days": 1, "step": "1h"}, "controller": {"kind": "greedy"}}


@pytest.fixture(autouse=True)
def nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "line",
    [
        "run quickstart --workers 0 --out {}",
        "verify quickstart --workers 0 --out {}",
        "plan quickstart --out {}",
        "plan {}",
        "status {}",
        "report {} --export svg",
        "query {} FROM(runs)",
        "compare {} --baseline controller_kind=idle",
        "measure {} means",
        "replay {} abc",
        "replay out abc --study-folder {}",
    ],
)
def test_every_command_refuses_an_address(line, capsys):
    with pytest.raises(SystemExit) as ending:
        main(line.format(ADDRESS).split())
    out, err = capsys.readouterr()
    assert (ending.value.code, out) == (2, "")
    assert err.startswith(f"error: {REFUSAL}") and err.count("\n") == 1


@pytest.mark.parametrize("address", [ADDRESS, Path(ADDRESS)], ids=["text", "Path"])
@pytest.mark.parametrize(
    "call",
    [
        lambda address: sweep.run(STUDY, address, workers=0),
        lambda address: sweep.replay(address, "abc"),
        lambda address: sweep.replay("out", "abc", study_folder=address),
        results.load,
        write_report,
        figures,
    ],
)
def test_so_does_every_function(call, address):
    with pytest.raises(results.ResultsError, match=REFUSAL):
        call(address)


def test_a_query_that_copies_to_an_address_says_the_same(monkeypatch):
    connect = duckdb.connect  # whatever extensions this machine has, none may be loaded and go to the address
    monkeypatch.setattr(
        duckdb, "connect", lambda config: connect(config=config | {"autoload_known_extensions": False})
    )
    with pytest.raises(results.ResultsError, match=REFUSAL):
        query(Path(), f"COPY (SELECT 1) TO '{ADDRESS}' (FORMAT csv)", lambda answer: answer.fetchall())


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("site.load.file", f"{ADDRESS}.csv", "is an address"),
        ("controller.kind", f"{ADDRESS}.py:Mine", "is an address"),
        ("name", ADDRESS, "cannot name a folder"),
    ],
)
def test_and_every_key_that_names_a_file(key, value, message):
    with pytest.raises(sweep.StudyError, match=f"{key}: .*{message}"):
        sweep.run(STUDY, workers=0, overrides={key: value})


@pytest.mark.parametrize(
    "address",
    ["gs://b", "S3://b/c", "abfss://c@a/d", "https://host/c", "file:///c", "simplecache::s3://b", "s3://"],
)
def test_addresses_are_known_also_after_path_has_tidied_them(address):
    assert all(why_not_local(form(address)) for form in (str, Path, PureWindowsPath))


@pytest.mark.parametrize(
    "path",
    [r"C:\out", "C:/out", "c://out", "D:out", "D:", r"\\server\share", "run:1", "at-10:30/a", "/a/s3:/b"],
)
def test_drives_shares_and_names_with_a_colon_are_paths(path):
    assert why_not_local(path) is None
