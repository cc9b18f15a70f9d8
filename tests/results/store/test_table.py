"""A table against a model of it: a dictionary of all rows ever computed."""

import tempfile
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from results import ResultsError
from results.store import atomic
from results.store.keys import as_keys
from results.store.writing import Store

KEYS = st.sets(st.sampled_from("abcdef"))
EXTRAS = st.sets(st.sampled_from(["x", "y"]))


def schema_with(extras):
    return pa.schema(
        {"run_id": pa.string(), "status": pa.string(), "round": pa.int64()}
        | dict.fromkeys(sorted(extras), pa.float64())
    )


def row(key, status, number, schema):
    return pa.Table.from_pylist([{"run_id": key, "status": status, "round": number}], schema)


@given(st.lists(st.tuples(KEYS, KEYS, EXTRAS, st.booleans()), max_size=5))
def test_it_holds_just_the_wanted_rows_and_forgets_no_success(rounds):
    known = {}
    with tempfile.TemporaryDirectory() as folder:
        for number, (wanted, failing, extras, compact) in enumerate(rounds):
            store, schema = Store(Path(folder)), schema_with(extras)
            with store.held():
                assert sorted(store.runs.align(schema, as_keys(wanted)).to_pylist()) == sorted(
                    wanted & known.keys()
                )
                for key in sorted(wanted - known.keys()):
                    store.runs.append(row(key, "failed" if key in failing else "ok", number, schema))
                    known |= {} if key in failing else {key: number}
                store.compact(1 if compact else 99)
            rows = pd.read_parquet(store.runs.live)
            assert list(rows.columns) == schema.names
            assert sorted(zip(rows.run_id, rows["round"], strict=True)) == sorted(
                (key, known.get(key, number)) for key in wanted
            )


@pytest.fixture
def store(tmp_path):
    store, schema = Store(tmp_path), schema_with([])
    with store.held():
        store.runs.align(schema, as_keys(()))
        for key in "abc":
            store.runs.append(row(key, "ok", 0, schema))
    return store


@pytest.mark.parametrize("renames", [1, 2])
def test_an_exchange_by_renames_that_is_cut_short_is_mended(store, monkeypatch, renames):
    """As on a file system that cannot swap two folders at once."""
    rename, left = Path.rename, iter(range(renames))
    with monkeypatch.context() as patch, pytest.raises(StopIteration), store.held():
        patch.setattr(atomic.sys, "platform", "other")
        patch.setattr(Path, "rename", lambda *paths: (next(left), rename(*paths)))
        store.runs.compact(1)
    with store.held():
        assert sorted(pd.read_parquet(store.runs.live).run_id) == list("abc")


def test_a_reader_whose_files_are_compacted_away_reads_again(store):
    def read():
        listed = [str(path) for path in store.runs.live.glob("*.parquet")]
        with store.held():
            store.compact(1)
        return len(duckdb.read_parquet(listed).fetchall())

    assert atomic.rereading(store.folder, read) == 3
    with pytest.raises(ZeroDivisionError):
        atomic.rereading(store.folder, lambda: 1 / 0)


def test_a_folder_of_other_things_is_not_written_to(tmp_path):
    (tmp_path / "runs").mkdir()
    with pytest.raises(ResultsError, match="is not a result folder"), Store(tmp_path).held():
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]
